"""The Woodbury form and measurement compression: for many measurements of a few states.

Their rows are narrow: the Jacobian has a column for each of those states alone.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import cholesky, diagonal_of, inverse, ones, solve
from .filter import Filter, Rows, identity

_RIDGE = 1e-12  # lets an exact fit or a degenerate geometry be factorised


class WoodburyPrediction(NamedTuple):
    """H P H' kept as its factors. By Woodbury's identity, only matrices of k states are ever inverted."""

    jacobian: np.ndarray  # (m, k)
    spread: np.ndarray  # P H' of those states, (k, m)

    @staticmethod
    def of(filter: Filter, narrow: Rows, states: np.ndarray) -> "WoodburyPrediction":
        covariance = filter.covariance.take(states, 0).take(states, 1)
        return WoodburyPrediction(narrow.jacobian, covariance.dot(narrow.jacobian.T))

    def weigh(self, variance: np.ndarray, values: np.ndarray) -> np.ndarray:
        """S^-1 times a vector."""
        H, scaled = self.jacobian, self.spread / variance
        step = solve(identity(len(scaled)) + scaled.dot(H), scaled.dot(values))
        return (values - H.dot(step)) / variance

    def weight(self, variance: np.ndarray) -> np.ndarray:
        """S^-1."""
        H, scaled = self.jacobian, self.spread / variance
        gain = inverse(identity(len(scaled)) + scaled.dot(H)).dot(scaled)
        return (identity(len(variance)) - H.dot(gain)) / variance[:, None]


def widened(filter: Filter, narrow: Rows, states: np.ndarray) -> Rows:
    """With a column for each of the filter's states."""
    jacobian = np.zeros((len(narrow.variance), len(filter)))
    jacobian[:, states] = narrow.jacobian
    return Rows(jacobian, narrow.innovation, narrow.variance)


def compressed(filter: Filter, narrow: Rows, states: np.ndarray) -> Rows:
    """Widened, and at most one row for each state: a root of the normal matrix makes the same update."""
    count = len(states)
    if len(narrow.variance) > count:
        system = np.concatenate([narrow.jacobian, narrow.innovation[:, None]], axis=1)
        normal = (system.T / narrow.variance).dot(system)
        diagonal = diagonal_of(normal)
        diagonal += _RIDGE * (1 + diagonal)
        root = cholesky(normal).T
        narrow = Rows(root[:count, :count], root[:count, count], ones(count))
    return widened(filter, narrow, states)
