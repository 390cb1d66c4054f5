"""The satellites' states from precise products, and from the broadcast for the systems that they lack."""

import math

import numpy as np

from ..arcs import Arc, BroadcastArcs, group_delays_s
from ..constants import SPEED_OF_LIGHT_MPS
from ..ephemeris_store import EphemerisStore
from ..gps_time import SECOND_NS
from ..records import Product
from ..satellites import SatelliteStates, SatelliteTable
from ..signals import BAND_COUNT, SATELLITE_COUNT, SATELLITES_PER_SYSTEM, System
from .calibrations import Calibrations
from .code_delays import against_precise_clock
from .constellation import NOT_COVERED, Constellation
from .products import Antennas, CodeBiases, Sampled

RANGE_SIGMA_M = 0.2  # mostly of the codes' biases
_MAX_INTERPOLATION_ERROR_M = 0.05  # passed only on Galileo's two eccentric orbits, or by a damaged sample
_GROUP_DELAYS_LAST_NS = 3600 * SECOND_NS
_BROADCAST = -2
_UNKNOWN_DELAYS_S = np.full(BAND_COUNT, np.nan)


class PreciseTable(SatelliteTable):
    """While the products cover any satellite of a system, its others are dropped: the clocks would not agree.

    Positions are of the phase centre that the clock belongs to, but for its offset across the nadir.
    """

    def __init__(self, store: EphemerisStore) -> None:
        super().__init__(self)
        self.calibrations = Calibrations()
        self.constellations: list[Constellation] = []  # those with orbits and clocks
        self.is_precise = np.zeros(SATELLITE_COUNT, bool)
        self._store, self._broadcast = store, BroadcastArcs(store)
        self._all = [Constellation(system) for system in System]
        self._run = np.full(SATELLITE_COUNT, _BROADCAST)
        self._clock_line = np.zeros((3, SATELLITE_COUNT))
        self._delays_s: dict[int, tuple[int, np.ndarray]] = {}
        self._time_ns = 0

    def add(self, product: Product) -> None:
        if isinstance(product, Antennas | CodeBiases):
            self.calibrations.add(product)
        elif isinstance(product, Sampled):
            for constellation in self._all:
                constellation.add(product)
            self.constellations = [constellation for constellation in self._all if constellation.is_given]
        self._time_ns = 0
        self.refresh()

    def usable(self, satellite: np.ndarray, time_ns: int) -> np.ndarray:
        if time_ns != self._time_ns:
            self._advance(time_ns)
        return super().usable(satellite, time_ns)

    def at_transmission(
        self, satellite: np.ndarray, code: np.ndarray, time_ns: int, pseudorange_m: np.ndarray
    ) -> SatelliteStates:
        """Clocks are not smooth enough for the table's polynomials, so they are interpolated here."""
        states = super().at_transmission(satellite, code, time_ns, pseudorange_m)
        clock_m, rate_mps, _ = self._clock_line[:, satellite]
        since_s = (time_ns - self._time_ns) / SECOND_NS - pseudorange_m / SPEED_OF_LIGHT_MPS
        radial_m2ps = np.einsum("ij,ij->i", states.position_ecef_m, states.velocity_ecef_mps)
        clock_m += rate_mps * since_s - 2 * radial_m2ps / SPEED_OF_LIGHT_MPS
        is_precise, delay_m = self.is_precise[satellite], self.calibrations.code_delay_m[satellite, code]
        return states._replace(
            clock_m=np.where(is_precise, clock_m, states.clock_m),
            group_delay_m=np.where(is_precise & np.isfinite(delay_m), delay_m, states.group_delay_m),
        )

    def clock_variance_m2(self, satellite: np.ndarray) -> np.ndarray:
        """Of the interpolation, at the time last asked about."""
        return self._clock_line[2, satellite]

    def shortcoming(self, time_ns: int) -> str:
        """Why the products cover no satellite at the time last asked about, and what to do. Else empty."""
        if self.is_precise.any():
            return ""
        if not self.constellations:
            return "precise orbits or clocks are missing: give the day's SP3 orbit and RINEX clock files"
        return self.constellations[0].shortcoming(time_ns)

    def arc(self, satellite: int, time_ns: int, after_s: np.ndarray) -> Arc | None:
        if self._run[satellite] == _BROADCAST:
            return self._broadcast.arc(satellite, time_ns, after_s)
        if not self.is_precise[satellite]:
            return None
        system, number = divmod(satellite, SATELLITES_PER_SYSTEM)
        position_m, radial_m2ps, error_m = self._all[system].orbit(number, time_ns, after_s)
        if not error_m < _MAX_INTERPOLATION_ERROR_M:
            return None
        radius_m = np.sqrt(np.einsum("ij,ij->i", position_m, position_m))
        position_m = (
            position_m * (1 - self.calibrations.antennas.clock_depth_m[satellite] / radius_m)[:, None]
        )
        clock_m, rate_mps, variance_m2 = self._clock_line[:, satellite].tolist()
        since_s = after_s + (time_ns - self._time_ns) / SECOND_NS
        clock_s = (clock_m + rate_mps * since_s - 2 / SPEED_OF_LIGHT_MPS * radial_m2ps) / SPEED_OF_LIGHT_MPS
        sigma_m = math.sqrt(RANGE_SIGMA_M**2 + variance_m2)
        return Arc(position_m, clock_s, self._group_delays_s(satellite), sigma_m, self._all[system].clocks)

    def _advance(self, time_ns: int) -> None:
        self._time_ns = time_ns
        if self.calibrations.advance(time_ns):
            self.refresh()
        run = np.full(SATELLITE_COUNT, _BROADCAST)
        for constellation in self.constellations:
            clocks = constellation.clocks
            constellation.advance(time_ns)
            if constellation.clocks:
                run[constellation.rows] = constellation.run
                self._clock_line[:, constellation.rows] = constellation.clock_line(time_ns)
            if constellation.clocks is not clocks:
                self._window[constellation.rows] = -1
        gps, qzss = self._all[System.GPS], self._all[System.QZSS]
        if bool(gps.clocks) != bool(qzss.clocks):  # a receiver has one clock for both
            run[qzss.rows] = NOT_COVERED
        self._window[run != self._run] = -1
        self._run, self.is_precise = run, run > NOT_COVERED

    def _group_delays_s(self, satellite: int) -> np.ndarray:
        """From the broadcast, for the codes that no bias file gives."""
        period, delays_s = self._delays_s.get(satellite, (-1, _UNKNOWN_DELAYS_S))
        if period != self._time_ns // _GROUP_DELAYS_LAST_NS and (
            ephemeris := self._store.select(satellite, self._time_ns)
        ):
            delays_s = against_precise_clock(satellite, group_delays_s(ephemeris))
            self._delays_s[satellite] = self._time_ns // _GROUP_DELAYS_LAST_NS, delays_s
        return delays_s
