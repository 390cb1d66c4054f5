"""The Woodbury form and measurement compression: for many measurements of a few states."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import inverse, solve
from .filter import Filter, Rows, identity

_LEAST_ROWS_PER_STATE = 4  # with fewer, a QR factorisation does not pay
_RIDGE = 1e-12  # lets an exact fit or a degenerate geometry be factorised


class WoodburyPrediction(NamedTuple):
    """H P H' kept as its factors. By Woodbury's identity, only matrices of k states are ever inverted."""

    jacobian: np.ndarray  # the columns of H that are not zero, (m, k)
    spread: np.ndarray  # those times their states' covariance, (m, k)

    @staticmethod
    def of(filter: Filter, rows: Rows, states: np.ndarray) -> "WoodburyPrediction":
        jacobian = rows.jacobian.take(states, 1)
        return WoodburyPrediction(jacobian, jacobian @ filter.covariance.take(states, 0).take(states, 1))

    def weigh(self, variance: np.ndarray, values: np.ndarray) -> np.ndarray:
        """S^-1 times a vector."""
        scaled = self.spread.T / variance
        step = solve(identity(len(scaled)) + scaled @ self.jacobian, scaled @ values)
        return (values - self.jacobian @ step) / variance

    def weight(self, variance: np.ndarray) -> np.ndarray:
        """S^-1."""
        scaled = self.spread.T / variance
        gain = inverse(identity(len(scaled)) + scaled @ self.jacobian) @ scaled
        return (identity(len(variance)) - self.jacobian @ gain) / variance[:, None]


def compressed(rows: Rows, states: np.ndarray) -> Rows:
    """As many rows as there are states, which update the filter exactly as all would."""
    count = len(states)
    if len(rows.variance) <= _LEAST_ROWS_PER_STATE * count:
        return rows
    whitened = np.concatenate([rows.jacobian.take(states, 1), rows.innovation[:, None]], axis=1)
    # R lies in the raw result's triangle. numpy takes longer to cut it out than to factorise.
    raw, _ = np.linalg.qr(whitened / np.sqrt(rows.variance)[:, None], mode="raw")
    return _rows_of(raw.T[:count] * _upper_mask(count), rows, states)


def compressed_regular(rows: Rows, states: np.ndarray) -> Rows:
    """The same from the normal equations, in half the time: for rows that determine all these states."""
    count = len(states)
    if len(rows.variance) <= count:
        return rows
    system = np.concatenate([rows.jacobian.take(states, 1), rows.innovation[:, None]], axis=1)
    normal = (system.T / rows.variance) @ system
    diagonal = normal.reshape(-1)[:: count + 2]
    diagonal += _RIDGE * (1 + diagonal)
    return _rows_of(np.linalg.cholesky(normal).T[:count], rows, states)


def _rows_of(triangle: np.ndarray, rows: Rows, states: np.ndarray) -> Rows:
    count = len(states)
    jacobian = np.zeros((count, rows.jacobian.shape[1]))
    jacobian[:, states] = triangle[:, :count]
    return Rows(jacobian, triangle[:, count], np.ones(count))


@lru_cache(maxsize=32)
def _upper_mask(count: int) -> np.ndarray:
    return np.triu(np.ones((count, count + 1)))
