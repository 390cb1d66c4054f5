"""All satellites' states at their transmit times, in a few array operations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arcs import ArcSource
from .constants import SPEED_OF_LIGHT_MPS
from .ephemeris import Ephemeris
from .ephemeris_store import NEVER_NS
from .gps_time import SECOND_NS
from .satellite_types import IS_BEIDOU_3_CODE, MAY_BE_BEIDOU_2, is_beidou_2, is_geostationary
from .signals import BAND_COUNT, CODE_COUNT, CODES_PER_BAND, SATELLITE_COUNT

# A polynomial through seven Chebyshev nodes follows ten minutes of any of these orbits to 0.1 mm.
# The windows are fixed in GPS time, so a result does not depend on when the run began.
WINDOW_NS = 600 * SECOND_NS
HALF_WINDOW_S = WINDOW_NS / SECOND_NS / 2
_TERMS = 7
_NODES = -np.cos((np.arange(_TERMS) + 0.5) * np.pi / _TERMS)
NODES_S = _NODES * HALF_WINDOW_S
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
_FIT_RATE = np.diag(np.arange(1.0, _TERMS), 1) @ _FIT / HALF_WINDOW_S


def polynomials(position_ecef_m: np.ndarray, clock_m: np.ndarray) -> np.ndarray:
    """The table's coefficients for one satellite or many, from their states at NODES_S."""
    samples = np.concatenate([position_ecef_m, clock_m[..., None]], axis=-1)
    return np.concatenate([_FIT @ samples, _FIT_RATE @ samples], axis=-1)


class SatelliteStates(NamedTuple):
    """One row for each signal."""

    position_ecef_m: np.ndarray  # (n, 3), in the Earth-fixed frame of the transmit time
    velocity_ecef_mps: np.ndarray  # (n, 3)
    clock_m: np.ndarray  # with relativity
    clock_rate_mps: np.ndarray
    group_delay_m: np.ndarray  # of the signal's code; NaN where unknown
    range_sigma_m: np.ndarray
    revision: np.ndarray  # changes when the orbit or clock takes a step, as with a new ephemeris
    is_beidou_2: np.ndarray
    is_geostationary: np.ndarray

    def select(self, rows: np.ndarray) -> SatelliteStates:
        return SatelliteStates(*[column[rows] for column in self])


class SatelliteTable:
    """A short polynomial for each satellite, fitted when first needed."""

    def __init__(self, source: ArcSource) -> None:
        self._source = source
        self._window = np.full(SATELLITE_COUNT, -1, np.int64)
        self._usable = np.zeros(SATELLITE_COUNT, bool)
        self._coefficients = np.zeros((SATELLITE_COUNT, _TERMS, 8))  # x, y, z, clock, and their rates
        self._group_delay_m = np.zeros((SATELLITE_COUNT, BAND_COUNT))
        self._range_sigma_m = np.zeros(SATELLITE_COUNT)
        self._revision = np.zeros(SATELLITE_COUNT, int)
        self._origins: dict[int, object] = {}
        self._healthy = np.ones((SATELLITE_COUNT, CODE_COUNT), bool)
        self._is_beidou_2 = MAY_BE_BEIDOU_2.copy()
        self._sends_beidou_3 = np.zeros(SATELLITE_COUNT, bool)
        self._is_geostationary = np.zeros(SATELLITE_COUNT, bool)
        # A file's next ephemeris takes over at its time of transmission, within a window too.
        self._change_ns = np.full(SATELLITE_COUNT, NEVER_NS)
        self._now_ns, self._next_change_ns = 0, NEVER_NS

    def refresh(self, satellite: int | None = None) -> None:
        """The source has news of one satellite, or of all."""
        self._window[slice(None) if satellite is None else satellite] = -1

    def usable(self, satellite: np.ndarray, time_ns: int) -> np.ndarray:
        """Which of these satellites have an orbit, a clock and some healthy signal at this time."""
        if not self._now_ns <= time_ns < self._next_change_ns:
            self._expire(time_ns)
        self._now_ns = time_ns
        window = time_ns // WINDOW_NS
        stale = self._window[satellite] != window
        if np.count_nonzero(stale):
            for one in set(satellite[stale].tolist()):
                self._fit(one, window)
        return self._usable[satellite]

    def usable_signals(self, satellite: np.ndarray, code: np.ndarray, time_ns: int) -> np.ndarray:
        """Which of these signals are healthy, and of a `usable` satellite. They also tell its generation."""
        if np.count_nonzero(misjudged := self._is_beidou_2[satellite] & IS_BEIDOU_3_CODE[code]):
            self._sends_beidou_3[satellite[misjudged]] = True
            self._is_beidou_2[satellite[misjudged]] = False
            self.refresh()
        return self.usable(satellite, time_ns) & self._healthy[satellite, code]

    def at_transmission(
        self, satellite: np.ndarray, code: np.ndarray, time_ns: int, pseudorange_m: np.ndarray
    ) -> SatelliteStates:
        """States for signals received at the receiver's `time_ns`, of satellites just found `usable` then."""
        coefficients = self._coefficients.take(satellite, 0)
        # The pseudorange holds the receiver's clock bias, so this is GPS time whatever that bias is.
        # The satellite's clock at the window's middle is good to 30 ns here, or 0.1 mm.
        since_middle_s = (time_ns % WINDOW_NS) / SECOND_NS - HALF_WINDOW_S
        transmit_s = since_middle_s - (pseudorange_m + coefficients[:, 0, 3]) / SPEED_OF_LIGHT_MPS
        powers = np.empty((len(transmit_s), 1, _TERMS))
        powers[:, 0, 0], powers[:, 0, 1:] = 1.0, transmit_s[:, None] / HALF_WINDOW_S
        values = (np.multiply.accumulate(powers, axis=2) @ coefficients)[:, 0]
        return SatelliteStates(
            position_ecef_m=values[:, :3],
            velocity_ecef_mps=values[:, 4:7],
            clock_m=values[:, 3],
            clock_rate_mps=values[:, 7],
            group_delay_m=self._group_delay_m[satellite, code // CODES_PER_BAND],
            range_sigma_m=self._range_sigma_m[satellite],
            revision=self._revision[satellite],
            is_beidou_2=self._is_beidou_2[satellite],
            is_geostationary=self._is_geostationary[satellite],
        )

    def _expire(self, time_ns: int) -> None:
        due = self._change_ns <= time_ns if time_ns >= self._now_ns else self._change_ns < NEVER_NS
        self._window[due], self._change_ns[due] = -1, NEVER_NS
        self._next_change_ns = int(self._change_ns.min())

    def _learn_type(self, ephemeris: Ephemeris) -> None:
        satellite = ephemeris.satellite
        self._is_beidou_2[satellite] = is_beidou_2(ephemeris) and not self._sends_beidou_3[satellite]
        self._is_geostationary[satellite] = is_geostationary(ephemeris)

    def _fit(self, satellite: int, window: int) -> None:
        arc = self._source.arc(satellite, window * WINDOW_NS + WINDOW_NS // 2, NODES_S, self._now_ns)
        self._change_ns[satellite] = change_ns = self._source.next_change_ns(satellite, self._now_ns)
        self._next_change_ns = min(self._next_change_ns, change_ns)
        self._window[satellite] = window
        self._usable[satellite] = arc is not None
        if arc is None:
            return
        self._coefficients[satellite] = polynomials(arc.position_ecef_m, arc.clock_s * SPEED_OF_LIGHT_MPS)
        self._group_delay_m[satellite] = arc.group_delay_s * SPEED_OF_LIGHT_MPS
        self._range_sigma_m[satellite] = arc.range_sigma_m
        self._revision[satellite] += self._origins.get(satellite) != arc.origin
        self._origins[satellite] = arc.origin
        self._healthy[satellite] = arc.healthy_codes
        if isinstance(arc.origin, Ephemeris):
            self._learn_type(arc.origin)
