"""The carrier update: slips first, then new ambiguities, the update itself, and the integers."""

from dataclasses import replace

import numpy as np

from ...arrays import indices, median
from ...config.parameters import Config
from ...estimation.filter import Filter, Rows
from ...estimation.motion import MotionModel
from ...estimation.quality import FaultTest
from ..solution import Fault, FaultKind
from .ambiguities import Ambiguities
from .atmosphere import Atmosphere
from .fixing import Fixer
from .step import CARRIER_CLOCK, RtkStep
from .strength import Strength
from .updates import SYMMETRIC, find_jumps, loosen, robust_update

OLDEST_CARRIER_S = 20.0
_JUMP_SIGMA_FACTOR = 3.0
# If so many held carriers are off by what is no whole cycle, it is likelier that the fix is wrong.
_DISSENTING_SHARE = 1 / 3
_FEWEST_DISSENTING = 3
_NOT_WHOLE_CYCLES = 0.15


class Carriers:
    def __init__(self, filter: Filter, atmosphere: Atmosphere) -> None:
        self._filter, self._atmosphere = filter, atmosphere
        self.ambiguities = Ambiguities(filter)
        self.fixer = Fixer(filter, self.ambiguities, atmosphere)

    def update(self, step: RtkStep, motion: MotionModel, test: FaultTest | None, config: Config) -> None:
        differences, ambiguities = step.differences, self.ambiguities
        tracked = indices(differences.arc > 0)
        key = differences.key[tracked]
        ambiguities.drop_ended(key, differences.arc[tracked], step.time_ns)
        slipped = indices(differences.slip_m != 0)
        step.blame(FaultKind.CYCLE_SLIP, slipped, differences.slip_m[slipped])
        if differences.age_s > OLDEST_CARRIER_S or not len(tracked):
            return
        tested = self._drop_slipped(step, tracked[ambiguities.known(key)], motion, test)
        unbroken = ambiguities.known(key)
        if tested is not None and unbroken.all():  # the usual epoch: the test has done most of the work
            self._filter.update(tested)
        else:
            self._start_ambiguities(step, tracked)
            robust_update(self._filter, self._rows(step, tracked)[0], None)
        if config.fix_ambiguities:
            whole = tracked[differences.whole[tracked]]
            self.fixer.fix(differences, whole, config.ambiguity_ratio, step.time_ns)
        step.used[tracked] = True
        step.unbroken = Strength.of(key[unbroken & ambiguities.known(key)])
        step.carriers, step.held = Strength.of(key), Strength.of(key[ambiguities.held(key)])

    def _rows(self, step: RtkStep, known: np.ndarray) -> tuple[Rows, float]:
        """The rows of carriers that have an ambiguity, and the clock that was taken out of them."""
        differences = step.differences
        H = self._atmosphere.partials(differences, -1.0)
        wavelength_m = differences.geometry.signals.wavelength_m[known, None]
        H[known] += wavelength_m * self.ambiguities.single_differences(differences.key[known])
        innovation_m = (differences.carrier_m - step.complete(self._filter, H, CARRIER_CLOCK))[known]
        clock_m = median(innovation_m if len(known) else differences.code_m)
        return Rows(H[known], innovation_m - clock_m, differences.carrier_variance_m2[known]), clock_m

    def _start_ambiguities(self, step: RtkStep, tracked: np.ndarray) -> None:
        differences = step.differences
        known = self.ambiguities.known(differences.key[tracked])
        if known.all():
            return
        _, clock_m = self._rows(step, tracked[known])
        model_m = step.complete(self._filter, self._atmosphere.partials(differences, -1.0), CARRIER_CLOCK)
        cycles = (differences.carrier_m - model_m - clock_m) / differences.geometry.signals.wavelength_m
        new = tracked[~known]
        variance_m2 = differences.carrier_variance_m2[new]
        self.ambiguities.add(
            differences.key[new], differences.arc[new], cycles[new], variance_m2, step.time_ns
        )

    def _drop_slipped(
        self, step: RtkStep, known: np.ndarray, motion: MotionModel, test: FaultTest | None
    ) -> Rows | None:
        """Returns the rows, reweighted, if the slippage test has run and found nothing."""
        differences = step.differences
        if test is None or not len(known):
            self.ambiguities.drop(differences.key[known[differences.suspect[known]]])
            return None
        rows, _ = self._rows(step, known)
        jumps = motion.jumps(self._filter, step.dt_s, differences.geometry.site.rot_enu_from_ecef)
        if not Strength.of(differences.key[known]).checks_itself:  # any slip could pass for a jump
            jumps = jumps[:, :0]
        # A jump of one single-difference ambiguity shows in its own row alone.
        effects = np.hstack([np.eye(len(known)), rows.jacobian @ jumps])
        sizes, ratio, residual_m = find_jumps(
            self._filter, rows, effects, replace(test, blame_measurements=False)
        )
        step.test_ratio = max(step.test_ratio, ratio)
        found, size = np.array(list(sizes), int), np.array(list(sizes.values()))
        is_slip = found < len(known)
        if not is_slip.all():
            step.faults += [Fault(FaultKind.DYNAMICS, one) for one in size[~is_slip].tolist()]
            loosen(self._filter, jumps * _JUMP_SIGMA_FACTOR * np.linalg.norm(size[~is_slip]))
        self._drop(step, known, known[found[is_slip]], size[is_slip])
        return None if sizes else rows._replace(variance=rows.variance + SYMMETRIC(residual_m))

    def _drop(self, step: RtkStep, known: np.ndarray, slipped: np.ndarray, size_m: np.ndarray) -> None:
        """Where the geometry-free test could not tell which carrier slipped, the slippage test may have."""
        differences = step.differences
        step.blame(FaultKind.CYCLE_SLIP, slipped, size_m)
        gone = differences.suspect[known]
        if len(slipped):
            satellite = differences.geometry.signals.epoch.satellite
            gone = (gone & ~np.isin(satellite[known], satellite[slipped])) | np.isin(known, slipped)
            if self._fix_is_doubtful(step, known, slipped, size_m):
                self.fixer.let_go()
                return
        self.ambiguities.drop(differences.key[known[gone]])

    def _fix_is_doubtful(
        self, step: RtkStep, known: np.ndarray, slipped: np.ndarray, size_m: np.ndarray
    ) -> bool:
        key = step.differences.key
        cycles = size_m / step.differences.geometry.signals.wavelength_m[slipped]
        is_whole = (abs(cycles - cycles.round()) < _NOT_WHOLE_CYCLES) & (cycles.round() != 0)
        dissenting = int((self.ambiguities.held(key[slipped]) & ~is_whole).sum())
        return dissenting >= max(
            _FEWEST_DISSENTING, _DISSENTING_SHARE * self.ambiguities.held(key[known]).sum()
        )
