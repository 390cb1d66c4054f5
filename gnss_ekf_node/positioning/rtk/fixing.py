"""Integer ambiguity resolution: when to search, and fix validation before and after an integer is held."""

import numpy as np

from ...arrays import among
from ...estimation.filter import Filter
from ...estimation.motion import POSITION
from ...estimation.processes import explained_root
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
        self.held = Redundancy()  # of the latest epoch's carriers that have an integer
        self.ratio: float | None = None  # of the search that fixed the position, or of the latest that failed
        self._proposed: dict[int, float] = {}
        self._proposed_ns = self._unrefuted_ns = self._retry_ns = self._failures = 0

    def fix(self, differences: Differences, factor: np.ndarray, least_ratio: float) -> None:
        """Hold as many of this epoch's float ambiguities as can be validated."""
        time_ns, rows = differences.geometry.signals.epoch.time_ns, self._carriers.tracked
        is_float = self._filter.has(AMBIGUITY, differences.key[rows])
        held_key, was_ample = differences.key[rows[~is_float]], self.held.is_ample
        self.held = Redundancy.of(held_key)
        if was_ample and not self.held.is_ample:  # the next search is worth its cost
            self._failures = self._retry_ns = 0
        is_fresh = differences.age_s[rows] <= self._tuning.oldest_fixed_s
        rows = rows[is_float & is_fresh & ~differences.half_cycle[rows]]
        if not len(rows) or not self.held.gives_position:
            self._unrefuted_ns = time_ns
        if len(rows) and time_ns >= self._retry_ns:
            self._attempt(differences, rows, held_key, factor[rows], least_ratio)

    def _attempt(
        self,
        differences: Differences,
        rows: np.ndarray,
        held_key: np.ndarray,
        noise: np.ndarray,
        ratio: float,
    ) -> None:
        carriers, time_ns = self._carriers, differences.geometry.signals.epoch.time_ns
        if not len(held_key):  # those that are absent tie nothing to a clock that is new at every epoch
            carriers.ambiguities.drop(carriers.ambiguities.held_keys)
        floats, was_fixed = self._floats(differences, rows, held_key), self.held.gives_position
        result = self._search.run(floats, noise, ratio, was_fixed)
        fix = result.fix
        if not was_fixed:
            self.ratio = result.ratio
        if fix is None:
            # No integers fit better than the best, so what these show of the multipath holds without a fix.
            if result.gains[0] > 1 and Redundancy.of(floats.key).is_ample:
                carriers.cover(differences, (result.gains[0] ** self._tuning.unfixed_evidence, 1.0))
            self._pause(time_ns)
            if was_fixed and self._is_refuted(len(held_key), len(rows), result.misfit, time_ns):
                carriers.release()
                self.held = Redundancy()
            return
        self._failures, self._unrefuted_ns = 0, time_ns
        if was_fixed or fix.redundancy.is_ample or self._is_confirmed(floats.key, fix, time_ns):
            carriers.cover(differences, result.gains)
            carriers.hold(differences, rows[fix.rows], fix.design, fix.integers)
            self._proposed, self.held = {}, fix.redundancy
        else:
            self._pause(time_ns)

    def _floats(self, differences: Differences, rows: np.ndarray, held_key: np.ndarray) -> Floats:
        filter, ambiguities, key = self._filter, self._carriers.ambiguities, differences.key[rows]
        states = filter.index(AMBIGUITY, key)
        roots = [np.zeros((len(filter), 0))] * 3
        if not self.held.gives_position:
            roots = [*self._carriers.lasting_roots(differences), explained_root(filter, POSITION)]
        return Floats(
            key,
            among(group_of(key), ambiguities.held_groups),
            np.where(ambiguities.lacks_channel_bias(key), differences.channel[rows], np.nan),
            held_key,
            filter.mean[states],
            filter.covariance[states[:, None], states],
            *(root[states] @ root[states].T for root in roots),
        )

    def _pause(self, time_ns: int) -> None:
        """A search that fails is dear, and the next epochs of a long wait would fare no better."""
        shortest_s, longest_s = self._tuning.retry_s
        self._failures += 1
        patience = 1 if self.held.is_ample else self._tuning.patient_searches
        pause_s = min(shortest_s * max(1.0, self._failures / patience), longest_s)
        self._retry_ns = time_ns + round(pause_s * SECOND_NS)

    def _is_refuted(self, held: int, floats: int, misfit: float, time_ns: int) -> bool:
        """A wrong position can suit a few held carriers, but then no other ambiguity comes out whole."""
        if misfit <= self._tuning.refuting_misfit or self.held.is_ample or 2 * floats < held:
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
