"""One run of the PPP filter: a Doppler, a code and a carrier update at each epoch."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...estimation.clock import CLOCK
from ...estimation.filter import Filter, Rows, Transition
from ...estimation.motion import POSITION, VELOCITY
from ...estimation.processes import random_walk, redraw
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ..config import Config
from ..dynamics import motion_model
from ..reporting import signal_fault
from ..slips import median
from ..solution import Fault, FaultKind, Solution
from ..weighting import RANGE_RATE_DECADE_DB, noise_factor
from .observables import Observables, Observer
from .satellite_states import AMBIGUITY, CODE_BIAS, SatelliteStates
from .updates import NoiseScale, SlipTest, screened_update

TROPOSPHERE = "troposphere"  # the wet zenith delay beyond the standard one, and the gradients east and north
_TROPOSPHERE_SIGMA_M = np.array([0.12, 0.001, 0.001])
_TROPOSPHERE_PSD_M2PS = np.array([1e-8, 1e-10, 1e-10])
# The receiver's clock is new at every epoch, so no jump or steering can reach the position. The carriers have
# their own, which also takes up the wind-up of an antenna that turns.
_CLOCK_SIGMAS = np.array([300.0, 30.0])
CARRIER_CLOCK = "carrier_clock"  # for each group
_CARRIER_CLOCK_SIGMA_M = 30.0
_BETWEEN_GROUPS_PSD_M2PS = 1e-7
GROUP_BIAS = "group_bias"  # of the code, against the first group's
_GROUP_BIAS_SIGMA_M = 100.0
_GROUP_BIAS_PSD_M2PS = 1e-6
_START_SIGMA_M = 100.0
_START_SPEED_SIGMA_MPS = 30.0
_SWAY_PSD_M2PS = 0.05**2  # bumps, which no motion model foresees and the carrier sees in full
_CARRIER_SIGMA_M = 0.0015
_MULTIPATH_TIME_S = 30.0
_LINEAR_M = 20.0  # farther from the site than this, the model is evaluated again


@dataclass
class Step:
    """What one epoch's updates found."""

    observables: Observables
    dt_s: float
    used: np.ndarray  # the satellites whose code or carrier went into the solution
    carriers: int = 0
    is_consistent: bool = True
    faults: list[Fault] = field(default_factory=list)
    test_ratio: float = 0.0

    def note(self, test_ratio: float, kind: FaultKind, sizes: dict[int, float]) -> None:
        self.test_ratio = max(self.test_ratio, test_ratio)
        self.faults += [signal_fault(kind, size, self.observables.sight, row) for row, size in sizes.items()]


class PppEstimator:
    def __init__(
        self, config: Config, filter: Filter, observer: Observer, start: Solution, time_ns: int
    ) -> None:
        self.filter = filter
        self.time_ns = time_ns
        self.configure(config)
        self._observer = observer
        self._site = start.site
        filter.add(POSITION, start.position_ecef_m, _START_SIGMA_M)
        filter.add(VELOCITY, start.velocity_enu_mps @ start.site.rot_enu_from_ecef, _START_SPEED_SIGMA_MPS)
        self._motion.add_states(filter)
        filter.add(CLOCK, np.array([start.clock_bias_m, start.clock_drift_mps]), _CLOCK_SIGMAS)
        filter.add(TROPOSPHERE, np.zeros(3), _TROPOSPHERE_SIGMA_M)
        self._satellites = SatelliteStates(filter)
        self._code_scale = NoiseScale(0.5, 0.2, 30.0)
        self._carrier_scale = NoiseScale(1.0, 1.0, 10.0)

    def configure(self, config: Config) -> None:
        self._config = config
        self._motion = motion_model(config)
        self._test = SlipTest(config.false_alarm_probability) if config.fault_detection else None

    def step(self, time_ns: int, observe: Callable[[Site], Observables]) -> Step:
        """Advance to an epoch, which may be the starting one, and take in its signals, which may be none."""
        filter, dt_s = self.filter, (time_ns - self.time_ns) / SECOND_NS
        self.time_ns = time_ns
        motion = self._motion_transition(dt_s)
        self._site = Site.at(np.asarray(motion.mean)[:3])
        observables = observe(self._site)
        step = Step(observables, dt_s, np.ones(len(observables), bool))
        range_rate_mps = self._range_rates_mps(observables, np.asarray(motion.mean)[3:6])
        self._satellites.follow(observables, self._observer.code_bias_sigma_m)
        self._predict(step, motion, range_rate_mps[0])
        if not len(observables):
            return step
        self._add_groups(observables.group)
        self._update_doppler(step, *range_rate_mps)
        factor = observables.amplification * noise_factor(observables.sight, self._config.weighting)
        self._update_code(step, factor)
        if math.dist(filter[POSITION], self._site.position_ecef_m) > _LINEAR_M:
            nearer = observe(Site.at(filter[POSITION]))
            if np.array_equal(nearer.satellite, observables.satellite):
                step.observables = nearer
        self._update_carrier(step, factor)
        return step

    def _motion_transition(self, dt_s: float) -> Transition:
        motion = self._motion.transition(self.filter, dt_s, self._site.rot_enu_from_ecef)
        if not self._motion.MOVES:
            return motion
        sway = math.sqrt(_SWAY_PSD_M2PS * dt_s) * np.eye(len(motion.states), 3)
        return motion._replace(noise_root=np.concatenate([motion.noise_root, sway], axis=1))

    def _range_rates_mps(
        self, observables: Observables, velocity_mps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Measured less modelled, which leaves the clock's drift; and the partials by position."""
        sight = observables.sight
        if not self._config.use_doppler:
            return np.full(len(sight), np.nan), np.zeros((len(sight), 3))
        model_mps, by_position = sight.range_rate(velocity_mps)
        return -sight.signals.wavelength_m * sight.signals.epoch.doppler_hz - model_mps, by_position

    def _predict(self, step: Step, motion: Transition, range_rate_mps: np.ndarray) -> None:
        filter, dt_s = self.filter, step.dt_s
        bias_m, drift_mps = filter[CLOCK].tolist()
        if len(step.observables):
            before_m, bias_m = bias_m, median(step.observables.code_m)
            if np.isfinite(range_rate_mps).any():
                drift_mps = median(range_rate_mps)
            elif dt_s and abs(bias_m - before_m) < 1e5:
                drift_mps = (bias_m - before_m) / dt_s
        else:
            bias_m += drift_mps * dt_s
        clocks = random_walk(filter, CARRIER_CLOCK, _BETWEEN_GROUPS_PSD_M2PS * dt_s)
        common = np.full(len(clocks.states), _CARRIER_CLOCK_SIGMA_M)
        filter.predict(
            motion,
            redraw(filter.index(CLOCK), np.array([bias_m, drift_mps]), _CLOCK_SIGMAS),
            clocks._replace(noise_root=np.column_stack([np.diag(clocks.noise_root), common])),
            random_walk(filter, GROUP_BIAS, _GROUP_BIAS_PSD_M2PS * dt_s),
            random_walk(filter, TROPOSPHERE, _TROPOSPHERE_PSD_M2PS * dt_s),
            *self._satellites.transitions(dt_s),
        )

    def _add_groups(self, group: np.ndarray) -> None:
        filter = self.filter
        new = ~filter.has(GROUP_BIAS, group)
        if new.any():
            keys = np.unique(group[new])
            sigma_m = np.full(len(keys), _GROUP_BIAS_SIGMA_M)
            if GROUP_BIAS not in filter:
                sigma_m[0] = 0.01
            filter.add(GROUP_BIAS, np.zeros(len(keys)), sigma_m, keys)
            filter.add(CARRIER_CLOCK, np.zeros(len(keys)), _CARRIER_CLOCK_SIGMA_M, keys)

    def _update_doppler(self, step: Step, range_rate_mps: np.ndarray, by_position: np.ndarray) -> None:
        filter, sight = self.filter, step.observables.sight
        measured = np.flatnonzero(np.isfinite(range_rate_mps))
        if len(measured) < 2:
            return
        H = np.zeros((len(sight), len(filter)))
        H[:, filter.index(POSITION)] = by_position
        H[:, filter.index(VELOCITY)] = -sight.direction
        H[:, filter.index(CLOCK)[1]] = 1.0
        sigma_mps = self._config.range_rate_sigma_mps * noise_factor(
            sight, self._config.weighting, RANGE_RATE_DECADE_DB
        )
        rows = Rows(H, range_rate_mps - filter[CLOCK][1], sigma_mps**2).select(measured)
        jumps = self._motion.jumps(filter, step.dt_s, sight.site.rot_enu_from_ecef)
        findings = filter.update(rows, self._test, jumps)
        sizes = {measured[row]: size for row, size in findings.outlier_sizes.items()}
        step.note(findings.ratio, FaultKind.DOPPLER, sizes)
        step.faults += [Fault(FaultKind.DYNAMICS, size) for size in findings.jump_sizes.values()]

    def _range_rows(
        self, observables: Observables, measured_m: np.ndarray, own: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Partials and innovations. Each of `own` has a state for each row, that adds to it."""
        filter, rows = self.filter, np.arange(len(observables))
        H = np.zeros((len(rows), len(filter)))
        H[:, filter.index(TROPOSPHERE)] = observables.by_troposphere
        for states in own:
            H[rows, states] = 1.0
        self._satellites.fill(H, observables)
        offset_m = filter[POSITION] - observables.sight.site.position_ecef_m
        innovation_m = measured_m - H @ filter.mean - observables.by_position @ offset_m
        H[:, filter.index(POSITION)] = observables.by_position
        return H, innovation_m

    def _update_code(self, step: Step, factor: np.ndarray) -> None:
        filter, observables = self.filter, step.observables
        own = [
            filter.index(CLOCK)[0],
            filter.index(GROUP_BIAS, observables.group),
            filter.index(CODE_BIAS, observables.satellite),
        ]
        sigma_m = self._config.pseudorange_sigma_m * factor
        rows = Rows(
            *self._range_rows(observables, observables.code_m, own), (sigma_m * self._code_scale.value) ** 2
        )
        # A run of errors with correlation time T counts as its first one, and tanh(dt / 2T) for each after it.
        news = math.tanh(step.dt_s / (2 * _MULTIPATH_TIME_S)) if step.dt_s else 1.0
        test_ratio, outliers, residual_m = screened_update(filter, rows, self._test, news)
        step.note(
            test_ratio,
            FaultKind.PSEUDORANGE,
            dict(zip(outliers.tolist(), residual_m[outliers].tolist(), strict=True)),
        )
        step.used[outliers] = False
        step.is_consistent = 2 * len(outliers) < len(observables)
        self._code_scale.learn(residual_m / sigma_m, step.dt_s)

    def _update_carrier(self, step: Step, factor: np.ndarray) -> None:
        filter, observables = self.filter, step.observables
        satellite, clocks = observables.satellite, filter.index(CARRIER_CLOCK, observables.group)
        known = filter.has(AMBIGUITY, satellite)
        H, left_m = self._range_rows(observables, observables.carrier_m, [clocks])
        left_m[known] -= filter.mean[filter.index(AMBIGUITY, satellite[known])]
        left_m -= median(left_m[known])
        if not known.all():
            self._satellites.start_ambiguities(satellite[~known], left_m[~known])
            left_m[~known] = 0.0
            H = np.pad(H, ((0, 0), (0, len(filter) - H.shape[1])))
        H[np.arange(len(H)), filter.index(AMBIGUITY, satellite)] = 1.0
        sigma_m = _CARRIER_SIGMA_M * self._carrier_scale.value * factor
        rows = Rows(H, left_m, sigma_m**2 + observables.clock_variance_m2)
        before = filter.mean
        findings = filter.update(
            rows, self._test, self._motion.jumps(filter, step.dt_s, observables.sight.site.rot_enu_from_ecef)
        )
        slipped = np.flatnonzero(observables.slip_m.any(axis=1))
        found = (
            dict(zip(slipped.tolist(), observables.slip_m[slipped].sum(axis=1).tolist(), strict=True))
            | findings.outlier_sizes
        )
        step.note(findings.ratio, FaultKind.CYCLE_SLIP, found)
        step.faults += [Fault(FaultKind.DYNAMICS, size) for size in findings.jump_sizes.values()]
        self._carrier_scale.learn(
            ((left_m - H @ (filter.mean - before)) / (_CARRIER_SIGMA_M * factor))[known], step.dt_s
        )
        if findings.outliers or not findings.passed:
            self._satellites.drop_ambiguities(
                satellite[findings.outliers] if findings.passed else satellite[:0]
            )
        tracked = np.ones(len(satellite), bool)
        tracked[findings.outliers] = False
        step.used |= tracked
        step.carriers = int(tracked.sum())
