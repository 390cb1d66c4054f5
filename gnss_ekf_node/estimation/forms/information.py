"""The information form: Y is the inverse of P, and a measurement adds to it."""

import numpy as np

from .inverse import InverseForm


class InformationForm(InverseForm):
    def _factor_of(self, sigma: np.ndarray) -> np.ndarray:
        return sigma**-2.0

    def _sharpness(self) -> np.ndarray:
        return np.sqrt(np.abs(self.factor.diagonal()))

    def _covariance_along(self, basis: np.ndarray) -> np.ndarray:
        return basis @ _solve(self.factor, basis.T)

    def _substitute(self, old: np.ndarray, noise: np.ndarray, dropped: int) -> None:
        gone, kept = slice(dropped), slice(dropped, None)
        weighted = old[:, gone].T @ self.factor
        joint = weighted @ old + noise[:, gone].T @ noise
        best = _solve(joint[:, gone], joint[:, kept])
        # The Schur complement, as a sum of squares at the dropped variables' best values: it stays positive.
        old, noise = old[:, kept] - old[:, gone] @ best, noise[:, kept] - noise[:, gone] @ best
        Y = old.T @ self.factor @ old + noise.T @ noise
        self.factor = (Y + Y.T) / 2

    def _absorb(self, jacobian: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        prior, H = self.factor, jacobian
        whitened = H / np.sqrt(variance)[:, None]
        self.factor = prior + whitened.T @ whitened
        K = _solve(self.factor, H.T / variance)
        # Equal to R^-1 (I - H K), but an error in K changes it only to second order.
        unexplained = np.eye(len(H)) - H @ K
        return K, (unexplained.T / variance) @ unexplained + K.T @ prior @ K


def _solve(Y: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Y^-1 `right`, at a unit diagonal so that the states' units do not steer the pivoting."""
    scale = np.sqrt(np.abs(Y.diagonal()))[:, None]
    return np.linalg.solve(Y / scale / scale.T, right / scale) / scale
