"""The integer vectors nearest to a real one in the metric of its covariance: Teunissen's LAMBDA method.

The covariance is kept as L diag(d) L', with L unit lower triangular, so that d[i] is the variance of entry
i once the entries before it are known.
"""

import math
from typing import NamedTuple

import numpy as np

_WORTH_SWAPPING = 0.99
_LARGEST_FACTOR = 4.0  # entries of L far from the diagonal matter only to rounding, so they may grow to this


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

    def __init__(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        """Raises LinAlgError unless the covariance is positive definite."""
        order, lower, self.variances = _pivoted_factors(covariance)
        self._lower, self.transformation = _decorrelate(lower, self.variances, np.eye(len(mean))[order])
        self._whole = np.round(mean)
        self._mean = self.transformation @ (mean - self._whole)

    def success_rate(self, variance_factor: float = 1.0) -> float:
        """The chance that rounding one entry after another is right. The search does at least as well."""
        return math.prod(math.erf(1 / math.sqrt(8 * variance_factor * d)) for d in self.variances.tolist())

    def search(self, max_steps: int = 20_000) -> Candidates | None:
        """The two nearest integer vectors; None if so many steps do not settle them."""
        nearest = _enumerate(self._mean, self._lower, self.variances.tolist(), max_steps)
        if nearest is None:
            return None
        distances, vectors = zip(*nearest, strict=True)
        best, second = self._whole + np.linalg.solve(self.transformation, np.array(vectors).T).T.round()
        return Candidates(best, second, *distances)


def _pivoted_factors(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order, L and d when the best known entry always comes next, which saves most of the swaps."""
    count = len(covariance)
    left = covariance.diagonal().copy()
    order, root = np.zeros(count, int), np.zeros((count, count))
    for place in range(count):
        pick = order[place] = left.argmin()
        if not left[pick] > 0:
            raise np.linalg.LinAlgError("the covariance of the integers is not positive definite")
        root[:, place] = (covariance[pick] - root @ root[pick]) / math.sqrt(left[pick])
        left -= root[:, place] ** 2
        left[pick] = np.inf
    root = np.tril(root[order])
    return order, root / root.diagonal(), root.diagonal() ** 2


def _decorrelate(
    lower: np.ndarray, d: np.ndarray, transformation: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Swap neighbours until no swap makes the earlier one better known. `d` changes in place."""
    count = len(d)
    rows = np.hstack([lower, transformation])  # both change by the same row operations
    k = 0
    while k < count - 1:
        factor = rows.item(k + 1, k)
        if whole := round(factor):
            rows[k + 1] -= whole * rows[k]
            factor -= whole
            if abs(rows[k + 1, : k + 1]).max() > _LARGEST_FACTOR:
                for column in range(k - 1, -1, -1):
                    rows[k + 1] -= round(rows.item(k + 1, column)) * rows[column]
        first, second = d.item(k), d.item(k + 1)
        new_first = second + factor**2 * first
        if new_first >= _WORTH_SWAPPING * first:
            k += 1
            continue
        share, new_factor = second / new_first, factor * first / new_first
        d[k], d[k + 1] = new_first, share * first
        rows[k : k + 2] = rows[k : k + 2][::-1]
        rows[k:, k : k + 2] = rows[k:, k : k + 2] @ np.array([[new_factor, 1.0], [share, -factor]])
        k = max(k - 1, 0)
    return rows[:, :count], rows[:, count:]


def _enumerate(
    mean: np.ndarray, lower: np.ndarray, d: list[float], max_steps: int
) -> list[tuple[float, list[int]]] | None:
    """Depth first, each level outwards from its conditional mean, inside an ellipsoid that shrinks."""
    count = len(d)
    means, factors = mean.tolist(), [lower[level, :level] for level in range(count)]
    residual = np.zeros(count)
    centre, above = [0.0] * count, [0.0] * (count + 1)
    value, stride = [0] * count, [0] * count
    nearest: list[tuple[float, list[int]]] = []
    radius, level, entering = math.inf, 0, True
    for _ in range(max_steps):
        if entering:
            centre[level] = means[level] - float(factors[level].dot(residual[:level]))
            value[level] = round(centre[level])
            stride[level] = 1 if centre[level] > value[level] else -1
        else:
            value[level] += stride[level]
            stride[level] = -stride[level] - (1 if stride[level] > 0 else -1)
        offset = centre[level] - value[level]
        distance = above[level] + offset * offset / d[level]
        entering = distance < radius and level < count - 1
        if entering:
            residual[level] = offset
            level += 1
            above[level] = distance
        elif distance < radius:
            nearest = sorted([*nearest, (distance, value.copy())])[:2]
            radius = nearest[1][0] if len(nearest) == 2 else math.inf
        elif level:
            level -= 1
        else:
            return nearest
    return None
