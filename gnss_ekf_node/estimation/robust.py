"""Reweighting, for updates in which many measurements may be bad at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import indices
from .distributions import chi_square_threshold, normal_threshold
from .filter import Rows
from .quality import FaultTest, Findings

Inflation = Callable[[np.ndarray], np.ndarray]
_SETTLED = 1.0


def cauchy(scale: float, negative_scale: float | None = None) -> Inflation:
    """The variance that a residual adds to its own measurement. A second scale treats negative ones apart."""
    if negative_scale is None:
        return lambda residual: (residual / scale) ** 2
    return lambda residual: np.maximum(residual / scale, residual / -negative_scale) ** 2


def innovation_covariance(predicted_covariance: np.ndarray, variance: np.ndarray) -> np.ndarray:
    S = predicted_covariance.copy()
    S.reshape(-1)[:: len(S) + 1] += variance
    return S


class RobustFit(NamedTuple):
    rows: Rows  # with the variances of sound measurements
    variance: np.ndarray  # what each should enter the filter with
    residual: np.ndarray
    statistic: float  # the overall model test of the rows as they came
    weight: np.ndarray  # the inverse innovation covariance of the last iteration
    weighed_variance: np.ndarray  # and the variances in it

    def outliers(self, test: FaultTest) -> Findings:
        """The overall and the slippage tests, each row being held against the reweighted fit of the others.

        The faults have lost their weight already, so they cannot mask each other and show in one pass.
        """
        threshold = chi_square_threshold(test.false_alarm_probability, len(self.residual))
        if self.statistic <= threshold:
            return Findings(self.statistic, threshold)
        left_out_variance = 1 / self.weight.diagonal()
        size = self.residual / self.weighed_variance * left_out_variance
        size_variance = np.maximum(left_out_variance - self.weighed_variance, 0.0) + self.rows.variance
        found = indices(size**2 > normal_threshold(test.false_alarm_probability) ** 2 * size_variance)
        covariance = np.diag(size_variance[found])
        return Findings(self.statistic, threshold, True, found.tolist(), [], size[found], covariance)


def reweight(
    rows: Rows,
    predicted_covariance: np.ndarray,
    inflation: Inflation,
    iterations: int = 4,
    head_start: np.ndarray | float = 0.0,
) -> RobustFit:
    """The iteratively reweighted update, without touching the filter.

    `head_start` is variance added in the first iteration, for rows that are plainly far off. Iterating
    ends early when no residual costs its row much weight.
    """
    e = rows.innovation
    S = predicted_covariance.copy()
    diagonal = S.reshape(-1)[:: len(S) + 1]
    sound_diagonal = diagonal + rows.variance
    added, statistic = head_start, 0.0
    for iteration in range(iterations - 1):
        diagonal[:] = sound_diagonal + added
        weighted = np.linalg.solve(S, e)
        residual = (rows.variance + added) * weighted
        if not iteration:  # the second term is what the head start took out
            statistic = float(e @ weighted + residual**2 @ (1 / rows.variance - 1 / (rows.variance + added)))
        added = inflation(residual)
        if not np.count_nonzero(added > _SETTLED * rows.variance):
            break
    diagonal[:] = sound_diagonal + added
    weight, weighed_variance = np.linalg.inv(S), rows.variance + added
    residual = weighed_variance * (weight @ e)
    return RobustFit(rows, rows.variance + inflation(residual), residual, statistic, weight, weighed_variance)
