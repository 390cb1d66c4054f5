"""Iteratively reweighted least squares (IRLS), for updates in which many measurements may be bad at once.

With Cauchy's weights, a measurement with the residual r enters with the variance sigma^2 + (r / k)^2.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import count_distinct, diagonal_of, indices, inverse, solve
from .distributions import chi_square_threshold, normal_threshold
from .filter import Rows, identity
from .quality import FaultTest, Findings, SlipTest
from .woodbury import WoodburyPrediction

Inflation = Callable[[np.ndarray], np.ndarray]


def cauchy(scale: float, negative_scale: float | None = None) -> Inflation:
    """The variance that a residual adds to its own measurement. A second scale treats negative ones apart."""
    above = np.array(scale, float)  # or numpy would convert it in every iteration
    if negative_scale is None:
        return lambda residual: (residual / above) ** 2
    below = np.array(-negative_scale, float)
    return lambda residual: np.maximum(residual / above, residual / below) ** 2


class FullPrediction(NamedTuple):
    covariance: np.ndarray  # H P H'

    def weigh(self, variance: np.ndarray, values: np.ndarray) -> np.ndarray:
        """S^-1 times a vector."""
        return solve(self._with(variance), values)

    def weight(self, variance: np.ndarray) -> np.ndarray:
        """S^-1."""
        return inverse(self._with(variance))

    def _with(self, variance: np.ndarray) -> np.ndarray:
        S = self.covariance.copy()
        diagonal = diagonal_of(S)
        diagonal += variance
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
        size, size_variance = self._left_out()
        found = indices(size**2 > normal_threshold(test.false_alarm_probability) ** 2 * size_variance)
        covariance = identity(len(found)) * size_variance[found]
        return Findings(self.statistic, threshold, True, found.tolist(), [], size[found], covariance)

    def slips(self, test: SlipTest) -> np.ndarray:
        """The rows that fail the slip test, each against the reweighted fit of the others."""
        if self.statistic < test.local_sigmas**2:
            return np.zeros(0, int)
        size, size_variance = self._left_out()
        return indices(size**2 > test.local_sigmas**2 * size_variance)

    def _left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's residual if it had been left out, and the variance of that."""
        variance = 1 / self.weight.diagonal()
        size = self.residual / self.weighed_variance * variance
        return size, np.maximum(variance - self.weighed_variance, 0.0) + self.rows.variance


def has_consensus(source: np.ndarray, near: np.ndarray, enough: int = 6) -> bool:
    """Whether so many sources have a row near the fit, or over twice as many as have none.

    Indoors a receiver tracks noise, and some few of its false signals always fit by chance.
    """
    if np.count_nonzero(near) == len(near):
        return True
    agreeing = count_distinct(source[near])
    return agreeing >= enough or agreeing > 2 * (count_distinct(source) - agreeing)


def reweight(
    rows: Rows,
    predicted: np.ndarray | WoodburyPrediction,
    inflation: Inflation,
    iterations: int = 4,
    head_start: np.ndarray | float | None = None,
) -> RobustFit:
    """The iteratively reweighted update, without touching the filter.

    `predicted` is H P H'. `head_start` is variance added in the first iteration, for rows that are plainly
    far off. Iterating ends early when no residual costs its row half of its weight.
    """
    prediction = FullPrediction(predicted) if isinstance(predicted, np.ndarray) else predicted
    _, e, variance = rows
    weighed_variance, statistic = variance if head_start is None else variance + head_start, 0.0
    for iteration in range(iterations - 1):
        weighted = prediction.weigh(weighed_variance, e)
        residual = weighed_variance * weighted
        if not iteration:  # the second term is what the head start took out
            statistic = float(weighted.dot(e if head_start is None else e + residual * head_start / variance))
        added = inflation(residual)
        weighed_variance = variance + added
        if not np.count_nonzero(added > variance):
            break
    weight = prediction.weight(weighed_variance)
    residual = weighed_variance * weight.dot(e)
    return RobustFit(rows, rows.variance + inflation(residual), residual, statistic, weight, weighed_variance)
