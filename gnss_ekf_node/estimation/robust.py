"""Reweighting, for updates in which many measurements may be bad at once."""

from collections.abc import Callable

import numpy as np

from .distributions import chi_square_threshold, normal_threshold
from .filter import Rows
from .quality import FaultTest, Findings

Inflation = Callable[[np.ndarray], np.ndarray]


def cauchy(scale: float, negative_scale: float | None = None) -> Inflation:
    """Variance factors for residuals in sigmas. A second scale treats negative ones apart."""
    if negative_scale is None:
        return lambda residual: 1 + (residual / scale) ** 2
    return lambda residual: 1 + (residual / np.where(residual > 0, scale, negative_scale)) ** 2


def innovation_covariance(predicted_covariance: np.ndarray, variance: np.ndarray) -> np.ndarray:
    S = predicted_covariance.copy()
    S.reshape(-1)[:: len(S) + 1] += variance
    return S


def reweight(
    rows: Rows,
    predicted_covariance: np.ndarray,
    inflation: Inflation,
    iterations: int = 4,
    first_variance: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Iteratively reweighted update, without touching the filter: the variances, and the residuals left."""
    sigma = np.sqrt(rows.variance)
    variance = rows.variance if first_variance is None else first_variance
    residual = rows.innovation
    for _ in range(iterations):
        S = innovation_covariance(predicted_covariance, variance)
        residual = variance * np.linalg.solve(S, rows.innovation)
        variance = rows.variance * inflation(residual / sigma)
    return variance, residual


def outliers_against(
    test: FaultTest, rows: Rows, predicted_covariance: np.ndarray, variance: np.ndarray
) -> Findings:
    """The overall and the slippage tests, each row being held against the reweighted fit of the others.

    The rows' own variances say what is sound. `variance`, from `reweight`, has already taken the weight
    from the faults, so they cannot mask each other and are all found in one pass.
    """
    e = rows.innovation
    statistic = float(e @ np.linalg.solve(innovation_covariance(predicted_covariance, rows.variance), e))
    threshold = chi_square_threshold(test.false_alarm_probability, len(e))
    if statistic <= threshold:
        return Findings(statistic, threshold)
    weight = np.linalg.inv(innovation_covariance(predicted_covariance, variance))
    precision = weight.diagonal()
    size = weight @ e / precision
    size_variance = np.maximum(1 / precision - variance, 0.0) + rows.variance
    found = np.flatnonzero(size**2 > normal_threshold(test.false_alarm_probability) ** 2 * size_variance)
    return Findings(
        statistic, threshold, True, found.tolist(), [], size[found], np.diag(size_variance[found])
    )
