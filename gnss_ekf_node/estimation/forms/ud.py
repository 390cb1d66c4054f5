"""The U-D form: P = U D U', with U unit upper triangular. Bierman's update and Thornton's prediction."""

import numpy as np

from .base import Form, Gain, require_prior

# A variance below this is zero; dividing by it could overflow.
_NO_VARIANCE = 1e-150


class UdForm(Form):
    def __init__(self) -> None:
        self.upper = np.zeros((0, 0))
        self.diagonal = np.zeros(0)
        self._covariance: np.ndarray | None = None

    @property
    def covariance(self) -> np.ndarray:
        if self._covariance is None:
            product = (self.upper * self.diagonal) @ self.upper.T
            self._covariance = (product + product.T) / 2
        return self._covariance

    def transform(self, transition: np.ndarray, noise_root: np.ndarray) -> None:
        noise_root = noise_root[:, noise_root.any(axis=0)]
        weights = np.concatenate([self.diagonal, np.ones(noise_root.shape[1])])
        self._keep(*_orthogonalise(np.hstack([transition @ self.upper, noise_root]), weights))

    def update(self, jacobian: np.ndarray, variance: np.ndarray) -> Gain:
        m, n = jacobian.shape
        U, d = self.upper.copy(), self.diagonal.copy()
        gains, innovation_variance = np.empty((n, m)), np.empty(m)
        for row in range(m):
            gains[:, row], innovation_variance[row] = _bierman(U, d, jacobian[row], variance[row])
        self._keep(U, d)
        # Each measurement saw its innovation less what the earlier ones had explained of it.
        decorrelator = np.linalg.inv(np.eye(m) + np.triu(gains.T @ jacobian.T, 1)).T
        return Gain(gains @ decorrelator, (decorrelator.T / innovation_variance) @ decorrelator)

    def rearrange(self, kept: np.ndarray, fresh_sigma: np.ndarray) -> None:
        require_prior(fresh_sigma)
        count = len(kept)
        U, d = self.upper, self.diagonal
        if not np.array_equal(kept, np.arange(len(d))):
            U, d = _orthogonalise(U[kept], d)
        upper = np.eye(count + len(fresh_sigma))
        upper[:count, :count] = U
        self._keep(upper, np.concatenate([d, fresh_sigma**2]))

    def _keep(self, upper: np.ndarray, diagonal: np.ndarray) -> None:
        self.upper, self.diagonal, self._covariance = upper, diagonal, None


def _bierman(U: np.ndarray, d: np.ndarray, h: np.ndarray, variance: float) -> tuple[np.ndarray, float]:
    """Take one measurement into U and d, in place. Gives its gain and its innovation variance."""
    f = h @ U
    v = d * f
    alpha = np.concatenate([[variance], f * v]).cumsum()
    partial_gains = (U * v).cumsum(axis=1)
    U[:, 1:] -= partial_gains[:, :-1] * (f[1:] / alpha[1:-1])
    d *= alpha[:-1] / alpha[1:]
    return partial_gains[:, -1] / alpha[-1], alpha[-1]


def _orthogonalise(W: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U and d with U D U' = W diag(weights) W', by modified weighted Gram-Schmidt, which uses up W."""
    U, d = np.eye(len(W)), np.zeros(len(W))
    for j in range(len(W) - 1, -1, -1):
        projections = W[: j + 1] @ (W[j] * weights)
        if projections[j] > _NO_VARIANCE:
            d[j] = projections[j]
            U[:j, j] = column = projections[:j] / projections[j]
            W[:j] -= column[:, None] * W[j]
    return U, d
