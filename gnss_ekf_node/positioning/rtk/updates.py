"""How measurements enter the filter: reweighted, and tested for outliers and jumps."""

from typing import NamedTuple

import numpy as np

from ...estimation.filter import Filter, Rows, Transition
from ...estimation.narrow import condensed
from ...estimation.quality import FaultTest, Findings
from ...estimation.robust import Inflation, cauchy, reweight

SYMMETRIC = cauchy(2.0)
LATE = cauchy(1.0, 3.0)  # a reflection only ever lengthens a pseudorange
_ITERATIONS = 3
_LEAST_REDUNDANCY = 0.2
# Among a hundred carriers one slip hardly shows in the overall test, so each is also tested by itself.
_SLIP_SIGMAS = 4.5
_FREED = 1e3  # a jump's variance over that of its estimate: as good as unknown


class Outcome(NamedTuple):
    findings: Findings
    outliers: np.ndarray  # rows that were left out
    error: np.ndarray  # residuals scaled to the size of the errors; NaN where the others hardly check a row


def robust_update(
    filter: Filter,
    rows: Rows,
    test: FaultTest | None,
    inflation: Inflation = SYMMETRIC,
    news: np.ndarray | float = 1.0,
) -> Outcome:
    """`news` is the share of its weight with which each measurement enters. The test sees all of it."""
    fit = reweight(rows, filter.predicted_covariance(rows), inflation, _ITERATIONS)
    findings = fit.outliers(test) if test else Findings()
    outliers = np.array(findings.outliers, int)
    sound = np.ones(len(fit.variance), bool)
    sound[outliers] = False
    involved = np.flatnonzero(rows.jacobian.any(axis=0))  # on a short baseline, a fifth as many as the rows
    taken = Rows(rows.jacobian, rows.innovation, fit.variance / news).select(sound)
    filter.update(condensed(taken, involved, least_ratio=1.0))
    redundancy = fit.weighed_variance * fit.weight.diagonal()
    error = fit.residual / np.sqrt(np.where(redundancy > _LEAST_REDUNDANCY, redundancy, np.nan))
    return Outcome(findings, outliers, error)


def loosen(filter: Filter, noise_root: np.ndarray) -> None:
    """Add G G' to the covariance."""
    count = len(filter)
    filter.predict(Transition(np.arange(count), filter.mean, np.ones(count), noise_root))


class Jumps(NamedTuple):
    sizes: dict[int, float]  # by column of the effects
    test_ratio: float
    residual: np.ndarray  # what an update would leave, once the jumps are allowed for


def find_jumps(filter: Filter, rows: Rows, effects: np.ndarray, test: FaultTest) -> Jumps:
    """The slippage test. Each column of `effects` is what one kind of jump does to the innovations."""
    S = filter.predicted_covariance(rows) + np.diag(rows.variance)
    innovation, weight = rows.innovation, np.linalg.inv(S)
    findings = test.identify(innovation, weight, effects)
    sizes: dict[int, float] = {}
    found = findings.jumps
    for _ in range(len(innovation)):
        if found:
            columns = effects[:, found]
            covariance = np.linalg.inv(columns.T @ weight @ columns)
            size = covariance @ columns.T @ weight @ innovation
            sizes |= zip(found, size.tolist(), strict=True)
            innovation = innovation - columns @ size
            S = S + _FREED * columns @ covariance @ columns.T
            weight = np.linalg.inv(S)
        weighted = weight @ effects
        t_squared = (innovation @ weighted) ** 2 / np.maximum((effects * weighted).sum(axis=0), 1e-9)
        t_squared[list(sizes)] = 0.0
        if t_squared.max() < _SLIP_SIGMAS**2:
            break
        found = [int(t_squared.argmax())]
    return Jumps(sizes, findings.ratio, rows.variance * (weight @ innovation))
