"""The default estimator: the 8-state filter with IRLS, TDCP, ZUPT, learnt noise and Gauss-Markov errors."""

from functools import partial

import numpy as np

from ...arrays import count_distinct, largest_cluster, median
from ...estimation.clock import CLOCK
from ...estimation.filter import Rows, Transition
from ...estimation.motion import POSITION
from ...estimation.processes import clone
from ...estimation.robust import RobustFit, cauchy, has_consensus, reweight
from ..displacement import Displacement
from ..measurements.doppler import RobustDoppler
from ..measurements.tdcp import PREVIOUS_POSITION, IonosphereStates, Tdcp
from ..measurements.zupt import Zupt
from ..observations.geometry import Observations
from ..reporting import LocalMotion, Step, local_motion
from ..slew import SlewLimiter
from ..solution import Fault, FaultKind, Solution
from ..stochastic.covariance_floor import published_covariance
from ..stochastic.time_correlation import independent_share, multipath_time_s
from ..stochastic.variance_factor import mean_misfit
from .clock_monitor import ClockMonitor
from .code_noise import CodeNoise
from .ionosphere import IONOSPHERE
from .range_errors import LOWER_BAND_DISPERSION, RangeErrors
from .receiver_states import ReceiverStates, agreement
from .snapshot import FEWEST_SATELLITES


class RobustEstimator:
    """Each epoch updates with Dopplers, TDCP, a ZUPT and pseudoranges, in that order."""

    def __init__(self, states: ReceiverStates) -> None:
        self.states, self._filter, self._tuning = states, states.filter, states.tuning
        filter, tuning = states.filter, states.tuning
        self._noise = CodeNoise(tuning)
        self._range_errors = RangeErrors(filter, tuning)
        self._clock = ClockMonitor(filter, tuning)
        self._doppler = RobustDoppler(filter, tuning, drift_is_white=False)
        self._code_inflation = cauchy(*tuning.code_irls_scales)
        self._slew, self._age_s, self._dt_s = SlewLimiter(), 0.0, 0.0
        self._misfit_gain, self._floor_m = np.array(tuning.misfit_gain_enu), np.array(tuning.floor_enu_m)
        moves = states.motion.model.MOVES
        if moves:
            filter.add(PREVIOUS_POSITION, filter[POSITION], 1.0)
        self._zupt = Zupt(filter, tuning) if moves else None
        self._tdcp = Tdcp(filter, tuning) if moves and states.config.use_carrier else None

    def step(self, observations: Observations) -> tuple[Solution, float]:
        """The solution, and the share of the pseudoranges' weight that agrees with it."""
        states = self.states
        transitions = self._transitions(states.elapsed_s(observations))
        step = states.advance(observations, *transitions, steering_psd_m2ps=self._clock.steering_psd_m2ps)
        agreeing, self._dt_s = 1.0, step.dt_s
        if len(step.geometry):
            self._range_errors.ionosphere.follow(step.geometry)
            weighting = self._noise.weighting(step, states.config.weighting)
            factor = weighting.factor(self._tuning.code_decade_db)
            has_dopplers = self._update_dopplers(step, weighting.factor(self._tuning.doppler_decade_db))
            has_carriers = self._update_carriers(step, factor, test_manoeuvres=not has_dopplers)
            stopped = bool(self._zupt and step.dt_s and self._zupt.update(step.dt_s))
            speed_mps, before_m = 0.0 if stopped else states.motion.speed_mps, self._filter[POSITION]
            agreeing = self._update_codes(step, factor, speed_mps, not (has_dopplers or has_carriers))
            self._limit_slew(step, before_m, speed_mps, is_tracked=has_carriers or stopped)
        elif self._tdcp:
            self._tdcp.forget()
        return self._slew.applied(states.solution(step, self._widened(step))), agreeing

    def displacement(self) -> Displacement | None:
        """Over the latest step. A pseudorange moves both ends alike, so its errors drop out."""
        filter, axes = self._filter, self.states.motion.axes
        if not self._dt_s or PREVIOUS_POSITION not in filter:
            return None
        H = np.zeros((3, len(filter)))
        H[:, filter.index(POSITION)], H[:, filter.index(PREVIOUS_POSITION)] = axes, -axes
        vector_m = axes @ (filter[POSITION] - filter[PREVIOUS_POSITION])
        return Displacement.of(vector_m, H @ filter.covariance @ H.T, self._dt_s)

    def _transitions(self, dt_s: float) -> list[Transition]:
        transitions = self._range_errors.transitions(dt_s)
        if self._zupt:
            transitions.append(clone(self._filter, PREVIOUS_POSITION, POSITION))
        if self._tdcp:
            transitions.append(self._tdcp.transition(dt_s))
        return transitions

    def _update_dopplers(self, step: Step, factor: np.ndarray) -> bool:
        states, filter = self.states, self._filter
        if not states.config.use_doppler:
            return False
        fit = self._doppler.fit(
            step,
            states.config.range_rate_sigma_mps * factor,
            filter.index(CLOCK).item(1),
            partial(states.jumps, step, FaultKind.DRIFT_JUMP, manoeuvres=True),
            in_the_open=self._noise.misfit < 1.0,
        )
        if fit is None:
            return False
        states.update(step, fit.rows, step.tests.jumps, FaultKind.DRIFT_JUMP, manoeuvres=True)
        self._noise.learn_from_dopplers(fit, step.dt_s, states.motion.speed_mps)
        return True

    def _update_carriers(self, step: Step, factor: np.ndarray, test_manoeuvres: bool) -> bool:
        tuning, ionosphere = self._tuning, self._range_errors.ionosphere
        rows = self._tdcp and self._tdcp.rows(
            step,
            tuning.tdcp_sigma_m * factor,
            IonosphereStates(self._filter.index(IONOSPHERE), ionosphere.shape, ionosphere.sizes_m),
        )
        if not rows:
            return False
        self.states.update(step, rows, step.tests.jumps if test_manoeuvres else None, None, manoeuvres=True)
        return True

    def _update_codes(self, step: Step, factor: np.ndarray, speed_mps: float, test_manoeuvres: bool) -> float:
        """Returns the share of the weight that agrees."""
        states, tuning, geometry = self.states, self._tuning, step.geometry
        satellite = geometry.signals.epoch.satellite
        nlos_m, sigma_m = self._noise.bias_and_sigma_m(factor, satellite, states.config.pseudorange_sigma_m)
        variance_m2 = sigma_m**2 + tuning.between_bands_m**2 * (geometry.dispersion > LOWER_BAND_DISPERSION)
        H = self._range_errors.partials(geometry, states.group, sigma_m)
        rows = states.pseudorange_rows(geometry, variance_m2, H)
        fit, centre_m = self._fit_codes(step, Rows(rows.jacobian, rows.innovation - nlos_m, variance_m2))

        agreeing = 1.0
        if step.tests.outliers:
            findings = fit.outliers(step.tests.outliers)
            step.note(findings, FaultKind.PSEUDORANGE)
            agreeing = agreement(findings, variance_m2)
        if not has_consensus(satellite, abs(fit.residual) < tuning.gross_m):
            return 0.0
        step.used[:] = fit.residual**2 < tuning.left_out_sigmas**2 * (variance_m2 + 1.0)
        jump_m = self._clock.jump_m(fit, centre_m, step.dt_s, states.config.false_alarm_probability)
        if jump_m and step.tests.jumps:
            step.faults.append(Fault(FaultKind.CLOCK_JUMP, jump_m))
        residual_sigmas = fit.residual / sigma_m
        self._noise.learn_from_codes(residual_sigmas, step.dt_s)
        inflation = 1 / independent_share(step.dt_s, multipath_time_s(speed_mps, *tuning.code_times_s))
        if not 0 < step.dt_s < tuning.fresh_start_s:  # with no prediction to test it, a poor fit says little
            inflation = max(inflation, tuning.fresh_start_gain * mean_misfit(residual_sigmas))
        rows = Rows(rows.jacobian, fit.rows.innovation + (centre_m - jump_m), fit.variance * inflation)
        states.update(step, rows, step.tests.jumps if test_manoeuvres else None, None, manoeuvres=True)
        return agreeing

    def _fit_codes(self, step: Step, rows: Rows) -> tuple[RobustFit, float]:
        """The IRLS fit of the innovations less their common offset, and that offset."""
        states, gross_m, (H, innovation_m, variance_m2) = self.states, self._tuning.gross_m, rows
        centre_m = median(innovation_m[variance_m2.argsort()[: max(3, len(variance_m2) // 2)]])
        innovation_m = innovation_m - centre_m
        beyond_m2 = None
        if np.count_nonzero(abs(innovation_m) > gross_m):
            cluster = largest_cluster(innovation_m, gross_m)
            if np.count_nonzero(cluster) > 2 * np.count_nonzero(cluster & (abs(innovation_m) < gross_m)):
                centre_m += median(innovation_m[cluster])  # the strongest signals were the faulty ones
                innovation_m = rows.innovation - centre_m
            innovation_m -= self._clock.follow_bias_jumps(
                states.group, states.biases.clock_group, innovation_m
            )
            beyond_m2 = np.maximum(abs(innovation_m) - gross_m, 0.0) ** 2
        # The weights are found with the clock set free, so that a clock's misstep is not blamed on the sky.
        fit = reweight(
            Rows(H, innovation_m, variance_m2),
            self._filter.predicted_covariance(rows) + self._tuning.free_clock_m**2,
            self._code_inflation,
            iterations=4 if step.dt_s else 12,
            head_start=beyond_m2,
        )
        return fit, centre_m

    def _limit_slew(self, step: Step, before_m: np.ndarray, speed_mps: float, is_tracked: bool) -> None:
        """When a satellite rises, the codes can move the position by more than a robot drives in a second.
        While TDCP or a ZUPT gives a slow robot's motion, such horizontal corrections are passed on slowly."""
        tuning = self._tuning
        self._age_s += step.dt_s
        limiting = is_tracked and speed_mps < tuning.slew_below_mps and self._age_s > tuning.slew_after_s
        if limiting:
            correction_m = self.states.motion.axes.dot(self._filter[POSITION] - before_m)
            correction_m[2] = 0.0
            self._slew.hold(correction_m)
        rate_mps = tuning.slew_mps if limiting else tuning.slew_release_mps
        self._slew.release(rate_mps * step.dt_s, tuning.slew_most_m)

    def _widened(self, step: Step) -> LocalMotion:
        """The filter takes reflections as independent, but one street bends many the same way."""
        tuning, misfit = self._tuning, self._noise.misfit
        site, velocity_mps, position_m2, velocity_m2ps2 = local_motion(self._filter)
        if self.states.config.weighting == "elevation" or not self._noise.has_cn0:
            misfit *= tuning.blind_gain
        position_m2 = published_covariance(position_m2, self._floor_m, 1 + self._misfit_gain * misfit)
        satellites = count_distinct(step.geometry.signals.epoch.satellite[step.used])
        if satellites < FEWEST_SATELLITES:
            position_m2 *= 1 + tuning.unchecked_gain * (FEWEST_SATELLITES - satellites)
        return LocalMotion(site, velocity_mps, position_m2, velocity_m2ps2 * tuning.velocity_gain)
