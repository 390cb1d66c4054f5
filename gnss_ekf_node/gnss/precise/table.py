"""The satellites' states from precise products, and from the broadcast for the systems that they lack."""

import numpy as np

from ...arrays import indices
from ..arcs import BroadcastArcs, group_delays_s
from ..constants import SPEED_OF_LIGHT_MPS
from ..ephemeris_store import EphemerisStore
from ..gps_time import SECOND_NS
from ..records import Product
from ..satellites import HALF_WINDOW_S, NODES_S, WINDOW_NS, SatelliteStates, SatelliteTable, polynomials
from ..shortage import Lack, Shortage
from ..signals import SATELLITE_COUNT, SATELLITES_PER_SYSTEM, System
from .attitude import Steering, has_flat_orbit, is_ideal
from .calibrations import Calibrations
from .code_delays import against_precise_clock
from .constellation import NOT_COVERED, SystemProducts
from .products import Antennas, CodeBiases, Sampled
from .series import Orbits, turned
from .sun_moon import sidereal_angle_rad, sun_and_moon_ecef_m

_RANGE_SIGMA_M = 0.2  # mostly of the codes' biases
_MAX_INTERPOLATION_ERROR_M = 0.05  # passed only on Galileo's two eccentric orbits, or by a damaged sample
_GROUP_DELAYS_LAST_NS = 6 * 3600 * SECOND_NS
_SLOW_S = 300.0
_CLOCK, _CLOCK_RATE = 3, 7


class PreciseTable(SatelliteTable):
    """While the products cover any satellite of a system, its others are dropped: the clocks would not agree.

    Positions are of the phase centre that the clock belongs to, but for its offset across the nadir. Clocks
    are not smooth enough for a polynomial, so theirs is renewed with each step from a sample to the next.
    """

    is_streamed, needs_antenna_offsets = False, True

    def __init__(self, store: EphemerisStore) -> None:
        super().__init__(BroadcastArcs(store))
        self.calibrations = Calibrations()
        self.constellations: list[SystemProducts] = []  # those with orbits and clocks
        self.has_products = np.zeros(SATELLITE_COUNT, bool)  # the satellites of those systems
        self.is_precise = np.zeros(SATELLITE_COUNT, bool)
        self.has_ideal_attitude = np.zeros(SATELLITE_COUNT, bool)  # throughout the present window
        self.slow_clock_variance_m2 = np.zeros(SATELLITE_COUNT)  # the interpolation's that lasts for minutes
        self._store = store
        self._all = [SystemProducts(system) for system in System]
        self._relativity = np.zeros((SATELLITE_COUNT, 2, 8))  # the first two terms, without the clock's line
        self._delays_period = np.full(SATELLITE_COUNT, -1)
        self._time_ns = 0

    def add(self, product: Product) -> None:
        if isinstance(product, Antennas | CodeBiases):
            self.calibrations.add(product)
        elif isinstance(product, Sampled):
            for constellation in self._all:
                constellation.add(product)
            self.constellations = [constellation for constellation in self._all if constellation.is_given]
            for constellation in self.constellations:
                self.has_products[constellation.rows] = True
        self._time_ns = 0

    def usable(self, satellite: np.ndarray, time_ns: int) -> np.ndarray:
        if time_ns != self._time_ns:
            self._advance(time_ns)
        return super().usable(satellite, time_ns)

    def at_transmission(
        self, satellite: np.ndarray, code: np.ndarray, time_ns: int, pseudorange_m: np.ndarray
    ) -> SatelliteStates:
        states = super().at_transmission(satellite, code, time_ns, pseudorange_m)
        if not self.calibrations.has_bias_file:
            return states
        delay_m = self.calibrations.code_delay_m[satellite, code]
        in_file = self.is_precise[satellite] & np.isfinite(delay_m)
        return states._replace(group_delay_m=np.where(in_file, delay_m, states.group_delay_m))

    def clock_variance_m2(self) -> np.ndarray:
        """Of each precise clock's interpolation, at the time last asked about."""
        variance_m2 = np.zeros(SATELLITE_COUNT)
        for constellation in self.constellations:
            if constellation.clocks:
                variance_m2[constellation.rows] = constellation.clock_variance_m2(self._time_ns)
        return variance_m2

    def shortage(self, time_ns: int) -> Shortage | None:
        """Why no system has its best orbits and clocks at the time last asked about, if none has."""
        if any(constellation.is_at_its_best for constellation in self.constellations):
            return None
        return self.constellations[0].shortage(time_ns) if self.constellations else Lack.FILES_MISSING()

    @property
    def code_delay_m(self) -> np.ndarray:
        return self.calibrations.code_delay_m

    def origin_m(self) -> np.ndarray:
        return np.outer(self.calibrations.antennas.clock_depth_m, (0.0, 0.0, 1.0))

    def _advance(self, time_ns: int) -> None:
        window, before = time_ns // WINDOW_NS, self._time_ns // WINDOW_NS
        self._time_ns = time_ns
        is_stale = self.calibrations.advance(time_ns) or window != before
        middle_ns = window * WINDOW_NS + WINDOW_NS // 2
        for constellation in self.constellations:
            clocks, step = constellation.clocks, constellation.clock_step
            if is_refitted := constellation.advance(time_ns) or is_stale:
                self._fit_all(constellation, middle_ns)
            if constellation.clocks is not clocks:
                self._revision[constellation.rows] += 1
                self._delays_period[constellation.rows] = -1
                self._window[constellation.rows] = self._window[self._all[System.QZSS].rows] = -1
            if constellation.clocks and (is_refitted or constellation.clock_step != step):
                self._draw_clocks(constellation, middle_ns)

    def _fit(self, satellite: int, window: int) -> None:
        """Called for each satellite that is asked about, once in a window and after a new ephemeris."""
        system = satellite // SATELLITES_PER_SYSTEM
        is_precise = bool(self._all[system].clocks)
        # A receiver has one clock for GPS and QZSS, so their clocks must be of one kind.
        is_apart = system == System.QZSS and is_precise != bool(self._all[System.GPS].clocks)
        if not (is_precise or is_apart):
            super()._fit(satellite, window)
            return
        self._window[satellite] = window
        self._usable[satellite] = self.is_precise[satellite] and not is_apart
        self._healthy[satellite] = True  # the products leave out what was faulty
        if self._delays_period[satellite] != (period := self._time_ns // _GROUP_DELAYS_LAST_NS):
            self._take_group_delays(satellite, period)

    def _take_group_delays(self, satellite: int, period: int) -> None:
        """From the broadcast, for the codes that no bias file gives."""
        if ephemeris := self._store.select(satellite, self._time_ns):
            delays_s = against_precise_clock(satellite, group_delays_s(ephemeris))
            self._group_delay_m[satellite] = delays_s * SPEED_OF_LIGHT_MPS
            self._delays_period[satellite] = period
            self._learn_type(ephemeris)
        elif self._delays_period[satellite] < 0:
            self._group_delay_m[satellite] = np.nan

    def _fit_all(self, constellation: SystemProducts, middle_ns: int) -> None:
        rows = constellation.rows
        self._window[rows], self.is_precise[rows] = -1, False
        numbers = indices(constellation.run != NOT_COVERED)
        if not len(numbers):
            return
        orbits = constellation.orbits.interpolate(numbers, constellation.orbit_step, middle_ns, NODES_S)
        satellite, position_m = numbers + rows.start, orbits.position_m
        relativity_m = -2 / SPEED_OF_LIGHT_MPS * (position_m * orbits.velocity_mps).sum(axis=2)
        lowered = 1 - self.calibrations.antennas.clock_depth_m[satellite, None] / np.sqrt(
            (position_m**2).sum(axis=2)
        )
        self._coefficients[satellite] = polynomials(
            turned(position_m * lowered[..., None], -NODES_S), relativity_m
        )
        self._relativity[satellite] = self._coefficients[satellite, :2]
        variance_m2 = constellation.clock_variance_m2()[numbers]
        self._range_sigma_m[satellite] = np.sqrt(_RANGE_SIGMA_M**2 + variance_m2)
        self.slow_clock_variance_m2[satellite] = variance_m2 * min(1.0, constellation.clock_step_s / _SLOW_S)
        self.is_precise[satellite] = orbits.error_m < _MAX_INTERPOLATION_ERROR_M
        self._is_geostationary[satellite] = has_flat_orbit(position_m[:, 0], orbits.velocity_mps[:, 0])
        for one in satellite[self._is_beidou_2[satellite]].tolist():
            if ephemeris := self._store.select(one, self._time_ns):
                self._learn_type(ephemeris)
        self.has_ideal_attitude[satellite] = self._is_ideal_throughout(satellite, orbits, middle_ns)

    def _is_ideal_throughout(self, satellite: np.ndarray, orbits: Orbits, middle_ns: int) -> np.ndarray:
        sun_m, _ = sun_and_moon_ecef_m(middle_ns, sidereal_angle_rad(middle_ns))
        by_block = self.calibrations.antennas.steering[satellite]
        kind = np.where(self._is_beidou_2[satellite], Steering.NOT_UNDER_A_LOW_SUN, by_block).repeat(
            len(NODES_S)
        )
        ideal = is_ideal(orbits.position_m.reshape(-1, 3), orbits.velocity_mps.reshape(-1, 3), sun_m, kind)
        return ideal.reshape(len(satellite), -1).min(axis=1)

    def _draw_clocks(self, constellation: SystemProducts, middle_ns: int) -> None:
        clock_m, rate_mps = constellation.clock_line(middle_ns)
        coefficients, relativity = (
            self._coefficients[constellation.rows],
            self._relativity[constellation.rows],
        )
        coefficients[:, 0, _CLOCK] = relativity[:, 0, _CLOCK] + clock_m
        coefficients[:, 1, _CLOCK] = relativity[:, 1, _CLOCK] + rate_mps * HALF_WINDOW_S
        coefficients[:, 0, _CLOCK_RATE] = relativity[:, 0, _CLOCK_RATE] + rate_mps
