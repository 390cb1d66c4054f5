"""The states that come and go with each satellite."""

from collections.abc import Callable

import numpy as np

from ...estimation.filter import Filter, Transition
from ...estimation.processes import gauss_markov, random_walk
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITE_COUNT, SATELLITES_PER_SYSTEM
from .observables import Observables

AMBIGUITY = "ambiguity"  # of the ionosphere-free carrier, in metres
CODE_BIAS = "code_bias"
RANGE_ERROR = "range_error"  # what orbit, clock, troposphere and multipath leave for minutes on end
OFFSET_X = "antenna_offset_x"  # of a satellite whose antenna is not calibrated

_AMBIGUITY_SIGMA_M = 30.0
_AMBIGUITY_PSD_M2PS = 1e-8
# By system, at the zenith.
_RANGE_ERROR_M = np.array([0.008, 0.015, 0.008, 0.02, 0.03])
_RANGE_ERROR_TIME_S = 1200.0
_OTHER_BAND_ERROR_M = 0.02  # a satellite's bands drift apart with its temperature
_SLANT_M = 0.002
_OFFSET_X_SIGMA_M = np.array([0.25, 0.15, 0.12, 0.4, 0.5])
_KEPT_UNSEEN_NS = 100 * SECOND_NS


class SatelliteStates:
    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self._seen_ns = np.zeros(SATELLITE_COUNT, np.int64)
        self._code_key = np.zeros(SATELLITE_COUNT, np.int64)
        self._arcs = np.zeros((SATELLITE_COUNT, 2), np.int64)
        self._range_error_m = np.zeros(SATELLITE_COUNT)

    def follow(
        self, observables: Observables, code_bias_sigma_m: Callable[[Observables], np.ndarray]
    ) -> None:
        """Add and remove states for this epoch's satellites. Ambiguities are only removed."""
        filter, satellite, time_ns = (
            self._filter,
            observables.satellite,
            observables.sight.signals.epoch.time_ns,
        )
        self._seen_ns[satellite] = time_ns
        held = filter.keys(RANGE_ERROR)
        gone = held[self._seen_ns[held] < time_ns - _KEPT_UNSEEN_NS]
        if len(gone):
            for name in AMBIGUITY, CODE_BIAS, RANGE_ERROR, OFFSET_X:
                self._remove(name, gone)
            self._code_key[gone] = 0
        broken = (self._arcs[satellite] != observables.arcs).any(axis=1) | observables.suspect
        if broken.any():
            self.drop_ambiguities(satellite[broken])
            self._arcs[satellite] = observables.arcs

        system = satellite // SATELLITES_PER_SYSTEM
        variance_m2 = _RANGE_ERROR_M[system] ** 2 + observables.clock_variance_m2
        variance_m2 += _OTHER_BAND_ERROR_M**2 * ~observables.on_clock_bands
        variance_m2 += (_SLANT_M * observables.by_troposphere[:, 0]) ** 2
        self._range_error_m[satellite] = np.sqrt(variance_m2)
        code_key = observables.code_key
        if (changed := self._code_key[satellite] != code_key).any():
            self._code_key[satellite] = code_key
            self._remove(CODE_BIAS, satellite[changed])
            self._add(CODE_BIAS, satellite[changed], code_bias_sigma_m(observables)[changed])
            self._add(RANGE_ERROR, satellite, self._range_error_m[satellite])
            unknown = observables.by_offset_x != 0
            self._add(OFFSET_X, satellite[unknown], _OFFSET_X_SIGMA_M[system[unknown]])

    def transitions(self, dt_s: float) -> list[Transition]:
        sigma_m = self._range_error_m[self._filter.keys(RANGE_ERROR)]
        return [
            random_walk(self._filter, AMBIGUITY, _AMBIGUITY_PSD_M2PS * dt_s),
            gauss_markov(self._filter, RANGE_ERROR, sigma_m, dt_s / _RANGE_ERROR_TIME_S),
        ]

    def fill(self, H: np.ndarray, observables: Observables) -> None:
        """The partials that code and carrier share."""
        filter, satellite = self._filter, observables.satellite
        H[np.arange(len(H)), filter.index(RANGE_ERROR, satellite)] = 1.0
        rows = np.flatnonzero(filter.has(OFFSET_X, satellite))
        H[rows, filter.index(OFFSET_X, satellite[rows])] = observables.by_offset_x[rows]

    def start_ambiguities(self, satellite: np.ndarray, ambiguity_m: np.ndarray) -> None:
        self._filter.add(AMBIGUITY, ambiguity_m, _AMBIGUITY_SIGMA_M, satellite)

    def drop_ambiguities(self, satellite: np.ndarray) -> None:
        self._remove(AMBIGUITY, satellite)

    def _add(self, name: str, satellite: np.ndarray, sigma_m: np.ndarray) -> None:
        new = ~self._filter.has(name, satellite)
        self._filter.add(name, np.zeros(new.sum()), sigma_m[new], satellite[new])

    def _remove(self, name: str, satellite: np.ndarray) -> None:
        self._filter.remove(name, satellite[self._filter.has(name, satellite)])
