"""From float ambiguities to integers that the filter holds."""

from typing import NamedTuple

import numpy as np

from ...estimation.distributions import chi_square_threshold
from ...estimation.filter import Filter, Rows
from ...estimation.integer_least_squares import Candidates, IntegerProblem
from ...gnss.gps_time import SECOND_NS
from .ambiguities import Ambiguities
from .pairing import group_of, satellite_of
from .strength import Strength

_SUCCESS_RATE = 0.999
_HOPELESS_RATE = 0.7
_ROUNDABLE_CYCLES = 0.14
_MISFIT_PROBABILITY = 1e-3
_HOLD_SIGMA_CYCLES = 1e-3
_MOST_SEARCHED = 60
_ATTEMPTS = 6
# A rich set is held at once. A poorer one must come out the same for a while first.
_PROBATION_NS = 2 * SECOND_NS
_PROPOSAL_KEPT_NS = 100 * SECOND_NS
_LARGEST_RATIO = 999.9


class _Fix(NamedTuple):
    key: np.ndarray
    anchor: np.ndarray  # the key that each is differenced with
    integers: np.ndarray


class Fixer:
    def __init__(self, filter: Filter, ambiguities: Ambiguities) -> None:
        self._filter, self._ambiguities = filter, ambiguities
        self.ratio: float | None = None  # of the latest search that counted
        self._proposed: _Fix | None = None
        self._proposed_ns = 0

    def fix(self, key: np.ndarray, variance: np.ndarray, least_ratio: float, time_ns: int) -> None:
        """Hold as many of these carriers' ambiguities as can be validated. `variance` ranks them."""
        table = self._ambiguities.table
        held = table["held"][self._ambiguities.place(key)]
        was_fixed = Strength.of(key[held]).gives_position
        if held.all():
            return
        loose = key[~held][variance[~held].argsort(kind="stable")][:_MOST_SEARCHED]
        fix, ratio = self._largest_valid(key[held], loose, least_ratio)
        if not was_fixed:
            self.ratio = ratio
        if fix is None:
            return
        strength = Strength.of(np.unique(np.concatenate([key[held], fix.key, fix.anchor])))
        if was_fixed or strength.is_rich or self._is_confirmed(fix, time_ns):
            self._hold(fix)

    def _largest_valid(
        self, held: np.ndarray, loose: np.ndarray, least_ratio: float
    ) -> tuple[_Fix | None, float | None]:
        """Partial fixing: leave out the ambiguities that are in the way, until the rest pass."""
        table = self._ambiguities.table
        anchors, first_ratio = table["key"][table["held"]], None
        for _ in range(_ATTEMPTS):
            loose, weakness = self._strong_enough(anchors, loose)
            key, anchor = _double_differences(anchors, loose)
            if not len(key) or not Strength.of(np.unique(np.concatenate([held, key, anchor]))).checks_itself:
                break
            mean, covariance = self._moments(key, anchor)
            problem = IntegerProblem(mean, covariance)
            success_rate = problem.success_rate()
            if success_rate < _HOPELESS_RATE:
                break
            found = problem.search() if success_rate >= _SUCCESS_RATE else None
            if found is None:
                loose = _without(loose, weakness, len(loose) // 5)
                continue
            ratio = min(found.ratio, _LARGEST_RATIO)
            first_ratio = first_ratio or ratio
            fits = found.best_distance <= chi_square_threshold(_MISFIT_PROBABILITY, len(key))
            sure = problem.success_rate(max(found.best_distance / len(key), 1.0)) >= _SUCCESS_RATE
            if fits and sure and ratio >= least_ratio:
                return _Fix(key, anchor, found.best), ratio
            loose = _without_misfits(loose, key, anchor, mean, covariance, found)
        return None, first_ratio

    def _strong_enough(self, anchors: np.ndarray, loose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those that could be rounded if all others were known, and their variances then.

        The ionosphere moves all of a satellite's carriers by nearly the same cycles, so that counts too.
        """
        while True:
            key, anchor = _double_differences(anchors, loose)
            loose = loose[np.isin(loose, np.append(key, anchor))]
            if not len(key):
                return loose, np.zeros(0)
            alone = _shifts(loose, key, anchor)
            shifts = np.hstack([alone, alone @ (satellite_of(loose)[:, None] == satellite_of(loose))])
            precision = (shifts * np.linalg.solve(self._moments(key, anchor)[1], shifts)).sum(axis=0)
            variance = 1 / np.maximum(precision, 1e-9).reshape(2, -1).min(axis=0)
            weak = variance > _ROUNDABLE_CYCLES**2
            if not weak.any():
                return loose, variance
            loose = loose[~weak]

    def _moments(self, key: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        matrix = self._matrix(key, anchor)
        return matrix @ self._filter.mean, matrix @ self._filter.covariance @ matrix.T

    def _is_confirmed(self, fix: _Fix, time_ns: int) -> bool:
        before, self._proposed = self._proposed, fix
        if before is None or time_ns - self._proposed_ns > _PROPOSAL_KEPT_NS or not _agree(before, fix):
            self._proposed_ns = time_ns
        return time_ns - self._proposed_ns >= _PROBATION_NS * 0.99

    def _hold(self, fix: _Fix) -> None:
        matrix = self._matrix(fix.key, fix.anchor)
        variance = np.full(len(matrix), _HOLD_SIGMA_CYCLES**2)
        self._filter.update(Rows(matrix, fix.integers - matrix @ self._filter.mean, variance))
        self._ambiguities.table["held"][self._ambiguities.place(np.append(fix.key, fix.anchor))] = True
        self._proposed = None

    def _matrix(self, key: np.ndarray, anchor: np.ndarray) -> np.ndarray:
        return self._ambiguities.single_differences(key) - self._ambiguities.single_differences(anchor)


def _double_differences(held: np.ndarray, loose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The loose keys and their anchors: a held one of the same group, or else the group's first."""
    everyone = np.concatenate([held, loose])
    groups, first = np.unique(group_of(everyone), return_index=True)
    anchor = everyone[first[groups.searchsorted(group_of(loose))]]
    return loose[anchor != loose], anchor[anchor != loose]


def _shifts(loose: np.ndarray, key: np.ndarray, anchor: np.ndarray) -> np.ndarray:
    """What a cycle on each loose carrier does to the double differences, (len(key), len(loose))."""
    return (key[:, None] == loose).astype(float) - (anchor[:, None] == loose)


def _without(loose: np.ndarray, badness: np.ndarray, count: int) -> np.ndarray:
    return np.delete(loose, badness.argsort()[-max(count, 1) :])


def _without_misfits(
    loose: np.ndarray,
    key: np.ndarray,
    anchor: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    found: Candidates,
) -> np.ndarray:
    """Less those on which the two candidates differ, if they are few, or else those that fit worst."""
    disputed = key[found.best != found.second]
    if len(disputed) <= 3:
        return loose[~np.isin(loose, disputed)]
    shifts = _shifts(loose, key, anchor)
    weighted = np.linalg.solve(covariance, shifts)
    misfit = ((mean - found.best) @ weighted) ** 2 / np.maximum((shifts * weighted).sum(axis=0), 1e-12)
    return _without(loose, misfit, len(loose) // 10)


def _agree(before: _Fix, now: _Fix) -> bool:
    """Whether two fixes share enough double differences, and give each the same integer."""
    values = []
    for fix in (before, now):
        value = dict.fromkeys(fix.anchor.tolist(), 0.0)
        values.append(value | dict(zip(fix.key.tolist(), fix.integers.tolist(), strict=True)))
    shared = np.array(sorted(values[0].keys() & values[1].keys()), int)
    offsets = {
        (group, values[0][key] - values[1][key])
        for key, group in zip(shared.tolist(), group_of(shared).tolist(), strict=True)
    }
    return len(offsets) == len(set(group_of(shared).tolist())) and 2 * (len(shared) - len(offsets)) >= len(
        now.key
    )
