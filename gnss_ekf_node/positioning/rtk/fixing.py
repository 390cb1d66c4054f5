"""From float ambiguities to integers that the filter holds."""

import numpy as np

from ...estimation.filter import Filter, Rows
from ...gnss.gps_time import SECOND_NS
from .ambiguities import Ambiguities
from .atmosphere import Atmosphere
from .differences import Differences
from .pairing import group_of
from .search import Fix, Floats, is_still_best, search
from .strength import Strength
from .updates import loosen

# The part of a carrier's error that averaging does not remove: its multipath, and the antennas' patterns.
_LASTING_SHARE = 0.7
_HOLD_SIGMA_CYCLES = 1e-3
_RETRY_NS = 950_000_000  # a search that fails is dear, and a fast receiver's next epoch would fare no better
# A rich set is held at once. A poorer one must come out the same for a while, and under a rougher ionosphere.
_DOUBTED_ROUGHNESS = 4.0
_PROBATION_NS = 1_950_000_000
_PROPOSAL_KEPT_NS = 100 * SECOND_NS
# While no integers fit, the ionosphere is taken to be ever rougher than its model.
_POOR_FIT, _GOOD_FIT = 1.5, 0.8
_ROUGHER, _SMOOTHER = 1.25, 0.95
_ROUGHEST = 8.0
_MISFIT_SHARE = 0.15
# A poor set is let go when the other ambiguities fit no integers for this long.
_REFUTING_FIT = 4.0
_REFUTING_NS = 10 * SECOND_NS


class Fixer:
    def __init__(self, filter: Filter, ambiguities: Ambiguities, atmosphere: Atmosphere) -> None:
        self._filter, self._ambiguities, self._atmosphere = filter, ambiguities, atmosphere
        self.ratio: float | None = None  # of the search that fixed the position, or of the latest that failed
        self._roughness = 1.0
        self._misfit = 1.0  # of the latest searches
        self._proposed: dict[int, float] = {}
        self._proposed_ns = self._unrefuted_ns = self._retry_ns = 0

    def fix(self, differences: Differences, rows: np.ndarray, least_ratio: float, time_ns: int) -> None:
        """Hold as many of these carriers' ambiguities as can be validated."""
        key = differences.key[rows]
        held = self._ambiguities.held(key)
        was_fixed = Strength.of(key[held]).gives_position
        if not was_fixed or held.all():
            self._unrefuted_ns = time_ns
        if held.all() or time_ns < self._retry_ns:
            return
        self._retry_ns = time_ns + _RETRY_NS
        lasting = self._lasting(differences, rows, 1.0 if was_fixed else self._roughness)
        order = differences.carrier_variance_m2[rows].argsort(kind="stable")
        distrust = 1.0 if was_fixed else max(self._misfit, 1.0)
        fix, ratio, misfit = search(self._floats(key, lasting), order[~held[order]], least_ratio, distrust)
        if not was_fixed:
            self.ratio = ratio
            self._judge_model(misfit or 0.0)
        elif self._is_refuted(key, held, fix is None and (misfit or 0.0) > _REFUTING_FIT, time_ns):
            self.let_go()
        if fix is None:
            return
        if not was_fixed and not Strength.of(key[fix.involved]).is_rich:
            rough = self._floats(key, self._lasting(differences, rows, _DOUBTED_ROUGHNESS * self._roughness))
            if not (is_still_best(rough, fix) and self._is_confirmed(key, fix, time_ns)):
                return
        self._hold(key, fix, lasting)
        self._retry_ns = time_ns

    def _lasting(self, differences: Differences, rows: np.ndarray, roughness: float) -> np.ndarray:
        """A root of the variance that the filter lacks: a column for each carrier, then the ionosphere's."""
        key = differences.key[rows]
        per_metre = self._ambiguities.shifts(key) / differences.geometry.signals.wavelength_m[rows]
        per_metre *= ~self._ambiguities.held(key)
        multipath = per_metre * (_LASTING_SHARE * np.sqrt(differences.carrier_variance_m2[rows]))
        if roughness == 1:
            return multipath
        ionosphere, advance_m = self._atmosphere.roughening(differences, roughness)
        return np.hstack([multipath, ionosphere + per_metre @ advance_m[rows]])

    def _floats(self, key: np.ndarray, lasting: np.ndarray) -> Floats:
        matrix = self._ambiguities.single_differences(key)
        root = matrix @ lasting
        covariance = matrix @ self._filter.covariance @ matrix.T + root @ root.T
        return Floats(key, self._ambiguities.held(key), matrix @ self._filter.mean, covariance)

    def let_go(self) -> None:
        """Forget the integers, and the float ambiguities too, since these were estimated with them."""
        self._ambiguities.drop(self._ambiguities.table["key"])
        self.ratio = None

    def _is_refuted(self, key: np.ndarray, held: np.ndarray, misfits: bool, time_ns: int) -> bool:
        """A wrong position can suit a few held carriers, but then no other ambiguity comes out whole."""
        if not misfits or Strength.of(key[held]).is_rich or 2 * (~held).sum() < held.sum():
            self._unrefuted_ns = time_ns
        return time_ns - self._unrefuted_ns > _REFUTING_NS

    def _judge_model(self, misfit: float) -> None:
        """`misfit` is zero where there was no search."""
        if misfit:
            self._misfit += _MISFIT_SHARE * (min(misfit, _REFUTING_FIT) - self._misfit)
        if misfit > _POOR_FIT:
            self._roughness = min(self._roughness * _ROUGHER, _ROUGHEST)
        elif misfit < _GOOD_FIT:
            self._roughness = max(self._roughness * _SMOOTHER, 1.0)

    def _is_confirmed(self, key: np.ndarray, fix: Fix, time_ns: int) -> bool:
        """Whether each fix of the probation shares half its integers with the one before, and agrees."""
        before = self._proposed
        self._proposed = now = dict.fromkeys(key[fix.anchors].tolist(), 0.0)
        now |= zip(key[fix.rows].tolist(), fix.integers.tolist(), strict=True)
        shared = list(before.keys() & now.keys())
        groups = group_of(np.array(shared, int)).tolist()
        offsets = {(group, now[one] - before[one]) for group, one in zip(groups, shared, strict=True)}
        agree = len(offsets) == len(dict(offsets)) and 2 * (len(shared) - len(offsets)) >= len(fix.rows)
        if not agree or time_ns - self._proposed_ns > _PROPOSAL_KEPT_NS:
            self._proposed_ns = time_ns
        return time_ns - self._proposed_ns >= _PROBATION_NS

    def _hold(self, key: np.ndarray, fix: Fix, lasting: np.ndarray) -> None:
        """The lasting errors leave the float ambiguities first, or the position would take them up."""
        filter = self._filter
        loosen(filter, np.hstack([lasting[:, fix.involved], lasting[:, len(key) :]]))
        matrix = self._ambiguities.single_differences(key)
        H = matrix[fix.rows] - matrix[fix.anchors]
        filter.update(Rows(H, fix.integers - H @ filter.mean, np.full(len(H), _HOLD_SIGMA_CYCLES**2)))
        self._ambiguities.hold(key[fix.involved])
        self._proposed, self._roughness, self._misfit = {}, 1.0, 1.0
