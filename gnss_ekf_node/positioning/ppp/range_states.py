"""The states that a range depends on besides the position, how they move on, and a range's partials."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import distinct, indices
from ...estimation.filter import Filter, Transition
from ...estimation.motion import POSITION, VELOCITY
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITE_COUNT
from .lineup import Lineup
from .observables import Observables

# The code's clock and the carrier's. Each is new at every epoch and holds only what the median of its
# measurements leaves, so no jump or steering of the receiver can reach the position. The carrier's also takes
# up the wind-up of an antenna that turns.
CLOCKS = "clocks"
_CLOCK_SIGMAS_M = np.array([300.0, 100.0])
TROPOSPHERE = "troposphere"  # the wet zenith delay beyond the standard one, and the gradients east and north
_TROPOSPHERE_SIGMA_M = np.array([0.1, 0.0015, 0.0015])
_TROPOSPHERE_PSD_M2PS = np.array([5e-8, 2e-10, 2e-10])

# For each group of the lineup: what the receiver and the products' time add to its code and its carrier.
GROUP_BIAS = "group_bias"
GROUP_DRIFT = "group_drift"
_GROUP_BIAS_SIGMA_M = 100.0
_GROUP_BIAS_PSD_M2PS = 1e-6
_GROUP_DRIFT_PSD_M2PS = 1e-7
_KNOWN_SIGMA_M = 0.01

# For each satellite.
AMBIGUITY = "ambiguity"  # of the ionosphere-free carrier, in metres from its first value
_AMBIGUITY_SIGMA_M = 100.0
_AMBIGUITY_PSD_M2PS = 1.5e-8
# An antenna offset that is 15 cm wrong changes the range by 2 cm in an hour. By system.
_UNCALIBRATED_PSD_M2PS = np.array([2.5e-7, 1e-7, 6e-8, 6e-7, 1e-6])
CODE_BIAS = "code_bias"
RANGE_ERROR = "range_error"  # what orbit, clock, troposphere and multipath leave for minutes on end
_RANGE_ERROR_M = np.array([0.005, 0.012, 0.005, 0.015, 0.02])
_RANGE_ERROR_TIME_S = 400.0
_OTHER_BAND_ERROR_M = 0.02  # a satellite's bands drift apart with its temperature
_SLANT_M = 0.004
# An antenna that travels also turns, so its pattern and its vehicle's reflections change within a minute.
_TRAVELLING_MPS = 0.2
_TRAVEL_ERROR_M = 0.015
_TRAVEL_TIME_S = 80.0
_KEPT_UNSEEN_NS = 100 * SECOND_NS


class _Columns(NamedTuple):
    """Where the states of one lineup are."""

    code: np.ndarray  # the partials (m, n) that are ones
    carrier: np.ndarray
    ambiguity: np.ndarray  # (m,)
    range_error: np.ndarray  # (m,)
    steady_variance_m2: np.ndarray  # (m,), of the range error
    psd_m2ps: np.ndarray  # (n,)
    changing: np.ndarray  # the states that gain noise


class RangeStates:
    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        filter.add(CLOCKS, np.zeros(2), _CLOCK_SIGMAS_M)
        filter.add(TROPOSPHERE, np.zeros(3), _TROPOSPHERE_SIGMA_M)
        self._left_ns = np.zeros(SATELLITE_COUNT, np.int64)  # when each was last in a lineup
        self._code_key = np.zeros(SATELLITE_COUNT, np.int64)
        self._code_delay_m = np.zeros(SATELLITE_COUNT)
        self._lineup: Lineup | None = None
        self._columns: _Columns

    def follow(self, observables: Observables, before_ns: int) -> np.ndarray:
        """Add and remove states for this epoch's satellites. Gives a mask of those that have no past."""
        filter, lineup = self._filter, observables.lineup
        if lineup is self._lineup:
            return np.zeros(len(lineup.satellite), bool)
        if self._lineup:
            self._left_ns[self._lineup.satellite] = before_ns
        self._lineup = lineup
        held, time_ns = filter.keys(AMBIGUITY), observables.geometry.signals.epoch.time_ns
        gone = held[(self._left_ns[held] < min(before_ns, time_ns - _KEPT_UNSEEN_NS))]
        for name in (AMBIGUITY, CODE_BIAS, RANGE_ERROR) if len(gone) else ():
            self._remove(name, gone)
        self._forget_outdated_biases(lineup)
        is_new = ~filter.has(AMBIGUITY, lineup.satellite)
        steady_m2 = _RANGE_ERROR_M[lineup.system] ** 2 + _OTHER_BAND_ERROR_M**2 * ~lineup.on_clock_bands
        steady_m2 += lineup.slow_clock_variance_m2
        self._add_groups(lineup)
        self._add(AMBIGUITY, lineup.satellite, np.full(len(is_new), _AMBIGUITY_SIGMA_M))
        self._add(CODE_BIAS, lineup.satellite, lineup.code_bias_sigma_m)
        self._add(RANGE_ERROR, lineup.satellite, np.sqrt(_range_variance_m2(steady_m2, observables, 1.0)))
        self._columns = self._locate(lineup, steady_m2)
        return is_new

    def transition(
        self, observables: Observables, dt_s: float, fresh: np.ndarray, noise_scale: float
    ) -> Transition:
        """`fresh` masks the satellites whose ambiguity starts anew."""
        filter, columns = self._filter, self._columns
        kept, sigma_m = np.ones(len(filter)), np.sqrt(columns.psd_m2ps * dt_s)
        clocks, ambiguities = filter.index(CLOCKS), columns.ambiguity[fresh]
        kept[clocks], sigma_m[clocks] = 0.0, _CLOCK_SIGMAS_M
        kept[ambiguities], sigma_m[ambiguities] = 0.0, _AMBIGUITY_SIGMA_M
        variance_m2 = _range_variance_m2(columns.steady_variance_m2, observables, noise_scale)
        time_s = _RANGE_ERROR_TIME_S
        if math.hypot(*filter[VELOCITY].tolist()) > _TRAVELLING_MPS:
            variance_m2, time_s = variance_m2 + _TRAVEL_ERROR_M**2, _TRAVEL_TIME_S
        decay = kept[columns.range_error] = math.exp(-dt_s / time_s)
        sigma_m[columns.range_error] = np.sqrt(variance_m2 * (1 - decay**2))
        states = columns.changing
        return Transition(states, (kept * filter.mean)[states], kept[states], sigma_m[states])

    def code_partials(self, observables: Observables) -> np.ndarray:
        """By all states but the position."""
        return self._filled(self._columns.code, observables)

    def carrier_partials(self, observables: Observables) -> np.ndarray:
        return self._filled(self._columns.carrier, observables)

    def _filled(self, ones: np.ndarray, observables: Observables) -> np.ndarray:
        H = ones.copy()
        H[:, self._filter.index(TROPOSPHERE)] = observables.by_troposphere
        return H

    def _locate(self, lineup: Lineup, steady_m2: np.ndarray) -> _Columns:
        filter, satellite, rows = self._filter, lineup.satellite, np.arange(len(lineup.satellite))
        ambiguity, range_error = filter.index(AMBIGUITY, satellite), filter.index(RANGE_ERROR, satellite)
        code_clock, carrier_clock = filter.index(CLOCKS)
        code, carrier = np.zeros((2, len(rows), len(filter)))
        for states in (
            code_clock,
            range_error,
            filter.index(GROUP_BIAS, lineup.code_group),
            filter.index(CODE_BIAS, satellite),
        ):
            code[rows, states] = 1.0
        for states in carrier_clock, range_error, filter.index(GROUP_DRIFT, lineup.group), ambiguity:
            carrier[rows, states] = 1.0
        psd_m2ps = np.zeros(len(filter))
        psd_m2ps[filter.index(TROPOSPHERE)] = _TROPOSPHERE_PSD_M2PS
        psd_m2ps[filter.index(GROUP_BIAS)] = _GROUP_BIAS_PSD_M2PS
        psd_m2ps[filter.index(GROUP_DRIFT)] = _GROUP_DRIFT_PSD_M2PS
        psd_m2ps[filter.index(AMBIGUITY)] = _AMBIGUITY_PSD_M2PS
        psd_m2ps[ambiguity] += _UNCALIBRATED_PSD_M2PS[lineup.system] * ~lineup.is_calibrated
        changing = np.concatenate([indices(psd_m2ps > 0), filter.index(CLOCKS), range_error])
        return _Columns(code, carrier, ambiguity, range_error, steady_m2, psd_m2ps, changing)

    def _forget_outdated_biases(self, lineup: Lineup) -> None:
        """A bias is what the known delay leaves of two codes. An ephemeris or a new day may change that."""
        satellite = lineup.satellite
        outdated = abs(self._code_delay_m[satellite] - lineup.code_delay_m) > _KNOWN_SIGMA_M
        self._remove(CODE_BIAS, satellite[outdated | (self._code_key[satellite] != lineup.code_key)])
        self._code_key[satellite], self._code_delay_m[satellite] = lineup.code_key, lineup.code_delay_m

    def _add_groups(self, lineup: Lineup) -> None:
        groups = distinct(lineup.code_group)
        sigma_m = np.full(len(groups), _GROUP_BIAS_SIGMA_M)
        if GROUP_BIAS not in self._filter:  # the first group's time is the clock's
            sigma_m[:1] = _KNOWN_SIGMA_M
        self._add(GROUP_BIAS, groups, sigma_m)
        groups = distinct(lineup.group)
        self._add(GROUP_DRIFT, groups, np.full(len(groups), _KNOWN_SIGMA_M))

    def _add(self, name: str, keys: np.ndarray, sigma_m: np.ndarray) -> None:
        if len(new := indices(~self._filter.has(name, keys))):
            self._filter.add(name, np.zeros(len(new)), sigma_m[new], keys[new])

    def _remove(self, name: str, keys: np.ndarray) -> None:
        self._filter.remove(name, keys[self._filter.has(name, keys)])


def _range_variance_m2(steady_m2: np.ndarray, observables: Observables, noise_scale: float) -> np.ndarray:
    slant_m = _SLANT_M * noise_scale * observables.by_troposphere[:, 0]
    return steady_m2 + slant_m * slant_m


def range_rows(filter: Filter, observables: Observables, H: np.ndarray, measured_m: np.ndarray) -> np.ndarray:
    """The innovations, given the partials by all states but the position, which are filled in."""
    offset_m = filter[POSITION] - observables.geometry.site.position_ecef_m
    innovation_m = measured_m - H @ filter.mean - observables.by_position @ offset_m
    H[:, filter.index(POSITION)] = observables.by_position
    return innovation_m
