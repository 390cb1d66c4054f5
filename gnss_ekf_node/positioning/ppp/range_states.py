"""The states that a range depends on besides the position, how they move on, and a range's partials."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import distinct, indices
from ...estimation.filter import Filter, Transition
from ...estimation.motion import VELOCITY
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITE_COUNT
from ..measurements.clock import CARRIER_CLOCK, CLOCKS, CODE_CLOCK
from ..measurements.pseudorange import SYSTEM_BIAS
from .observables import Observables
from .signal_set import SignalSet
from .tuning import PppTuning

TROPOSPHERE = "troposphere"  # the wet zenith delay beyond the standard one, and the gradients east and north
# For each group of the signal set, the receiver and the products' time add SYSTEM_BIAS to the code, and this
# to the carrier.
CARRIER_BIAS = "carrier_bias"

# For each satellite.
AMBIGUITY = "ambiguity"  # of the ionosphere-free carrier, in metres from its first value
CODE_BIAS = "code_bias"
RANGE_ERROR = "range_error"  # Gauss-Markov: what orbit, clock, troposphere and multipath leave


class _Columns(NamedTuple):
    """Where the states of one signal set are."""

    code: np.ndarray  # the partials (m, n) that are ones
    carrier: np.ndarray
    ambiguity: np.ndarray  # (m,)
    range_error: np.ndarray  # (m,)
    steady_variance_m2: np.ndarray  # (m,), of the range error
    psd_m2ps: np.ndarray  # (n,)
    changing: np.ndarray  # the states that gain noise


class RangeStates:
    def __init__(self, filter: Filter, tuning: PppTuning) -> None:
        self._filter, self._tuning = filter, tuning
        filter.add(CLOCKS, np.zeros(3), np.array(tuning.clock_sigmas))
        filter.add(TROPOSPHERE, np.zeros(3), np.array(tuning.troposphere_sigma_m))
        self._left_ns = np.zeros(SATELLITE_COUNT, np.int64)  # when each was last in a signal set
        self._code_key = np.zeros(SATELLITE_COUNT, np.int64)
        self._code_delay_m = np.zeros(SATELLITE_COUNT)
        self._signal_set: SignalSet | None = None
        self._columns: _Columns

    def follow(self, observables: Observables, before_ns: int) -> np.ndarray:
        """Add and remove states for this epoch's satellites. Gives a mask of those that have no past."""
        filter, signal_set = self._filter, observables.signal_set
        if signal_set is self._signal_set:
            return np.zeros(len(signal_set.satellite), bool)
        if self._signal_set:
            self._left_ns[self._signal_set.satellite] = before_ns
        self._signal_set = signal_set
        held, time_ns = filter.keys(AMBIGUITY), observables.geometry.signals.epoch.time_ns
        gone = held[
            (self._left_ns[held] < min(before_ns, time_ns - round(self._tuning.forget_s * SECOND_NS)))
        ]
        for name in (AMBIGUITY, CODE_BIAS, RANGE_ERROR) if len(gone) else ():
            self._remove(name, gone)
        self._forget_outdated_biases(signal_set)
        is_new = ~filter.has(AMBIGUITY, signal_set.satellite)
        steady_m2 = (
            np.take(self._tuning.range_error_m, signal_set.system) ** 2
            + self._tuning.other_band_error_m**2 * ~signal_set.on_clock_bands
        )
        self._add_groups(signal_set)
        self._add(AMBIGUITY, signal_set.satellite, np.full(len(is_new), self._tuning.ambiguity_sigma_m))
        self._add(CODE_BIAS, signal_set.satellite, signal_set.code_bias_sigma_m)
        self._add(
            RANGE_ERROR, signal_set.satellite, np.sqrt(self._range_variance_m2(steady_m2, observables, 1.0))
        )
        self._columns = self._locate(signal_set, steady_m2)
        return is_new

    def transition(
        self, observables: Observables, dt_s: float, fresh: np.ndarray, noise_scale: float
    ) -> Transition:
        """`fresh` masks the satellites whose ambiguity starts anew."""
        filter, columns = self._filter, self._columns
        kept, sigma_m = np.ones(len(filter)), np.sqrt(columns.psd_m2ps * dt_s)
        clocks, ambiguities = filter.index(CLOCKS), columns.ambiguity[fresh]
        kept[clocks], sigma_m[clocks] = 0.0, self._tuning.clock_sigmas
        kept[ambiguities], sigma_m[ambiguities] = 0.0, self._tuning.ambiguity_sigma_m
        variance_m2 = self._range_variance_m2(columns.steady_variance_m2, observables, noise_scale)
        time_s = self._tuning.range_error_time_s
        if math.hypot(*filter[VELOCITY].tolist()) > self._tuning.travel_above_mps:
            variance_m2, time_s = variance_m2 + self._tuning.travel_error_m**2, self._tuning.travel_time_s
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

    def _locate(self, signal_set: SignalSet, steady_m2: np.ndarray) -> _Columns:
        filter, satellite, rows = self._filter, signal_set.satellite, np.arange(len(signal_set.satellite))
        ambiguity, range_error = filter.index(AMBIGUITY, satellite), filter.index(RANGE_ERROR, satellite)
        code_clock, carrier_clock = filter.index(CLOCKS)[[CODE_CLOCK, CARRIER_CLOCK]]
        code, carrier = np.zeros((2, len(rows), len(filter)))
        for states in (
            code_clock,
            range_error,
            filter.index(SYSTEM_BIAS, signal_set.code_group),
            filter.index(CODE_BIAS, satellite),
        ):
            code[rows, states] = 1.0
        for states in carrier_clock, range_error, filter.index(CARRIER_BIAS, signal_set.group), ambiguity:
            carrier[rows, states] = 1.0
        psd_m2ps = np.zeros(len(filter))
        psd_m2ps[filter.index(TROPOSPHERE)] = self._tuning.troposphere_psd_m2ps
        psd_m2ps[filter.index(SYSTEM_BIAS)] = self._tuning.system_bias_psd_m2ps
        psd_m2ps[filter.index(CARRIER_BIAS)] = self._tuning.carrier_bias_psd_m2ps[signal_set.is_streamed]
        psd_m2ps[filter.index(AMBIGUITY)] = self._tuning.ambiguity_psd_m2ps
        is_offset = ~signal_set.is_calibrated | signal_set.is_streamed
        psd_m2ps[ambiguity] += np.take(self._tuning.offset_psd_m2ps, signal_set.system) * is_offset
        changing = np.concatenate([indices(psd_m2ps > 0), filter.index(CLOCKS), range_error])
        return _Columns(code, carrier, ambiguity, range_error, steady_m2, psd_m2ps, changing)

    def _forget_outdated_biases(self, signal_set: SignalSet) -> None:
        """A bias is what the known delay leaves of two codes. An ephemeris or a new day may change that."""
        satellite = signal_set.satellite
        # Streamed biases flicker by their last digit. A new state for each change would count codes twice.
        outdated = abs(self._code_delay_m[satellite] - signal_set.code_delay_m) > self._tuning.new_bias_m
        outdated |= self._code_key[satellite] != signal_set.code_key
        self._remove(CODE_BIAS, satellite[outdated])
        self._code_key[satellite] = signal_set.code_key
        self._code_delay_m[satellite[outdated]] = signal_set.code_delay_m[outdated]

    def _add_groups(self, signal_set: SignalSet) -> None:
        groups = distinct(signal_set.code_group)
        sigma_m = np.full(len(groups), self._tuning.system_bias_sigma_m)
        if SYSTEM_BIAS not in self._filter:  # the first group's time is the clock's
            sigma_m[:1] = self._tuning.known_sigma_m
        self._add(SYSTEM_BIAS, groups, sigma_m)
        groups = distinct(signal_set.group)
        self._add(CARRIER_BIAS, groups, np.full(len(groups), self._tuning.known_sigma_m))

    def _add(self, name: str, keys: np.ndarray, sigma_m: np.ndarray) -> None:
        if len(new := indices(~self._filter.has(name, keys))):
            self._filter.add(name, np.zeros(len(new)), sigma_m[new], keys[new])

    def _remove(self, name: str, keys: np.ndarray) -> None:
        self._filter.remove(name, keys[self._filter.has(name, keys)])

    def _range_variance_m2(
        self, steady_m2: np.ndarray, observables: Observables, noise_scale: float
    ) -> np.ndarray:
        slant_m = self._tuning.slant_error_m * noise_scale * observables.by_troposphere[:, 0]
        return steady_m2 + observables.slow_variance_m2 + slant_m * slant_m
