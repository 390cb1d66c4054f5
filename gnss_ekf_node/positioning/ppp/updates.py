"""How measurements are tested on their way into the PPP filter, and how their noise is learnt."""

import math
from dataclasses import dataclass

import numpy as np

from ...estimation.filter import Filter, Rows
from ...estimation.quality import FaultTest, Findings
from ..rtk.updates import robust_update
from ..slips import median

_SLIP_SIGMAS = 4.5
_QUIET_SIGMAS = 3.5
_SIGMA_PER_MEDIAN = 1.4826
_LEARNING_S = 300.0
_FEWEST_TO_LEARN = 6
_UNKNOWNS = 4


@dataclass(frozen=True)
class SlipTest(FaultTest):
    """Among thirty carriers one small slip hardly shows in the overall test, so each is also tested alone."""

    def identify(
        self,
        innovation: np.ndarray,
        weight: np.ndarray,
        jump_effects: np.ndarray | None = None,
        free_states: int = 0,
    ) -> Findings:
        findings = super().identify(innovation, weight, jump_effects, free_states)
        if findings.statistic > findings.threshold or findings.statistic < _SLIP_SIGMAS**2:
            return findings
        size = weight @ innovation / weight.diagonal()
        worst = int((size**2 * weight.diagonal()).argmax())
        if size[worst] ** 2 * weight[worst, worst] < _SLIP_SIGMAS**2:
            return findings
        variance = 1 / weight[worst, worst].reshape(1, 1)
        return Findings(findings.statistic, findings.threshold, True, [worst], [], size[[worst]], variance)


def screened_update(
    filter: Filter, rows: Rows, test: FaultTest | None, news: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """`robust_update`, which is skipped while no innovation stands out: the test's ratio, outliers and residuals."""
    spread = rows.innovation - median(rows.innovation)
    if (spread**2 > _QUIET_SIGMAS**2 * rows.variance).any():
        outcome = robust_update(filter, rows, test, news=news)
        return outcome.test_ratio, outcome.outliers, outcome.residual
    before = filter.mean
    filter.update(rows._replace(variance=rows.variance / news))
    return 0.0, np.zeros(0, int), rows.innovation - rows.jacobian @ (filter.mean - before)


class NoiseScale:
    """A factor on a modelled sigma, which follows the residuals."""

    def __init__(self, value: float, lowest: float, highest: float) -> None:
        self.value, self._lowest, self._highest = value, lowest, highest
        self._epochs = 0

    def learn(self, residual_sigmas: np.ndarray, dt_s: float) -> None:
        count = len(residual_sigmas)
        if count < _FEWEST_TO_LEARN:
            return
        self._epochs += 1
        seen = _SIGMA_PER_MEDIAN * median(abs(residual_sigmas)) * math.sqrt(count / (count - _UNKNOWNS))
        self.value += max(-math.expm1(-dt_s / _LEARNING_S), 1 / (3 + self._epochs)) * (seen - self.value)
        self.value = min(max(self.value, self._lowest), self._highest)
