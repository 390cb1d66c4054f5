"""The covariance form, with Joseph's update."""

import math

import numpy as np

from ...arrays import diagonal_of, inverse
from .base import Form, Gain, require_prior

_MANY_STATES = 64


def _sandwich(F: np.ndarray, P: np.ndarray) -> np.ndarray:
    """F P F'. Among many states few depend on others, and the rest are only scaled."""
    if len(P) < _MANY_STATES or F.shape != P.shape:
        return F.dot(P).dot(F.T)
    scale = F.diagonal()
    off_diagonal = F != 0
    off_diagonal.flat[:: len(F) + 1] = False
    mixed = off_diagonal.any(axis=1).nonzero()[0]
    rows = F[mixed].dot(P)
    result = P * scale[:, None] * scale
    result[mixed] = rows * scale
    result[:, mixed] = result[mixed].T
    result[mixed[:, None], mixed] = rows.dot(F[mixed].T)
    return result


class KalmanForm(Form):
    def __init__(self) -> None:
        self._covariance = np.zeros((0, 0))

    @property
    def covariance(self) -> np.ndarray:
        return self._covariance

    def transform(self, transition: np.ndarray, noise_root: np.ndarray) -> None:
        self._covariance = _sandwich(transition, self._covariance)
        self._covariance += noise_root.dot(noise_root.T.copy())  # BLAS's symmetric product is the slower

    def predict(self, transition: np.ndarray, noise_root: np.ndarray, variance: np.ndarray) -> None:
        self.transform(transition, noise_root)
        diagonal = diagonal_of(self._covariance)
        diagonal += variance

    def inflate(self, noise_root: np.ndarray) -> None:
        self._covariance = self._covariance + noise_root @ noise_root.T

    def update(self, jacobian: np.ndarray, variance: np.ndarray) -> Gain:
        P, H = self._covariance, jacobian
        # Written for K', since BLAS is slower when the second factor is the transposed one.
        HP = H.dot(P)
        S = HP.dot(H.T)
        diagonal = diagonal_of(S)
        diagonal += variance
        weight = inverse(S)
        if math.isnan(weight.item(0)):
            raise np.linalg.LinAlgError("the innovations' covariance is singular")
        Kt = weight.T.dot(HP)
        # (I - KH) P (I - KH)' + K R K', multiplied out so that no product is n by n by n.
        P = P - HP.T.dot(Kt)
        P -= Kt.T.dot(H.dot(P) - variance[:, None] * Kt)
        self._covariance = (P + P.T) * 0.5
        return Gain(Kt.T, weight)

    def rearrange(self, kept: np.ndarray, fresh_sigma: np.ndarray) -> None:
        require_prior(fresh_sigma)
        count = len(kept)
        covariance = np.diag(np.concatenate([np.zeros(count), fresh_sigma**2]))
        covariance[:count, :count] = self._covariance[kept][:, kept]
        self._covariance = covariance
