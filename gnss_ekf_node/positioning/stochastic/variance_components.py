"""Variance component estimation (VCE): how large each of several kinds of error is, from residuals.

    Q = Q_0 + sum_k theta_k A_k A_k',    theta_k <- (|theta_k A_k' W y|^2 + v) / (theta_k tr(A_k' W A_k) + v)

y are the residuals, Q their covariance and W its inverse. A_k has the partials by errors of one kind, at
their usual size, and theta_k is the factor on their variance. Each step divides the sum of squares of a
kind's estimated errors by its share of the redundancy. v is the usual size's weight, in degrees of freedom.
"""

import numpy as np

from ...arrays import inverse

_ITERATIONS = 12
_SETTLED = 0.2  # of a factor's logarithm
_OUTLIER_SIGMAS = 3.0


def variance_components(
    y: np.ndarray, Q_0: np.ndarray, partials: list[np.ndarray], theta: np.ndarray, v: float
) -> np.ndarray:
    """The factors, iterated from `theta`. Outliers lose their weight, so that no factor need explain them."""
    A = np.concatenate(partials, axis=1)
    kind = np.arange(len(partials)).repeat([each.shape[1] for each in partials])
    added = np.zeros(len(y))
    for _ in range(_ITERATIONS):
        W = inverse((A * theta[kind]) @ A.T + Q_0 + np.diag(added))
        WA, left_out_variance = W @ A, 1 / W.diagonal()
        squares = np.bincount(kind, (y @ WA) ** 2) * theta**2
        redundancy = np.bincount(kind, np.add.reduce(A * WA)) * theta
        theta, before = (squares + v) / (redundancy + v), theta
        if abs(np.log(theta / before)).max() < _SETTLED:
            break
        added = np.maximum(
            (W @ y * left_out_variance / _OUTLIER_SIGMAS) ** 2 - left_out_variance + added, 0.0
        )
    return theta
