"""The square-root information form: R' R is the inverse of P, with R upper triangular."""

import numpy as np

from .inverse import InverseForm


class SquareRootInformationForm(InverseForm):
    def _factor_of(self, sigma: np.ndarray) -> np.ndarray:
        return 1 / sigma

    def _sharpness(self) -> np.ndarray:
        return np.linalg.norm(self.factor, axis=0)

    def _covariance_along(self, basis: np.ndarray) -> np.ndarray:
        root = basis @ np.linalg.inv(self.factor)
        return root @ root.T

    def _substitute(self, old: np.ndarray, noise: np.ndarray, dropped: int) -> None:
        self.factor = _triangle(np.vstack([self.factor @ old, noise]))[dropped:, dropped:]

    def _absorb(self, jacobian: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # With W the whitener, [[R, 0], [W H, W]] becomes [[new R, new R K], [0, a root of S^-1]].
        m, n = jacobian.shape
        whitener = 1 / np.sqrt(variance)
        array = np.zeros((n + m, n + m))
        array[:n, :n] = self.factor
        array[n:, :n] = jacobian * whitener[:, None]
        array[n:, n:] = np.diag(whitener)
        array = _triangle(array)
        self.factor, weight_root = array[:n, :n], array[n:, n:]
        return np.linalg.solve(self.factor, array[:n, n:]), weight_root.T @ weight_root


def _triangle(array: np.ndarray) -> np.ndarray:
    """The upper triangular R with R' R = A' A."""
    return np.asarray(np.linalg.qr(array, mode="r"))
