"""The default estimator: the plain filter, made to cope with streets and to know its own error."""

import math
from functools import partial

import numpy as np

from ...arrays import count_distinct, first_of_each, median
from ...config.parameters import Config
from ...estimation.clock import CLOCK, ClockModel
from ...estimation.filter import Rows, Transition
from ...estimation.motion import POSITION, VELOCITY
from ...estimation.motion.base import motion_states
from ...estimation.narrow import NarrowPrediction, condensed
from ...estimation.processes import remember
from ...estimation.quality import FaultTest
from ...estimation.robust import RobustFit, cauchy, reweight
from ...gnss.frames import Site
from ..observations.geometry import Geometry
from ..observations.selection import delay_group
from ..reporting import LocalMotion
from ..solution import Fault, FaultKind
from .carrier import PREVIOUS_POSITION, CarrierDifferences
from .clock_watch import FREE_CLOCK_M2, GROSS_M, ClockWatch, follow_group_jumps
from .easing import Easing
from .lasting import LastingErrors
from .manoeuvres import follow_manoeuvre
from .noise import LearntNoise, misfit
from .plain import PlainEstimator
from .snapshot import FEWEST_SATELLITES
from .step import Step
from .stops import Stops

_RATE_INFLATION = cauchy(1.5)
_RATE_LASTS_S = 1.0
_OPEN_SKY_MISFIT = 1.0
_FALSE_LOCK_MPS = 20.0
# A reflection is late, never early: a late signal soon loses its weight, and an early one is believed.
_CODE_INFLATION = cauchy(1.0, negative_scale=3.0)
_BETWEEN_BANDS_M, _UNKNOWN_DELAY_M = 1.0, 5.0
# The code's remaining noise lasts about a second on the move, and several at rest.
_CODE_LASTS_S, _CODE_LASTS_AT_REST_S, _REST_MPS = 1.0, 7.0, 0.5
_FRESH_START_S, _FRESH_START_DOUBT = 10.0, 3.0
_LEFT_OUT_SIGMAS = 10.0
# The error budget. The filter takes reflections as independent, but one street bends many the same way;
# and the broadcast frame, the antenna and the tides move the position with no residual at all.
_MISFIT_GAIN_ENU = np.array([0.7, 0.7, 2.0])  # late signals all come from above, so height suffers most
_BLIND_GAIN = 6.0  # without C/N0, many more reflections pass for sound signals
_UNCHECKED_GAIN = 0.2  # for each satellite short of those that can check one another
_UNSEEN_M2 = np.diag([0.6, 0.6, 1.2]) ** 2
_VELOCITY_GAIN = 1.7


def _vouch_for_each_other(satellite: np.ndarray, near: np.ndarray) -> bool:
    """Indoors a receiver tracks noise, and some few of its false signals always fit by chance."""
    if np.count_nonzero(near) == len(near):
        return True
    agreeing = count_distinct(satellite[near])
    return agreeing > FEWEST_SATELLITES or agreeing > 2 * (count_distinct(satellite) - agreeing)


class RobustEstimator(PlainEstimator):
    def configure(self, config: Config) -> None:
        super().configure(config)
        # For rows whose outliers have lost their weight, so that only jumps are left to find.
        self._jump_test = self._test and FaultTest(config.false_alarm_probability, blame_measurements=False)

    def _start(self, geometry: Geometry) -> None:
        super()._start(geometry)
        self._noise = LearntNoise()
        self._lasting = LastingErrors(self.filter)
        self._clock_watch = ClockWatch(self.filter)
        self._easing = Easing()
        self._carrier: CarrierDifferences | None = None
        self._stops: Stops | None = None
        if self._motion.MOVES:
            self.filter.add(PREVIOUS_POSITION, self.filter[POSITION], 1.0)
            self._stops = Stops(self.filter)
            if self.config.use_carrier:
                self._carrier = CarrierDifferences(self.filter)

    @property
    def _speed_mps(self) -> float:
        return math.hypot(*self.filter[VELOCITY].tolist())

    def _transitions(self, dt_s: float) -> list[Transition]:
        transitions = super()._transitions(dt_s) + self._lasting.transitions(dt_s, self._speed_mps)
        if self._motion.MOVES:
            transitions.append(remember(self.filter, PREVIOUS_POSITION, POSITION))
        if self._carrier:
            transitions.append(self._carrier.transition(dt_s))
        return transitions

    def _clock_transition(self, dt_s: float) -> Transition:
        bias_psd_m2ps = self._clock.bias_psd_m2ps + self._clock_watch.extra_psd_m2ps
        loosened = ClockModel(bias_psd_m2ps, self._clock.drift_psd_m2ps3)
        return loosened.transition(self.filter, dt_s, self._motion.INTEGRATES)

    def _coast(self) -> None:
        if self._carrier:
            self._carrier.forget()

    def _update(self, step: Step) -> None:
        self._add_group_biases(step.geometry)
        self._lasting.follow(step.geometry)
        self._noise.advance(step.geometry, step.dt_s, self.config)
        has_rates = self._update_range_rates(step)
        has_carriers = self._update_carriers(step, test_dynamics=not has_rates)
        stopped = bool(self._stops and step.dt_s and self._stops.hold(step.dt_s))
        speed_mps, before_m = 0.0 if stopped else self._speed_mps, self.filter[POSITION]
        self._update_pseudoranges(step, speed_mps, test_dynamics=not (has_rates or has_carriers))
        if self.filter.history is None:  # a smoother leaves no corrections to ease
            correction_m = step.geometry.site.rot_enu_from_ecef @ (self.filter[POSITION] - before_m)
            self._easing.take(correction_m, step.dt_s, speed_mps, carried=has_carriers or stopped)

    def _update_range_rates(self, step: Step) -> bool:
        measured, rows = self._range_rate_rows(step.geometry, self._noise.range_rate_sigma_mps())
        if not len(measured):
            return False
        states = np.concatenate([motion_states(self.filter), self.filter.index(CLOCK)[1:]])
        fit = reweight(rows, NarrowPrediction.of(self.filter, rows, states), _RATE_INFLATION)
        satellite = step.geometry.signals.epoch.satellite[measured]
        if self._test:
            fit = self._with_manoeuvre(step, fit, count_distinct(satellite))
            step.note(fit.outliers(self._test), FaultKind.DOPPLER, measured)
        if not _vouch_for_each_other(satellite, abs(fit.residual) < _FALSE_LOCK_MPS):
            return False
        residual_sigmas = fit.residual / np.sqrt(rows.variance)
        # Where many range rates are off, those that fit are less to be trusted too.
        doubt = (1 + misfit(residual_sigmas)) * max(1.0, _RATE_LASTS_S / (step.dt_s or _RATE_LASTS_S))
        rows = condensed(Rows(rows.jacobian, rows.innovation, fit.variance * doubt), states)
        self._take(step, rows, self._jump_test, FaultKind.DRIFT_JUMP, dynamics=True)
        self._noise.learn_range_rates(residual_sigmas, satellite, self._speed_mps)
        return True

    def _with_manoeuvre(self, step: Step, fit: RobustFit, satellites: int) -> RobustFit:
        jumps = partial(self._jumps, step, FaultKind.DRIFT_JUMP, dynamics=True)
        in_the_open = self._noise.code_misfit < _OPEN_SKY_MISFIT
        followed = follow_manoeuvre(self.filter, fit, _RATE_INFLATION, jumps, satellites, in_the_open)
        if followed is None:
            return fit
        free, sizes_mps = followed
        largest = int(abs(sizes_mps).argmax())
        step.faults.append(
            Fault(FaultKind.DYNAMICS if largest else FaultKind.DRIFT_JUMP, sizes_mps.item(largest))
        )
        return free

    def _update_carriers(self, step: Step, test_dynamics: bool) -> bool:
        if not self._carrier:
            return False
        noted = len(step.faults)
        rows = self._carrier.sound_rows(step, self._noise.carrier_sigma_m())
        if not self._test:
            del step.faults[noted:]
        if rows is not None:
            self._take(step, rows, self._jump_test if test_dynamics else None, None, dynamics=True)
        return rows is not None

    def _update_pseudoranges(self, step: Step, speed_mps: float, test_dynamics: bool) -> None:
        geometry = step.geometry
        delay_m, sigma_m = self._noise.pseudorange_error_m()
        lasting = self._lasting.jacobian(geometry, sigma_m)
        H, innovation_m, variance_m2 = self._pseudorange_rows(geometry, sigma_m)
        variance_m2 += _BETWEEN_BANDS_M**2 * ~first_of_each(geometry.signals.epoch.satellite)
        variance_m2 += _UNKNOWN_DELAY_M**2 * np.isnan(geometry.signals.satellites.group_delay_m)
        rows = Rows(H + lasting, innovation_m - lasting @ self.filter.mean - delay_m, variance_m2)
        fit, centre_m = self._fit_pseudoranges(step, rows)

        if self._test:
            step.note_pseudoranges(fit.outliers(self._test), variance_m2)
        satellite = geometry.signals.epoch.satellite
        if not _vouch_for_each_other(satellite, abs(fit.residual) < GROSS_M):
            step.agreement = 0.0
            return
        step.used[:] = fit.residual**2 < _LEFT_OUT_SIGMAS**2 * (variance_m2 + 1.0)
        jump_m = self._clock_watch.jump_m(fit, centre_m, step.dt_s, self.config.false_alarm_probability)
        if jump_m and self._test:
            step.faults.append(Fault(FaultKind.CLOCK_JUMP, jump_m))
        residual_sigmas = fit.residual / sigma_m
        self._noise.learn_pseudoranges(residual_sigmas)
        # White noise of this much more variance tells as much as the real one, so the rate does not matter.
        lasts_s = _CODE_LASTS_S + _CODE_LASTS_AT_REST_S / (1 + speed_mps / _REST_MPS)
        repetition = 1 / math.tanh(step.dt_s / (2 * lasts_s)) if step.dt_s else 1.0
        if (
            not 0 < step.dt_s < _FRESH_START_S
        ):  # with no prediction to hold it against, a poor fit says little
            repetition = max(repetition, _FRESH_START_DOUBT * misfit(residual_sigmas))
        rows = Rows(rows.jacobian, fit.rows.innovation + (centre_m - jump_m), fit.variance * repetition)
        self._take(step, rows, self._jump_test if test_dynamics else None, None, dynamics=True)

    def _fit_pseudoranges(self, step: Step, rows: Rows) -> tuple[RobustFit, float]:
        """The robust fit of the innovations less their common offset, and that offset."""
        H, innovation_m, variance_m2 = rows
        centre_m = median(innovation_m[variance_m2.argsort()[: max(3, len(variance_m2) // 2)]])
        gross_m: np.ndarray | float = 0.0
        if np.count_nonzero(abs(innovation_m - centre_m) > GROSS_M):
            group, centred_m = delay_group(step.geometry.signals), innovation_m - centre_m
            innovation_m = innovation_m - follow_group_jumps(self.filter, group, self._clock_group, centred_m)
            gross_m = np.maximum(abs(innovation_m - centre_m) - GROSS_M, 0.0)
        # The weights are found with the clock set free, so that a clock's misstep is not blamed on the sky.
        fit = reweight(
            Rows(H, innovation_m - centre_m, variance_m2),
            self.filter.predicted_covariance(rows) + FREE_CLOCK_M2,
            _CODE_INFLATION,
            iterations=4 if step.dt_s else 12,
            head_start=gross_m**2,
        )
        return fit, centre_m

    def _motion_estimate(self, satellites: int) -> LocalMotion:
        site, velocity_mps, position_m2, velocity_m2ps2 = super()._motion_estimate(satellites)
        blind = _BLIND_GAIN if self.config.weighting == "elevation" or not self._noise.has_cn0 else 1.0
        stretch = np.sqrt(1 + _MISFIT_GAIN_ENU * (blind * self._noise.code_misfit))
        position_m2 = position_m2 * (stretch[:, None] * stretch) + _UNSEEN_M2
        position_m2 *= 1 + _UNCHECKED_GAIN * max(0, FEWEST_SATELLITES - satellites)
        if np.count_nonzero(outstanding_m := self._easing.outstanding_enu_m):
            site = Site.at(site.position_ecef_m - outstanding_m @ site.rot_enu_from_ecef)
            position_m2 += outstanding_m[:, None] * outstanding_m
        return site, velocity_mps, position_m2, velocity_m2ps2 * _VELOCITY_GAIN
