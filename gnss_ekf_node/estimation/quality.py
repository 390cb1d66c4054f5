"""Detection and identification of faults from the innovations."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import indices
from .distributions import chi_square_threshold, normal_threshold

# A hypothesis that keeps less of its weight than this is explained by the faults already found.
_INDEPENDENT = 1e-6
# One whose weight cancels to this share of its terms is explained by states that have no prior.
_ROUNDING = 1e-14
_NO_SIZES, _NO_COVARIANCE = np.zeros(0), np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class Findings:
    """The faults of one update. Their sizes are estimated together, outliers first and then jumps."""

    statistic: float = 0.0  # the overall model test, before any correction
    threshold: float = 1.0
    passed: bool = True  # whether the test passes after the corrections
    outliers: list[int] = field(default_factory=list)  # indices of measurements
    jumps: list[int] = field(default_factory=list)  # indices of jump directions
    sizes: np.ndarray = field(default_factory=lambda: _NO_SIZES)
    size_covariance: np.ndarray = field(default_factory=lambda: _NO_COVARIANCE)

    @property
    def ratio(self) -> float:
        return self.statistic / self.threshold

    @property
    def outlier_sizes(self) -> dict[int, float]:
        return dict(zip(self.outliers, self.sizes.tolist(), strict=False))

    @property
    def jump_sizes(self) -> dict[int, float]:
        return dict(zip(self.jumps, self.sizes[len(self.outliers) :].tolist(), strict=True))


@dataclass(frozen=True)
class FaultTest:
    """The overall model test, and the slippage tests that follow when it fails."""

    false_alarm_probability: float = 1e-3
    blame_measurements: bool = True  # False tries the jumps alone, as for cycle slips

    def overall(self, innovation: np.ndarray, weight: np.ndarray, free_states: int = 0) -> Findings:
        """The overall model test alone. Each of `free_states`, with no prior, costs a degree of freedom."""
        freedom = len(innovation) - free_states
        if freedom < 1:
            return Findings()
        statistic = float(innovation.dot(weight).dot(innovation))
        threshold = chi_square_threshold(self.false_alarm_probability, freedom)
        return Findings(statistic, threshold, statistic <= threshold)

    def identify(
        self,
        innovation: np.ndarray,
        weight: np.ndarray,
        jump_effects: np.ndarray | None = None,
        free_states: int = 0,
    ) -> Findings:
        """Find faults one by one, the likeliest first, until the overall test passes.

        `weight` is the inverse innovation covariance, (m, m). Each column of `jump_effects`, (m, j),
        is H c_d: what a unit jump of the state along c_d does to the innovations.
        """
        overall = self.overall(innovation, weight, free_states)
        if overall.passed:
            return overall

        count = len(innovation)
        rows = count if self.blame_measurements else 0
        effects = np.eye(count, rows)
        if jump_effects is not None:
            effects = np.concatenate([effects, jump_effects], axis=1)
        found, passed = self._search(innovation, weight, effects, count - free_states)
        if not found:
            return overall
        found.sort()
        weighted = effects[:, found].T @ weight
        covariance = np.linalg.inv(weighted @ effects[:, found])
        outliers = [index for index in found if index < rows]
        jumps = [index - rows for index in found if index >= rows]
        sizes = covariance @ (weighted @ innovation)
        covariance = (covariance + covariance.T) / 2
        return Findings(overall.statistic, overall.threshold, passed, outliers, jumps, sizes, covariance)

    def _search(
        self, e: np.ndarray, weight: np.ndarray, effects: np.ndarray, freedom: int
    ) -> tuple[list[int], bool]:
        """The columns c of `effects` that are faults, and whether the test passes without them."""
        critical = normal_threshold(self.false_alarm_probability) ** 2
        weighted = weight @ effects
        precision = np.einsum("ij,ij->j", effects, weighted)  # c' S^-1 c
        floor = np.maximum(_INDEPENDENT * precision, _ROUNDING * np.abs(weight.diagonal()) @ effects**2)
        found: list[int] = []
        passed = False
        while freedom:
            projection = e @ weighted  # c' S^-1 e
            t_squared = projection**2 / np.where(precision > floor, precision, np.inf)
            largest = t_squared.item(t_squared.argmax()) if len(t_squared) else 0.0
            if not largest >= critical:
                return found, passed
            # Hypotheses that the data cannot tell apart tie. The last one wins, whatever the rounding.
            best = indices(t_squared >= largest * (1 - 1e-9)).item(-1)
            found.append(best)
            freedom -= 1
            column = weighted[:, best] / np.sqrt(precision[best])
            e = e - effects[:, best] * (projection[best] / precision[best])
            overlap = column @ effects
            weight = weight - column[:, None] * column
            weighted = weighted - column[:, None] * overlap
            precision = precision - overlap**2
            if freedom and e @ weight @ e <= chi_square_threshold(self.false_alarm_probability, freedom):
                passed, critical = True, self._local_critical
                if critical == math.inf:
                    break
        return found, True

    @property
    def _local_critical(self) -> float:
        """What a hypothesis's squared statistic must exceed although the overall test passes."""
        return math.inf


@dataclass(frozen=True)
class SlipTest(FaultTest):
    """Among a hundred carriers one slip hardly shows in the overall test, so each is also tested alone."""

    local_sigmas: float = 4.5

    def overall(self, innovation: np.ndarray, weight: np.ndarray, free_states: int = 0) -> Findings:
        findings = super().overall(innovation, weight, free_states)
        if not findings.passed or findings.statistic < self._local_critical:
            return findings
        stands_out = (weight @ innovation) ** 2 > self._local_critical * weight.diagonal()
        return replace(findings, passed=not stands_out.any())

    @property
    def _local_critical(self) -> float:
        return self.local_sigmas**2
