"""Shortcuts for many measurements of a few states, as a hundred range rates are of one velocity."""

from typing import NamedTuple

import numpy as np

from ..arrays import inverse, solve
from .filter import Filter, Rows, identity


class NarrowPrediction(NamedTuple):
    """H P H' kept as its factors. By Woodbury's identity, only matrices of k states are ever inverted."""

    jacobian: np.ndarray  # the columns of H that are not zero, (m, k)
    spread: np.ndarray  # those times their states' covariance, (m, k)

    @staticmethod
    def of(filter: Filter, rows: Rows, states: np.ndarray) -> "NarrowPrediction":
        jacobian = rows.jacobian.take(states, 1)
        return NarrowPrediction(jacobian, jacobian @ filter.covariance.take(states, 0).take(states, 1))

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


def condensed(rows: Rows, states: np.ndarray) -> Rows:
    """As many rows as there are states, which update the filter exactly as all would."""
    count = len(states)
    if len(rows.variance) <= 4 * count:  # too few to pay for the factorisation
        return rows
    whitened = np.concatenate([rows.jacobian.take(states, 1), rows.innovation[:, None]], axis=1)
    triangle = np.asarray(np.linalg.qr(whitened / np.sqrt(rows.variance)[:, None], mode="r"))
    jacobian = np.zeros((count, rows.jacobian.shape[1]))
    jacobian[:, states] = triangle[:count, :count]
    return Rows(jacobian, triangle[:count, count], np.ones(count))
