"""Reweighting, for updates in which many measurements may be bad at once."""

from collections.abc import Callable

import numpy as np

from .filter import Rows

Inflation = Callable[[np.ndarray], np.ndarray]


def cauchy(scale: float, negative_scale: float | None = None) -> Inflation:
    """Variance factors for residuals in sigmas. A second scale treats negative ones apart."""
    if negative_scale is None:
        return lambda residual: 1 + (residual / scale) ** 2
    return lambda residual: 1 + (residual / np.where(residual > 0, scale, negative_scale)) ** 2


def reweight(
    rows: Rows, predicted_covariance: np.ndarray, inflation: Inflation, iterations: int = 4
) -> tuple[np.ndarray, np.ndarray]:
    """Iteratively reweighted update, without touching the filter: the variances, and the residuals left."""
    sigma = np.sqrt(rows.variance)
    S = predicted_covariance.copy()
    diagonal = S.reshape(-1)[:: len(S) + 1]
    predicted_variance = diagonal.copy()
    variance, residual = rows.variance, rows.innovation
    for _ in range(iterations):
        diagonal[:] = predicted_variance + variance
        residual = variance * np.linalg.solve(S, rows.innovation)
        variance = rows.variance * inflation(residual / sigma)
    return variance, residual
