"""Array helpers for the hot path. On fifty values, numpy's own spend most of their time in wrappers."""

from functools import lru_cache

import numpy as np

# numpy's checks take 2 to 4 µs a call, which is 3 % of an epoch. Without them a singular matrix gives NaN.
_unchecked = getattr(np.linalg, "_umath_linalg", None)
inverse = getattr(_unchecked, "inv", np.linalg.inv)
cholesky = getattr(_unchecked, "cholesky_lo", np.linalg.cholesky)
solve = getattr(_unchecked, "solve1", np.linalg.solve)


@lru_cache(maxsize=256)
def ones(count: int) -> np.ndarray:
    """Shared, and so locked."""
    values = np.ones(count)
    values.setflags(write=False)
    return values


def diagonal_of(matrix: np.ndarray) -> np.ndarray:
    """A view that can be written to, of a square matrix that is contiguous in memory."""
    return matrix.ravel("K")[:: len(matrix) + 1]


def median(values: np.ndarray) -> float:
    """Of the finite values, and zero of none."""
    ordered = values[np.isfinite(values)]
    ordered.sort()
    count = len(ordered)
    return (ordered.item((count - 1) // 2) + ordered.item(count // 2)) / 2 if count else 0.0


def largest_cluster(values: np.ndarray, reach: float) -> np.ndarray:
    """A mask of the values within reach of the one that has most such neighbours."""
    near = abs(values[:, None] - values) < reach
    return near[near.sum(axis=1).argmax()]


def indices(mask: np.ndarray) -> np.ndarray:
    """Where a one-dimensional mask is true."""
    return mask.nonzero()[0]


def among(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A mask of the values that are one of the others."""
    return (values[:, None] == others).any(axis=1)


def first_of_each(sorted_keys: np.ndarray) -> np.ndarray:
    """A mask of the rows whose key differs from the one before."""
    first = np.empty(len(sorted_keys), bool)
    first[:1] = True
    first[1:] = sorted_keys[1:] != sorted_keys[:-1]
    return first


def count_distinct(keys: np.ndarray) -> int:
    return len(set(keys.tolist()))


def distinct(keys: np.ndarray) -> np.ndarray:
    """Each key once, in ascending order."""
    return np.array(sorted(set(keys.tolist())), keys.dtype)
