"""The square-root form: P = L L', with L lower triangular, changed by orthogonal transformations alone."""

import numpy as np

from .base import Form, Gain, require_prior


class SquareRootForm(Form):
    def __init__(self) -> None:
        self.root = np.zeros((0, 0))
        self._covariance: np.ndarray | None = None

    @property
    def covariance(self) -> np.ndarray:
        if self._covariance is None:
            self._covariance = self.root @ self.root.T
        return self._covariance

    def transform(self, transition: np.ndarray, noise_root: np.ndarray) -> None:
        self._keep(_triangle(np.hstack([transition @ self.root, noise_root[:, noise_root.any(axis=0)]])))

    def update(self, jacobian: np.ndarray, variance: np.ndarray) -> Gain:
        # [[sqrt R, H L], [0, L]] becomes [[sqrt S, 0], [K sqrt S, the new L]].
        m, n = jacobian.shape
        array = np.zeros((m + n, m + n))
        array[:m, :m] = np.diag(np.sqrt(variance))
        array[:m, m:] = jacobian @ self.root
        array[m:, m:] = self.root
        array = _triangle(array)
        whitener = np.linalg.inv(array[:m, :m].T).T
        self._keep(array[m:, m:])
        return Gain(array[m:, :m] @ whitener, whitener.T @ whitener)

    def rearrange(self, kept: np.ndarray, fresh_sigma: np.ndarray) -> None:
        require_prior(fresh_sigma)
        count = len(kept)
        root = np.diag(np.concatenate([np.zeros(count), fresh_sigma]))
        leading = np.array_equal(kept, np.arange(count))
        root[:count, :count] = self.root[:count, :count] if leading else _triangle(self.root[kept])
        self._keep(root)

    def _keep(self, root: np.ndarray) -> None:
        self.root, self._covariance = root, None


def _triangle(array: np.ndarray) -> np.ndarray:
    """The lower triangular L with L L' = A A'."""
    root = np.zeros((len(array), len(array)))
    if array.size:
        root[:, : min(array.shape)] = np.transpose(np.linalg.qr(array.T, mode="r"))
    return root
