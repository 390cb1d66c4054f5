"""Partial fixing: the largest set of ambiguities whose integers pass every test."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...estimation.distributions import chi_square_threshold
from ...estimation.integer_least_squares import Candidates, IntegerProblem
from .pairing import group_of, satellite_of
from .strength import Strength

_SUCCESS_RATE = 0.99  # of the search alone: the ratio and the fit then refuse nearly all of its failures
_HOPELESS_RATE = 0.7  # leaving some out will not mend this
_MISFIT_PROBABILITY = 1e-3
_ROUNDABLE_CYCLES = 0.14
_MOST_SEARCHED = 60
_ATTEMPTS = 6
_FEW_DISPUTED = 3
_CLEAR_RATIO = 2.0
_LARGEST_RATIO = 999.9


@dataclass(frozen=True, eq=False)
class Floats:
    """Single-difference ambiguities in cycles, in order of key."""

    key: np.ndarray
    held: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray

    def differenced(self, rows: np.ndarray, anchors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half = self.covariance[rows] - self.covariance[anchors]
        return self.mean[rows] - self.mean[anchors], half[:, rows] - half[:, anchors]


class Fix(NamedTuple):
    """Double differences: each row of the Floats less its anchor's."""

    rows: np.ndarray
    anchors: np.ndarray
    integers: np.ndarray

    @property
    def involved(self) -> np.ndarray:
        return np.union1d(self.rows, self.anchors)


class Result(NamedTuple):
    fix: Fix | None = None
    ratio: float | None = None
    misfit: float | None = None  # of the first search, in variances for each integer


class _Set:
    """Loose rows, as double differences against a held one of their group, or else the group's first."""

    def __init__(self, floats: Floats, loose: np.ndarray) -> None:
        everyone = np.append(np.flatnonzero(floats.held), loose)
        groups, first = np.unique(group_of(floats.key[everyone]), return_index=True)
        anchors = everyone[first[groups.searchsorted(group_of(floats.key[loose]))]]
        self.floats = floats
        self.rows, self.anchors = loose[anchors != loose], anchors[anchors != loose]
        involved = np.zeros(len(floats.key), bool)
        involved[self.rows] = involved[self.anchors] = True
        self.loose = loose[involved[loose]]
        self.strength = Strength.of(floats.key[involved | floats.held])
        self.mean, self.covariance = floats.differenced(self.rows, self.anchors)

    def without(self, badness: np.ndarray, count: int) -> "_Set":
        return _Set(self.floats, np.delete(self.loose, badness.argsort()[-max(count, 1) :]))

    def shifts(self) -> np.ndarray:
        """What a cycle on each loose carrier does to the double differences."""
        return (self.rows[:, None] == self.loose).astype(float) - (self.anchors[:, None] == self.loose)

    def weakness(self) -> np.ndarray:
        """Each loose ambiguity's variance if all others were known.

        The ionosphere moves all of a satellite's carriers by nearly the same cycles, so that is tried too.
        """
        satellite, alone = satellite_of(self.floats.key[self.loose]), self.shifts()
        shifts = np.hstack([alone, alone @ (satellite[:, None] == satellite)])
        precision = (shifts * np.linalg.solve(self.covariance, shifts)).sum(axis=0)
        return 1 / np.maximum(precision, 1e-9).reshape(2, -1).min(axis=0)

    def without_misfits(self, found: Candidates) -> "_Set":
        """Less those on which the two candidates differ, if they are few, or else those that fit worst."""
        disputed = self.rows[found.best != found.second]
        if len(disputed) <= _FEW_DISPUTED:
            return self.without(np.isin(self.loose, disputed), len(disputed))
        shifts = self.shifts()
        weighted = np.linalg.solve(self.covariance, shifts)
        misfit = ((self.mean - found.best) @ weighted) ** 2 / (shifts * weighted).sum(axis=0)
        return self.without(misfit, len(self.loose) // 10)


def search(floats: Floats, loose: np.ndarray, least_ratio: float, distrust: float = 1.0) -> Result:
    """`loose` lists the rows that may be fixed, the least noisy first.

    Some few integers always fit, so a poor set must also be sure with `distrust` times its variances.
    """
    chosen, result = _Set(floats, loose[:_MOST_SEARCHED]), Result()
    for _ in range(_ATTEMPTS):
        while len(chosen.rows) and (weak := chosen.weakness() > _ROUNDABLE_CYCLES**2).any():
            chosen = chosen.without(weak, int(weak.sum()))
        count = len(chosen.rows)
        if not count or not chosen.strength.checks_itself:
            break
        problem = IntegerProblem(chosen.mean, chosen.covariance)
        success_rate = problem.success_rate()
        if success_rate < _HOPELESS_RATE:
            break
        found = problem.search() if success_rate >= _SUCCESS_RATE else None
        if found is None:
            chosen = chosen.without(chosen.weakness(), len(chosen.loose) // 5)
            continue
        ratio, misfit = min(found.ratio, _LARGEST_RATIO), found.best_distance / count
        result = Result(None, result.ratio or ratio, result.misfit or misfit)
        if (
            ratio >= least_ratio
            and found.best_distance <= chi_square_threshold(_MISFIT_PROBABILITY, count)
            and problem.success_rate(max(misfit, 1.0 if chosen.strength.is_rich else distrust))
            >= _SUCCESS_RATE
        ):
            return Result(Fix(chosen.rows, chosen.anchors, found.best), ratio, result.misfit)
        chosen = chosen.without_misfits(found)
    return result


def is_still_best(floats: Floats, fix: Fix) -> bool:
    """Whether a fix also wins clearly under another covariance."""
    found = IntegerProblem(*floats.differenced(fix.rows, fix.anchors)).search()
    return found is not None and bool((found.best == fix.integers).all()) and found.ratio >= _CLEAR_RATIO
