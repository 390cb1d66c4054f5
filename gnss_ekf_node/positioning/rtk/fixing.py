"""Integer ambiguity resolution: when to search, and fix validation before and after an integer is held."""

import numpy as np

from ...estimation.filter import Filter
from ...gnss.gps_time import SECOND_NS
from .ambiguities import AMBIGUITY
from .carriers import Carriers
from .differences import Differences
from .pairing import Redundancy, group_of
from .search import Fix, Floats, PartialSearch
from .tuning import RtkTuning


class Fixer:
    def __init__(self, filter: Filter, tuning: RtkTuning, carriers: Carriers) -> None:
        self._filter, self._tuning, self._carriers = filter, tuning, carriers
        self._search = PartialSearch(tuning)
        self.ratio: float | None = None  # of the search that fixed the position, or of the latest that failed
        self._proposed: dict[int, float] = {}
        self._proposed_ns = self._unrefuted_ns = self._retry_ns = self._failures = 0

    def held(self, differences: Differences) -> Redundancy:
        key = differences.key[self._carriers.tracked]
        return Redundancy.of(key[self._carriers.ambiguities.entries(key)["held"]])

    def fix(self, differences: Differences, factor: np.ndarray, least_ratio: float) -> None:
        """Hold as many of this epoch's float ambiguities as can be validated."""
        filter, tuning, carriers = self._filter, self._tuning, self._carriers
        time_ns, rows = differences.geometry.signals.epoch.time_ns, carriers.tracked
        if time_ns < self._retry_ns or AMBIGUITY not in filter:
            return
        is_float = filter.has(AMBIGUITY, differences.key[rows])
        held_key = differences.key[rows[~is_float]]
        rows = rows[
            is_float & ~differences.half_cycle[rows] & (differences.age_s[rows] <= tuning.oldest_fixed_s)
        ]
        was_fixed = Redundancy.of(held_key).gives_position
        if not was_fixed or not len(rows):
            self._unrefuted_ns = time_ns
        if not len(rows):
            return
        if not len(held_key):  # those that are absent tie nothing to a clock that is new at every epoch
            carriers.ambiguities.drop(carriers.ambiguities.held_keys)
        key = differences.key[rows]
        states = filter.index(AMBIGUITY, key)
        multipath, ionosphere = (root[states] for root in carriers.lasting_roots(differences))
        floats = Floats(
            key,
            np.isin(group_of(key), carriers.ambiguities.held_groups),
            np.where(carriers.ambiguities.lacks_channel_bias(key), differences.channel[rows], np.nan),
            held_key,
            filter.mean[states],
            filter.covariance[states[:, None], states],
            multipath @ multipath.T,
            ionosphere @ ionosphere.T,
        )
        result = self._search.run(floats, factor[rows], least_ratio, was_fixed)
        fix = result.fix
        if not was_fixed:
            self.ratio = result.ratio
        elif self._is_refuted(
            held_key, len(key), fix is None and result.misfit > tuning.refuting_misfit, time_ns
        ):
            carriers.release()
        if (
            fix
            and not was_fixed
            and not fix.redundancy.is_ample
            and not self._is_confirmed(key, fix, time_ns)
        ):
            fix, self._failures = None, 0
        if fix is None:
            # A search that fails is dear, and the next epochs of a long wait would fare no better.
            self._failures += 1
            pause_s = min(
                tuning.retry_s[0] * max(1.0, self._failures / tuning.patient_searches), tuning.retry_s[1]
            )
            self._retry_ns = time_ns + round(pause_s * SECOND_NS)
            return
        carriers.cover(differences, result.gains)
        carriers.hold(differences, rows[fix.rows], fix.design, fix.integers)
        self._proposed, self._failures = {}, 0

    def hurry(self) -> None:
        """The fix has just been lost, or a new ambiguity has begun: the next search is worth its cost."""
        self._failures = self._retry_ns = 0

    def _is_refuted(self, held_key: np.ndarray, floats: int, misfits: bool, time_ns: int) -> bool:
        """A wrong position can suit a few held carriers, but then no other ambiguity comes out whole."""
        if not misfits or Redundancy.of(held_key).is_ample or 2 * floats < len(held_key):
            self._unrefuted_ns = time_ns
        return time_ns - self._unrefuted_ns > self._tuning.refuting_s * SECOND_NS

    def _is_confirmed(self, key: np.ndarray, fix: Fix, time_ns: int) -> bool:
        """Whether each fix of late has shared half its integers with the one before, and has agreed."""
        before = self._proposed
        self._proposed = now = dict(zip(key[fix.rows].tolist(), fix.single_differences.tolist(), strict=True))
        shared = list(before.keys() & now.keys())
        groups = group_of(np.array(shared, int)).tolist()
        offsets = {(group, now[one] - before[one]) for group, one in zip(groups, shared, strict=True)}
        agree = len(offsets) == len(dict(offsets)) and 2 * (len(shared) - len(offsets)) >= len(fix.integers)
        if not agree or time_ns - self._proposed_ns > self._tuning.longest_pause_s * SECOND_NS:
            self._proposed_ns = time_ns
        return time_ns - self._proposed_ns >= self._tuning.confirming_s * SECOND_NS
