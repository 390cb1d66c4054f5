"""Time-differenced carrier phase (TDCP): the motion between two epochs, in which the ambiguity cancels.

    r_k - r_(k-1) = -e_k dx_k + e_(k-1) dx_(k-1) + clock step + noise

r is the carrier less its model at that epoch's site, e the unit vector to the satellite, and dx the position
less the site. The previous position is in the filter by stochastic cloning.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import count_distinct, indices, median, ones
from ...estimation.filter import Filter, Rows, Transition
from ...estimation.motion import POSITION
from ...estimation.processes import white_noise
from ...estimation.quality import SlipTest
from ...estimation.robust import cauchy, reweight
from ...estimation.woodbury import WoodburyPrediction, compressed
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITE_COUNT
from ..observations.geometry import Geometry, line_of_sight
from ..observations.navigation_data import Signals, states_by_orbits_of
from ..reporting import Step
from ..solution import FaultKind
from ..tuning import Tuning

PREVIOUS_POSITION = "previous_position"
# The carrier's clock is free at each epoch: receivers step and steer it apart from the code's.
_CLOCK_STEP = "carrier_clock_step"
_CLOCK_SIGMA_M = 10.0
_CHECKED_FROM_SATELLITES = 5  # four unknowns, so a fifth is the first check
_IONOSPHERE = slice(7, None)  # of the narrow rows' columns, after the two positions and the clock's step
_LONGEST_REMODELLED_NS = 61 * SECOND_NS  # an orbit's polynomial holds this far outside its window


class IonosphereStates(NamedTuple):
    """The states for what the broadcast model misses. A code's partials by them are shape * sizes_m."""

    states: np.ndarray  # (k,)
    shape: np.ndarray  # (m, k), a function of the geometry alone
    sizes_m: np.ndarray  # (k,)


class _Carriers(NamedTuple):
    geometry: Geometry
    residual_m: np.ndarray
    ionosphere: IonosphereStates


class Tdcp:
    """Needs the block PREVIOUS_POSITION, into which the filter must clone its position at each step."""

    def __init__(self, filter: Filter, tuning: Tuning) -> None:
        self._filter, self._tuning = filter, tuning
        self._inflation = cauchy(tuning.carrier_irls_scale)
        self._slip_test = SlipTest(local_sigmas=tuning.slip_sigmas)
        self._before: _Carriers | None = None
        self._record = 0.5  # the share of this receiver's unflagged carriers that have proved sound
        self._ionosphere_mps = np.zeros(SATELLITE_COUNT)  # on L1, beyond the broadcast model's
        filter.add(_CLOCK_STEP, np.zeros(1), _CLOCK_SIGMA_M)

    def transition(self, dt_s: float) -> Transition:
        return white_noise(self._filter.index(_CLOCK_STEP), _CLOCK_SIGMA_M * max(1.0, dt_s))

    def forget(self) -> None:
        """An epoch has passed without signals."""
        self._before = None

    def rows(self, step: Step, sigma_m: np.ndarray, ionosphere: IonosphereStates) -> Rows | None:
        """The reweighted differences to the last epoch, if enough agree. Slips are noted in the step."""
        filter, tuning, geometry, signals = self._filter, self._tuning, step.geometry, step.geometry.signals
        residual_m = signals.epoch.phase_cycles * signals.wavelength_m - geometry.carrier_m
        before, self._before = self._before, _Carriers(geometry, residual_m, ionosphere)
        if before is None:
            return None
        now, rows = self._differences(self._before, before, sigma_m**2 + tuning.tdcp_psd_m2ps * step.dt_s)
        satellite = signals.epoch.satellite[now]
        satellites = count_distinct(satellite)
        checkable = satellites >= _CHECKED_FROM_SATELLITES
        if not checkable and (self._record < tuning.tdcp_trusted_share or satellites < 2):
            return None
        rows, rate_mps = self._less_ionosphere(
            rows, ionosphere.states, satellite, geometry.dispersion[now], step.dt_s
        )
        blocks = [filter.index(name) for name in (POSITION, PREVIOUS_POSITION, _CLOCK_STEP)]
        states = np.concatenate([*blocks, ionosphere.states])
        prediction = WoodburyPrediction.of(filter, rows, states)
        fit = reweight(rows, prediction, self._inflation, 3, head_start=tuning.tdcp_head_start_m**2)
        slips = fit.slips(self._slip_test)
        rows = Rows(rows.jacobian, rows.innovation, fit.variance)
        rate_mps[slips] = self._ionosphere_mps[satellite[slips]]
        self._ionosphere_mps[satellite] = rate_mps
        if checkable:
            self._record += (1 - len(slips) / len(now) - self._record) / tuning.tdcp_record_epochs
        if len(slips):
            sound = np.ones(len(now), bool)
            sound[slips] = False
            # Where many carriers disagree, so might the rest.
            if (
                len(now) - len(slips) <= tuning.tdcp_agreeing_share * len(now)
                or count_distinct(satellite[sound]) < _CHECKED_FROM_SATELLITES
            ):
                return None
            for row in slips.tolist() if step.tests.slips else ():
                if abs(size_m := fit.residual.item(row)) > tuning.tdcp_smallest_slip_m:
                    step.blame(FaultKind.CYCLE_SLIP, now.item(row), size_m)
            rows = rows.select(sound)
        return compressed(filter, rows, states)

    def _less_ionosphere(
        self, rows: Rows, states: np.ndarray, satellite: np.ndarray, dispersion: np.ndarray, dt_s: float
    ) -> tuple[Rows, np.ndarray]:
        """Where there are two carriers, a running mean of the rate that they show takes the states' place.

        Also returns that rate for each row.
        """
        (H, change_m, variance_m2), rate_mps = rows, np.zeros(len(satellite))
        if len(upper := indices(satellite[1:] == satellite[:-1])):
            memory_s, precise_s = self._tuning.ionosphere_rate_times_s
            lower, gain = upper + 1, -math.expm1(-dt_s / memory_s - (dt_s / precise_s) ** 2)
            delay_m = (change_m[upper] - change_m[lower]) / (dispersion[lower] - dispersion[upper])
            before_mps = self._ionosphere_mps[satellite[upper]]
            rate_mps[upper] = rate_mps[lower] = before_mps + gain * (delay_m / dt_s - before_mps)
            H[upper, _IONOSPHERE] = H[lower, _IONOSPHERE] = 0.0
            change_m = change_m + dispersion * dt_s * rate_mps
        change_m = change_m - H[:, _IONOSPHERE].dot(self._filter.mean[states])
        return Rows(H, change_m - median(change_m), variance_m2), rate_mps

    def _differences(
        self, new: _Carriers, old: _Carriers, variance_m2: np.ndarray
    ) -> tuple[np.ndarray, Rows]:
        """Which signals were tracked without a break and modelled alike in both epochs, and their rows."""
        filter, signals, old_signals = self._filter, new.geometry.signals, old.geometry.signals
        key, old_key = signals.key, old_signals.key
        match = np.minimum(old_key.searchsorted(key), len(old_key) - 1)
        change_m = new.residual_m - old.residual_m[match]
        unbroken = (old_key[match] == key) & np.isfinite(change_m) & ~signals.epoch.lost_lock
        unbroken &= signals.epoch.half_cycle == old_signals.epoch.half_cycle[match]
        revised = unbroken & (signals.satellites.revision != old_signals.satellites.revision[match])
        revisions = np.count_nonzero(revised)
        if revisions and 2 * revisions > np.count_nonzero(unbroken):
            change_m[revised] += _model_change_m(old.geometry.select(match[revised]), signals)
            unbroken &= np.isfinite(change_m)
        elif revisions:
            unbroken &= ~revised
        if signals.klobuchar is not old_signals.klobuchar:
            unbroken &= signals.klobuchar == old_signals.klobuchar
        now = indices(unbroken)
        then = match[now]
        direction, old_direction = new.geometry.direction.take(now, 0), old.geometry.direction.take(then, 0)
        innovation_m = change_m[now] + direction.dot(filter[POSITION] - new.geometry.site.position_ecef_m)
        innovation_m -= old_direction.dot(filter[PREVIOUS_POSITION] - old.geometry.site.position_ecef_m)
        shape_change = old.ionosphere.shape.take(then, 0) - new.ionosphere.shape.take(now, 0)
        H = np.concatenate(
            [-direction, old_direction, ones(len(now))[:, None], shape_change * new.ionosphere.sizes_m],
            axis=1,
        )
        return now, Rows(H, innovation_m, variance_m2[now])


def _model_change_m(old: Geometry, signals: Signals) -> np.ndarray | float:
    """What the present orbits and clocks add to an earlier epoch's carriers; NaN if they do not reach back.

    When their source switches, or a whole system renews its ephemerides, too few others would be left.
    """
    epoch, time_ns = old.signals.epoch, signals.epoch.time_ns
    if signals.table is None or time_ns - epoch.time_ns > _LONGEST_REMODELLED_NS:
        return math.nan
    states = states_by_orbits_of(signals.table, epoch, time_ns)
    range_m, _ = line_of_sight(states.position_ecef_m, old.site.position_ecef_m)
    return (range_m - states.clock_m) - (old.range_m - old.signals.satellites.clock_m)
