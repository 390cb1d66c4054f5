"""What every filter form offers. A form holds the uncertainty alone; the Filter holds the mean."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np


class Gain(NamedTuple):
    """What the state update and the fault tests need from a measurement update."""

    kalman: np.ndarray  # K, (n, m)
    weight: np.ndarray  # the inverse of the innovation covariance S, (m, m)
    revealed: int = 0  # how many directions that had no prior the measurements determined


def require_prior(sigma: np.ndarray) -> None:
    if not np.isfinite(sigma).all():
        raise ValueError("only the information forms can hold a state with no prior")


def whole_root(noise_root: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """G, with a further column for each state that has noise of its own."""
    return np.concatenate([noise_root, np.diag(np.sqrt(variance))[:, variance != 0]], axis=1)


class Form(ABC):
    """The uncertainty of n states. A new form has none."""

    @property
    @abstractmethod
    def covariance(self) -> np.ndarray:
        """P, (n, n). Callers must not write to it, and a form never changes an array that it gave out."""

    @abstractmethod
    def transform(self, transition: np.ndarray, noise_root: np.ndarray) -> None:
        """Follow x' = F x + G w, w standard normal. F (n', n) and G (n', q) may be singular."""

    @abstractmethod
    def update(self, jacobian: np.ndarray, variance: np.ndarray) -> Gain:
        """Take in m independent measurements: H is (m, n), and `variance` is R's diagonal."""

    @abstractmethod
    def rearrange(self, kept: np.ndarray, fresh_sigma: np.ndarray) -> None:
        """Keep the states with these indices, in this order, and append independent new ones."""

    def predict(self, transition: np.ndarray, noise_root: np.ndarray, variance: np.ndarray) -> None:
        """`transform`, after which each state also gains independent noise of this variance."""
        self.transform(transition, whole_root(noise_root, variance))

    def inflate(self, noise_root: np.ndarray) -> None:
        """Add G G' to the covariance."""
        self.transform(np.eye(len(noise_root)), noise_root)
