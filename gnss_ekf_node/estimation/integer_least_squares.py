"""The integer vectors nearest to a real one in the metric of its covariance: Teunissen's LAMBDA method.

The covariance is kept as L diag(d) L', with L unit lower triangular, so that d[i] is the variance of entry
i once the entries before it are known. Both stages do a bounded amount of work, in whole-array steps.
"""

import math
from typing import NamedTuple

import numpy as np

_WORTH_SWAPPING = 0.9
_MOST_SWEEPS = 48
_LARGEST_FACTOR = 30.0  # entries of L far from the diagonal matter only to rounding, so they may grow to this
_PATHS = 128  # where a fix can be trusted, far fewer come within three times the best one's distance


class Candidates(NamedTuple):
    best: np.ndarray
    second: np.ndarray
    best_distance: float  # squared, in sigmas
    second_distance: float

    @property
    def ratio(self) -> float:
        return self.second_distance / max(self.best_distance, 1e-12)


class IntegerProblem:
    """A real vector with its covariance, decorrelated by a transformation that keeps integers integer."""

    def __init__(self, mean: np.ndarray, covariance: np.ndarray, start: np.ndarray | None = None) -> None:
        """`start` is the transformation of a similar problem, from which decorrelation goes on.

        Raises LinAlgError unless the covariance is positive definite.
        """
        root = np.linalg.cholesky(covariance)
        if not math.isfinite(root.sum()):
            raise np.linalg.LinAlgError("the covariance of the integers is not finite")
        if start is None:
            start = np.eye(len(mean))[_pivot_order(covariance)]
        self.transformation, self._lower, self.variances = _decorrelate(root, start)
        self._whole = np.round(mean)
        self._mean = self.transformation @ (mean - self._whole)

    def success_rate(self, variance_factor: float = 1.0) -> float:
        """The bootstrapped success rate: the chance that rounding one entry after another is right."""
        return math.prod(math.erf(1 / math.sqrt(8 * variance_factor * d)) for d in self.variances.tolist())

    def chance(self, distance: float) -> float:
        """That a vector with no bond to the integers lies within this squared distance of one.

        It is that ellipsoid's volume, and so holds whatever the true scale of the covariance.
        """
        half = len(self.variances) / 2
        logarithm = half * math.log(math.pi * max(distance, 1e-12)) - math.lgamma(half + 1)
        return math.exp(min(logarithm + float(np.log(self.variances).sum()) / 2, 0.0))

    def search(self, aliases: np.ndarray | None = None) -> Candidates:
        """The two nearest integer vectors. The second must differ by more than the columns of `aliases` span.

        Breadth first: each level keeps its best paths, and tries the two integers beside each one's
        conditional mean.
        """
        centres, distances = self._mean[None], np.zeros(1)  # a path's levels so far hold its integers
        for level, variance in enumerate(self.variances.tolist()):
            above = centres[:, level] % 1.0
            offsets = np.concatenate([above, above - 1.0])
            distances = np.concatenate([distances, distances]) + offsets * offsets / variance
            kept = distances.argsort(kind="stable")[:_PATHS]
            centres = centres.take(kept, 0, mode="wrap") - offsets[kept, None] * self._lower[:, level]
            distances = distances[kept]
        rival = 1
        if aliases is not None:
            change, span = (centres - centres[0]).T, self.transformation @ aliases
            differs = abs(change - span @ (np.linalg.pinv(span) @ change)).max(axis=0) > 1e-3
            rival = int(differs.argmax()) if differs.any() else -1
        best, second = (
            self._whole + np.linalg.solve(self.transformation, centres[[0, rival]].round().T).T.round()
        )
        return Candidates(best, second, distances.item(0), distances.item(rival))


def _pivot_order(covariance: np.ndarray) -> list[int]:
    """The best known entry always comes next, which saves most of the swaps."""
    left, root, order = covariance.diagonal().copy(), np.zeros(covariance.shape), []
    for place in range(len(covariance)):
        order.append(pick := int(left.argmin()))
        column = root[:, place] = (covariance[pick] - root @ root[pick]) / math.sqrt(
            max(left.item(pick), 1e-30)
        )
        left -= column * column
        left[pick] = np.inf
    return order


def _factors(basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    triangle = np.linalg.cholesky(basis @ basis.T)
    diagonal = triangle.diagonal()
    return triangle / diagonal, diagonal * diagonal


def _size_reduction(lower: np.ndarray) -> np.ndarray:
    """The integer Gauss transformations that bring every entry of L under a half."""
    count = len(lower)
    rows = np.concatenate([lower, np.eye(count)], axis=1)
    for column in range(count - 2, -1, -1):
        rows[column + 1 :] -= rows[column + 1 :, column, None].round() * rows[column]
    return rows[:, count:]


def _decorrelate(root: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The transformation, L and d, once no swap of neighbours makes the earlier one better known.

    A sweep swaps all even pairs that gain by it, or all odd ones, at once.
    """
    count = len(root)
    rows = np.concatenate([start @ root, start], axis=1)  # both halves change by the same row operations
    for sweep in range(_MOST_SWEEPS + 1):
        lower, d = _factors(rows[:, :count])
        if abs(lower).max() > _LARGEST_FACTOR:
            reduction = _size_reduction(lower)
            rows, lower = reduction @ rows, reduction @ lower
        factor = lower.diagonal(-1)
        whole = factor.round()
        first = (d[1:] < (_WORTH_SWAPPING - (factor - whole) ** 2) * d[:-1]).nonzero()[0]
        if not len(first) or sweep == _MOST_SWEEPS:
            break
        in_turn = first[first % 2 == sweep % 2]
        first = in_turn if len(in_turn) else first
        earlier = rows[first]
        rows[first] = rows[first + 1] - whole[first, None] * earlier
        rows[first + 1] = earlier
    return rows[:, count:], lower, d
