"""One run of the PPP filter: the codes, and then the carriers with the Dopplers, at each epoch."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import indices, median
from ...config.parameters import Config
from ...estimation.filter import Filter, Rows
from ...estimation.motion import POSITION
from ...estimation.robust import cauchy
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITE_COUNT
from ..dynamics import Motion
from ..measurements.clock import CLOCKS, CODE_CLOCK, DRIFT, ReportedClock
from ..measurements.doppler import RobustDoppler
from ..measurements.pseudorange import range_rows, screened
from ..observations.geometry import Observations
from ..observations.slips import Slips
from ..reporting import FaultTests, Step
from ..solution import Fault, FaultKind, Solution
from ..stochastic.time_correlation import independent_share
from ..stochastic.variance_factor import FEWEST_RESIDUALS, VarianceFactor, mean_misfit
from ..stochastic.weighting import Weighting
from .observables import Observables, Observer
from .range_states import RangeStates
from .tuning import PppTuning

_UNKNOWNS = 4  # position and clock
_LEFT_OUT_M2 = 1e8


class ReceiverNoise:
    """What has been learnt of one receiver. It outlives a filter, which too low a guess may have upset."""

    def __init__(self, tuning: PppTuning) -> None:
        pace = tuning.noise_memory_s, tuning.largest_learning_gain
        self.code = VarianceFactor(tuning.code_scale, tuning.code_scales, *pace)
        self.carrier = VarianceFactor(tuning.carrier_scale, tuning.carrier_scales, *pace)


class Verdict(NamedTuple):
    """How well an epoch's measurements agreed with the filter."""

    sound_carriers: int = 0
    codes_agree: bool = True
    carriers_agree: bool = True  # False if some have slipped, and too few others tell which


class PppEstimator:
    def __init__(
        self,
        filter: Filter,
        config: Config,
        tuning: PppTuning,
        observer: Observer,
        noise: ReceiverNoise,
        start: Solution,
        time_ns: int,
    ) -> None:
        self.filter, self._tuning, self._observer, self._noise = filter, tuning, observer, noise
        self.time_ns = self._codes_ns = time_ns
        self.clock, self._site = ReportedClock(start), start.site
        self._motion = Motion(filter, config, tuning, start)
        self.configure(config)
        self._states = RangeStates(filter, tuning)
        self._doppler = RobustDoppler(filter, tuning, drift_is_white=True)
        self._code_inflation = cauchy(tuning.code_irls_scale)
        self._arcs = np.zeros((SATELLITE_COUNT, 2), np.int64)  # that each ambiguity belongs to
        self._first_carrier_m = np.zeros(SATELLITE_COUNT)

    def configure(self, config: Config) -> None:
        self._config = config
        self._motion.configure(config)
        self._mask_rad = math.radians(max(config.elevation_mask_deg, self._tuning.lowest_mask_deg))
        self._tests = FaultTests(config, self._tuning)

    def step(self, observations: Observations, slips: Slips) -> tuple[Step, Verdict]:
        """Advance to an epoch, which may be the starting one, and take in its signals, which may be none."""
        filter, tuning, before_ns = self.filter, self._tuning, self.time_ns
        self.time_ns = observations.time_ns
        dt_s = (self.time_ns - before_ns) / SECOND_NS
        motion = self._motion.transition(dt_s)
        position_m = np.asarray(motion.mean)[:3]
        is_near = math.dist(self._site.position_ecef_m.tolist(), position_m.tolist()) < tuning.same_site_m
        geometry = observations.geometry(position_m, self._site if is_near else None)
        self._site = geometry.site
        self._motion.axes = geometry.site.rot_enu_from_ecef
        observables = self._observer.observe(geometry, self._observer.pairs(geometry, self._mask_rad))
        fresh = self._states.follow(observables, before_ns)
        unflagged = self._end_arcs(observables, slips, fresh)
        unbroken = len(fresh) - int(np.count_nonzero(fresh)) - len(unflagged)
        may_idle = (
            unbroken >= tuning.idle_codes_carriers
            and filter.covariance_of(POSITION).trace() < tuning.idle_codes_below_m**2
            and self.time_ns - self._codes_ns < tuning.idle_codes_s * SECOND_NS
        )
        filter.predict(motion, self._states.transition(observables, dt_s, fresh, self._noise.carrier.scale))
        step = Step(observables.geometry, dt_s, self._tests, np.ones(len(fresh), bool))
        if not len(fresh):
            return step, Verdict()

        weighting = Weighting(step.geometry, self._config.weighting)
        factor = observables.signal_set.amplification * weighting.factor()
        bias_m = self._update_codes(step, observables, factor, may_idle)
        codes_agree = 2 * np.count_nonzero(step.used) > len(fresh)
        if (nearer := observations.geometry(filter[POSITION])) is not geometry:
            observables = self._observer.observe(nearer, observables.pairs)
            step.geometry = observables.geometry
        dopplers = self._doppler.fit_velocity(step, weighting, self._config, self._motion)
        slipped, found = self._update_carriers(
            step, observables, factor, fresh, unflagged, dopplers and dopplers.rows
        )
        drift_mps = dopplers and dopplers.drift_mps + filter[CLOCKS].item(DRIFT)
        self.clock.follow(step, bias_m, drift_mps, slips.code_jump_m)
        witnesses = unbroken - found - (_UNKNOWNS if self._motion.model.MOVES else 1)
        return step, Verdict(len(fresh) - slipped, bool(codes_agree), not found or witnesses > found)

    def skip(self, satellite: np.ndarray, slips: Slips) -> None:
        """An epoch without precise orbits. The ambiguities outlast it, unless a carrier may have slipped."""
        self._arcs[satellite[slips.suspect]] = 0

    def _end_arcs(self, observables: Observables, slips: Slips, fresh: np.ndarray) -> list[int]:
        """Marks in `fresh` the ambiguities that start anew. Returns the rows with a slip that had no flag."""
        satellite, carrier = observables.signal_set.satellite, observables.pairs.carrier
        arcs, suspect = slips.arc[carrier], slips.suspect[carrier]
        broken = (arcs != self._arcs[satellite]) | suspect
        if not np.count_nonzero(broken):
            return []
        fresh |= ~self._arcs[satellite].all(axis=1)
        unflagged = (suspect | (slips.size_m[carrier] != 0)).any(axis=1) & ~fresh
        fresh |= broken.any(axis=1) & ~unflagged
        self._arcs[satellite] = arcs
        return indices(unflagged).tolist()

    def _update_codes(
        self, step: Step, observables: Observables, factor: np.ndarray, may_idle: bool
    ) -> float:
        """Gives the receiver's clock bias."""
        filter, tuning = self.filter, self._tuning
        sigma_m = self._config.pseudorange_sigma_m * self._noise.code.scale * factor
        H, site = self._states.code_partials(observables), step.geometry.site
        rows = range_rows(filter, observables.code_m, sigma_m**2, site, observables.by_position, H)
        bias_m = median(rows.innovation)
        rows = Rows(H, rows.innovation - bias_m, rows.variance)
        if may_idle and not np.count_nonzero(abs(rows.innovation) > tuning.idle_codes_sigmas * sigma_m):
            return bias_m

        fit = screened(filter, step, rows, self._code_inflation)
        dt_s, self._codes_ns = (self.time_ns - self._codes_ns) / SECOND_NS, self.time_ns
        share = independent_share(dt_s, tuning.code_time_s)
        filter.update(Rows(H, rows.innovation, fit.variance / share).select(step.used))
        if (count := len(sigma_m)) >= FEWEST_RESIDUALS:
            # The redundancy: the satellites' code biases take up some of the noise too.
            freedom = max(float(fit.weighed_variance @ fit.weight.diagonal()), 1.0)
            self._noise.code.learn(mean_misfit(fit.residual / sigma_m) * count / freedom, dt_s, freedom)
        return bias_m + filter[CLOCKS].item(CODE_CLOCK)

    def _update_carriers(
        self,
        step: Step,
        observables: Observables,
        factor: np.ndarray,
        fresh: np.ndarray,
        unflagged: list[int],
        dopplers: Rows | None,
    ) -> tuple[int, int]:
        """Returns how many carriers slipped, and how many of those the slip test alone found."""
        filter, satellite, count = self.filter, observables.signal_set.satellite, len(fresh)
        variance_m2 = (self._tuning.carrier_sigma_m * self._noise.carrier.scale * factor) ** 2
        variance_m2 += observables.clock_variance_m2
        variance_m2[unflagged] = _LEFT_OUT_M2
        H, carrier_m = self._states.carrier_partials(observables), observables.carrier_m
        carrier_m = carrier_m - self._first_carrier_m[satellite]
        rows = range_rows(filter, carrier_m, variance_m2, step.geometry.site, observables.by_position, H)
        innovation_m, before = rows.innovation, filter.mean
        innovation_m -= median(innovation_m[~fresh])
        self._first_carrier_m[satellite[fresh]] += innovation_m[fresh]
        innovation_m[fresh] = 0.0
        if dopplers:
            rows = Rows(*map(np.concatenate, zip(rows, dopplers, strict=True)))
        findings = filter.update(rows, step.tests.slips, lambda: self._motion.jumps(step.dt_s))
        step.test_ratio = max(step.test_ratio, findings.ratio)
        step.faults += [Fault(FaultKind.DYNAMICS, size) for size in findings.jump_sizes.values()]
        unbroken = count - int(np.count_nonzero(fresh)) - len(unflagged)
        if step.tests.slips and unbroken >= FEWEST_RESIDUALS:
            freedom = unbroken - _UNKNOWNS
            self._noise.carrier.learn(findings.statistic / freedom, step.dt_s, freedom)

        # A slipped carrier was left out of this update, and has a new ambiguity from the next one on.
        found = [row for row in findings.outliers if row < count and row not in unflagged]
        slipped, tracked = unflagged + found, np.ones(count, bool)
        if slipped:
            residual_m = innovation_m - H @ (filter.mean - before)
            for row in slipped:
                step.blame(FaultKind.CYCLE_SLIP, row, residual_m.item(row))
            self._arcs[satellite[slipped]], tracked[slipped] = 0, False
        step.used |= tracked
        return len(slipped), len(found)
