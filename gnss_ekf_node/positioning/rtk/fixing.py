"""From float ambiguities to integers that the filter holds."""

import numpy as np

from ...estimation.filter import Filter, Rows
from ...gnss.gps_time import SECOND_NS
from .ambiguities import Ambiguities
from .atmosphere import Atmosphere
from .differences import Differences
from .pairing import group_of
from .search import Fix, Floats, search
from .strength import Strength
from .updates import loosen

# The part of a carrier's error that averaging does not remove: its multipath, and the antennas' patterns.
_LASTING_SHARE = 0.7
_HOLD_SIGMA_CYCLES = 1e-3
# A rich set is held at once. A poorer one must come out the same for a while first.
_PROBATION_NS = 1_950_000_000
_PROPOSAL_KEPT_NS = 100 * SECOND_NS
# While no integers fit, the ionosphere is taken to be ever rougher than its model.
_POOR_FIT, _GOOD_FIT = 1.5, 0.8
_ROUGHER, _SMOOTHER = 1.25, 0.95
_ROUGHEST = 8.0
_REFUTING_FIT = 4.0
_REFUTING_NS = 10 * SECOND_NS


class Fixer:
    def __init__(self, filter: Filter, ambiguities: Ambiguities, atmosphere: Atmosphere) -> None:
        self._filter, self._ambiguities, self._atmosphere = filter, ambiguities, atmosphere
        self.ratio: float | None = None  # of the search that fixed the position, or of the latest that failed
        self._roughness = 1.0
        self._proposed: dict[int, float] = {}
        self._proposed_ns = self._unrefuted_ns = 0

    def fix(self, differences: Differences, rows: np.ndarray, least_ratio: float, time_ns: int) -> None:
        """Hold as many of these carriers' ambiguities as can be validated."""
        filter, key = self._filter, differences.key[rows]
        held = self._ambiguities.held(key)
        was_fixed = Strength.of(key[held]).gives_position
        if not was_fixed or held.all():
            self._unrefuted_ns = time_ns
        if held.all():
            return
        variance_m2 = differences.carrier_variance_m2[rows]
        shifts = self._ambiguities.shifts(key)
        wavelength_m = differences.sight.signals.wavelength_m[rows]
        multipath = shifts * (_LASTING_SHARE * np.sqrt(variance_m2) / wavelength_m * ~held)
        ionosphere = np.zeros((len(filter), 0))
        if not was_fixed and self._roughness > 1:
            ionosphere, advance_m = self._atmosphere.roughening(differences, self._roughness)
            ionosphere += shifts @ ((advance_m[rows] / wavelength_m[:, None]) * ~held[:, None])

        matrix = self._ambiguities.single_differences(key)
        lasting = matrix @ np.hstack([multipath, ionosphere])
        floats = Floats(
            key, held, matrix @ filter.mean, matrix @ filter.covariance @ matrix.T + lasting @ lasting.T
        )
        order = variance_m2.argsort(kind="stable")
        fix, ratio, misfit = search(floats, order[~held[order]], least_ratio)
        if not was_fixed:
            self.ratio = ratio
            self._judge_ionosphere(misfit or 0.0)
        elif self._is_refuted(key, held, fix is None and (misfit or 0.0) > _REFUTING_FIT, time_ns):
            self.let_go()
        if fix is None:
            return
        fixed = np.union1d(fix.rows, fix.anchors)
        if was_fixed or Strength.of(key[fixed]).is_rich or self._is_confirmed(key, fix, time_ns):
            self._hold(
                matrix[fix.rows] - matrix[fix.anchors],
                fix.integers,
                np.hstack([multipath[:, fixed], ionosphere]),
            )
            self._ambiguities.hold(key[fixed])

    def let_go(self) -> None:
        """Forget the integers, and the float ambiguities too, since these were estimated with them."""
        self._ambiguities.drop(self._ambiguities.table["key"])
        self.ratio = None

    def _is_refuted(self, key: np.ndarray, held: np.ndarray, misfits: bool, time_ns: int) -> bool:
        """A wrong position can suit a few held carriers, but then no other ambiguity comes out whole."""
        if not misfits or Strength.of(key[held]).is_rich or 2 * (~held).sum() < held.sum():
            self._unrefuted_ns = time_ns
        return time_ns - self._unrefuted_ns > _REFUTING_NS

    def _judge_ionosphere(self, misfit: float) -> None:
        if misfit > _POOR_FIT:
            self._roughness = min(self._roughness * _ROUGHER, _ROUGHEST)
        elif misfit < _GOOD_FIT:
            self._roughness = max(self._roughness * _SMOOTHER, 1.0)

    def _is_confirmed(self, key: np.ndarray, fix: Fix, time_ns: int) -> bool:
        """Whether the fixes since the probation began share half their integers, and agree on all of those."""
        before = self._proposed
        self._proposed = now = dict.fromkeys(key[fix.anchors].tolist(), 0.0)
        now |= zip(key[fix.rows].tolist(), fix.integers.tolist(), strict=True)
        shared = before.keys() & now.keys()
        offsets = {(group_of(one), now[one] - before[one]) for one in shared}
        agree = len(offsets) == len(dict(offsets)) and 2 * (len(shared) - len(offsets)) >= len(fix.rows)
        if not agree or time_ns - self._proposed_ns > _PROPOSAL_KEPT_NS:
            self._proposed_ns = time_ns
        return time_ns - self._proposed_ns >= _PROBATION_NS

    def _hold(self, matrix: np.ndarray, integers: np.ndarray, lasting_root: np.ndarray) -> None:
        """The lasting errors leave the float ambiguities first, or the position would take them up."""
        filter = self._filter
        loosen(filter, lasting_root)
        filter.update(
            Rows(matrix, integers - matrix @ filter.mean, np.full(len(matrix), _HOLD_SIGMA_CYCLES**2))
        )
        self._proposed, self._roughness = {}, 1.0
