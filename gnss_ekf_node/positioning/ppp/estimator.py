"""One run of the PPP filter: the codes, and then the carriers with the range rates, at each epoch."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...arrays import indices, median
from ...config.parameters import Config
from ...estimation.filter import Filter, Rows, Transition
from ...estimation.motion import POSITION, VELOCITY
from ...estimation.quality import FaultTest, Findings
from ...estimation.robust import cauchy, reweight
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ...gnss.precise.attitude import dot
from ...gnss.signals import SATELLITE_COUNT
from ..dynamics import motion_model
from ..observations.navigation_data import Signals
from ..observations.slips import Slips
from ..reporting import signal_fault
from ..solution import Fault, FaultKind, Solution
from ..stochastic.weighting import noise_factor
from .checks import ReceiverNoise, SlipTest
from .observables import Observables, Observer
from .pairs import pair_up
from .range_rates import RangeRates, range_rates
from .range_states import CLOCKS, RangeStates, range_rows

_START_SIGMA_M = 100.0
_START_SPEED_SIGMA_MPS = 30.0
_SWAY_PSD_M2PS = 0.05**2  # bumps, which no motion model foresees and the carrier sees in full
_CARRIER_SIGMA_M = 0.0012  # of one signal at the zenith and 45 dB-Hz
_LOWEST_MASK_DEG = 10.0  # lower satellites cost time, and measured no better
_LINEAR_M = 20.0  # farther from its site than this, the model is evaluated again
_MULTIPATH_TIME_S = 60.0
_CAUCHY = cauchy(2.0)
# Once this many carriers hold the position so well, codes that agree with it have little to tell.
_HOLDING_CARRIERS, _HELD_M = 8, 0.15
_AGREEING_SIGMAS = 5.0
_IDLE_CODES_NS = 300 * SECOND_NS
_LEFT_OUT_M2 = 1e8


@dataclass
class PppStep:
    """What one epoch's updates found."""

    observables: Observables
    dt_s: float
    fresh: np.ndarray  # the satellites whose ambiguity starts at this epoch
    used: np.ndarray  # those whose code or carrier went into the solution
    unflagged: list[int] = field(default_factory=list)  # rows whose slip the detector found
    carriers: int = 0
    codes_agree: bool = True
    carriers_agree: bool = True  # False if some have slipped, and too few others tell which
    faults: list[Fault] = field(default_factory=list)
    test_ratio: float = 0.0

    @property
    def unbroken(self) -> int:
        return len(self.fresh) - int(np.count_nonzero(self.fresh)) - len(self.unflagged)

    def blame(self, kind: FaultKind, sizes: dict[int, float]) -> None:
        self.faults += [
            signal_fault(kind, size, self.observables.geometry, row) for row, size in sizes.items()
        ]


class PppEstimator:
    def __init__(
        self,
        config: Config,
        filter: Filter,
        observer: Observer,
        noise: ReceiverNoise,
        start: Solution,
        time_ns: int,
    ) -> None:
        self.filter = filter
        self.time_ns = self._codes_ns = time_ns
        self.clock_bias_m, self.clock_drift_mps = start.clock_bias_m, start.clock_drift_mps
        self.configure(config)
        self._observer = observer
        self._axes = start.site.rot_enu_from_ecef
        filter.add(POSITION, start.position_ecef_m, _START_SIGMA_M)
        filter.add(VELOCITY, start.velocity_enu_mps @ self._axes, _START_SPEED_SIGMA_MPS)
        self._motion.add_states(filter)
        self._states = RangeStates(filter)
        self._arcs = np.zeros((SATELLITE_COUNT, 2), np.int64)  # that each ambiguity belongs to
        self._first_carrier_m = np.zeros(SATELLITE_COUNT)
        self._noise = noise

    def configure(self, config: Config) -> None:
        self._config = config
        self._motion = motion_model(config)
        self._sin_mask = math.sin(math.radians(max(config.elevation_mask_deg, _LOWEST_MASK_DEG)))
        self._test = FaultTest(config.false_alarm_probability) if config.fault_detection else None
        self._slip_test = SlipTest(config.false_alarm_probability) if config.fault_detection else None

    def step(self, signals: Signals, slips: Slips) -> PppStep:
        """Advance to an epoch, which may be the starting one, and take in its signals, which may be none."""
        filter, before_ns = self.filter, self.time_ns
        self.time_ns = signals.epoch.time_ns
        dt_s = (self.time_ns - before_ns) / SECOND_NS
        motion = self._motion_transition(dt_s)
        site = Site.at(np.asarray(motion.mean)[:3])
        self._axes = site.rot_enu_from_ecef
        observables = self._observer.observe(
            signals, pair_up(signals.epoch, self._wanted(signals, site)), site
        )
        is_new = self._states.follow(observables, before_ns)
        step = PppStep(observables, dt_s, is_new, np.ones(len(is_new), bool))
        self._end_arcs(step, slips)
        is_held = step.unbroken >= _HOLDING_CARRIERS and filter.covariance_of(POSITION).trace() < _HELD_M**2
        filter.predict(
            motion, self._states.transition(observables, dt_s, step.fresh, self._noise.carrier.value)
        )
        if not len(is_new):
            self.clock_bias_m += self.clock_drift_mps * dt_s
            return step

        factor = observables.lineup.amplification * noise_factor(observables.geometry, self._config.weighting)
        bias_m = self._update_codes(step, factor, is_held)
        if math.dist(filter[POSITION].tolist(), site.position_ecef_m.tolist()) > _LINEAR_M:
            step.observables = self._observer.observe(signals, observables.pairs, Site.at(filter[POSITION]))
        velocity_mps = filter[VELOCITY]
        rates = range_rates(step.observables.geometry, velocity_mps, self._config, self._test)
        step.blame(FaultKind.DOPPLER, rates.outliers)
        self._update_carriers(step, factor, rates)
        self._keep_clock(bias_m, rates.drift_mps(filter[VELOCITY] - velocity_mps), dt_s, slips.code_jump_m)
        return step

    def _motion_transition(self, dt_s: float) -> Transition:
        """Its states begin with the position."""
        motion = self._motion.transition(self.filter, dt_s, self._axes)
        if not self._motion.MOVES:
            return motion
        sway = math.sqrt(_SWAY_PSD_M2PS * dt_s) * np.eye(len(motion.states), 3)
        return motion._replace(noise_root=np.concatenate([motion.noise_root, sway], axis=1))

    def _wanted(self, signals: Signals, site: Site) -> np.ndarray:
        """The signals above the mask, of satellites with precise products and a known attitude."""
        table, offset_m = self._observer.table, signals.satellites.position_ecef_m - site.position_ecef_m
        is_high = offset_m @ self._axes[2] >= self._sin_mask * np.sqrt(dot(offset_m, offset_m))
        return is_high & (table.is_precise & table.has_ideal_attitude)[signals.epoch.satellite]

    def _end_arcs(self, step: PppStep, slips: Slips) -> None:
        satellite, carrier = step.observables.lineup.satellite, step.observables.pairs.carrier
        arcs, suspect = slips.arc[carrier], slips.suspect[carrier]
        broken = (arcs != self._arcs[satellite]) | suspect
        if np.count_nonzero(broken):
            step.fresh |= ~self._arcs[satellite].all(axis=1)
            unflagged = (suspect | (slips.size_m[carrier] != 0)).any(axis=1) & ~step.fresh
            step.fresh |= broken.any(axis=1) & ~unflagged
            step.unflagged = indices(unflagged).tolist()
            self._arcs[satellite] = arcs

    def _update_codes(self, step: PppStep, factor: np.ndarray, is_held: bool) -> float:
        """Gives the receiver's clock bias."""
        filter, observables = self.filter, step.observables
        H = self._states.code_partials(observables)
        innovation_m = range_rows(filter, observables, H, observables.code_m)
        bias_m = median(innovation_m)
        innovation_m -= bias_m
        sigma_m = self._config.pseudorange_sigma_m * self._noise.code.value * factor
        may_idle = is_held and self.time_ns - self._codes_ns < _IDLE_CODES_NS
        if may_idle and not np.count_nonzero(abs(innovation_m) > _AGREEING_SIGMAS * sigma_m):
            return bias_m

        rows = Rows(H, innovation_m, sigma_m**2)
        fit = reweight(rows, filter.predicted_covariance(rows), _CAUCHY)
        findings = fit.outliers(self._test) if self._test else Findings()
        step.test_ratio = findings.ratio
        step.blame(FaultKind.PSEUDORANGE, findings.outlier_sizes)
        step.used[findings.outliers] = False
        step.codes_agree = 2 * len(findings.outliers) < len(sigma_m)
        # In a run of errors with correlation time T, each after the first counts as tanh(dt / 2T).
        dt_s, self._codes_ns = (self.time_ns - self._codes_ns) / SECOND_NS, self.time_ns
        news = math.tanh(dt_s / (2 * _MULTIPATH_TIME_S)) if dt_s else 1.0
        filter.update(Rows(H, innovation_m, fit.variance / news).select(step.used))
        self._noise.code.learn(
            float(np.minimum(fit.residual**2 / rows.variance, 9.0).sum()), len(sigma_m), dt_s
        )
        return bias_m + filter[CLOCKS].item(0)

    def _update_carriers(self, step: PppStep, factor: np.ndarray, rates: RangeRates) -> None:
        filter, observables, fresh = self.filter, step.observables, step.fresh
        satellite, count = observables.lineup.satellite, len(fresh)
        H = self._states.carrier_partials(observables)
        innovation_m = range_rows(
            filter, observables, H, observables.carrier_m - self._first_carrier_m[satellite]
        )
        innovation_m -= median(innovation_m[~fresh])
        self._first_carrier_m[satellite[fresh]] += innovation_m[fresh]
        innovation_m[fresh] = 0.0
        variance_m2 = (
            _CARRIER_SIGMA_M * self._noise.carrier.value * factor
        ) ** 2 + observables.clock_variance_m2
        variance_m2[step.unflagged] = _LEFT_OUT_M2
        rows, before = _with_range_rates(Rows(H, innovation_m, variance_m2), rates, filter), filter.mean
        findings = filter.update(
            rows, self._slip_test, lambda: self._motion.jumps(filter, step.dt_s, self._axes)
        )
        step.test_ratio = max(step.test_ratio, findings.ratio)
        step.faults += [Fault(FaultKind.DYNAMICS, size) for size in findings.jump_sizes.values()]
        if self._slip_test:
            self._noise.carrier.learn(findings.statistic, step.unbroken, step.dt_s)

        # A slipped carrier was left out of this update, and has a new ambiguity from the next one on.
        found = [row for row in findings.outliers if row < count and row not in step.unflagged]
        slipped, tracked = step.unflagged + found, np.ones(count, bool)
        if slipped:
            residual_m = innovation_m - H @ (filter.mean - before)
            step.blame(FaultKind.CYCLE_SLIP, {row: residual_m.item(row) for row in slipped})
            self._arcs[satellite[slipped]], tracked[slipped] = 0, False
        step.used |= tracked
        step.carriers = count - len(slipped)
        witnesses = step.unbroken - len(found) - (4 if self._motion.MOVES else 1)
        step.carriers_agree = not found or witnesses > len(found)

    def _keep_clock(self, bias_m: float, drift_mps: float | None, dt_s: float, jump_m: float) -> None:
        if drift_mps is not None:
            self.clock_drift_mps = drift_mps
        elif dt_s:
            self.clock_drift_mps = (bias_m - jump_m - self.clock_bias_m) / dt_s
        self.clock_bias_m = bias_m


def _with_range_rates(rows: Rows, rates: RangeRates, filter: Filter) -> Rows:
    H = np.zeros((len(rates.innovation), len(filter)))
    H[:, filter.index(VELOCITY)] = rates.by_velocity
    return Rows(*map(np.concatenate, zip(rows, (H, rates.innovation, np.ones(len(H))), strict=True)))
