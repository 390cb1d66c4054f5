"""The satellites' states from the broadcast ephemerides and one provider's streamed corrections."""

import numpy as np

from ..arcs import BroadcastArcs, group_delays_s
from ..constants import SPEED_OF_LIGHT_MPS
from ..ephemeris import Ephemeris
from ..ephemeris_store import NEVER_NS, EphemerisStore
from ..gps_time import SECOND_NS
from ..records import Provider, Service
from ..satellites import NODES_S, WINDOW_NS, SatelliteStates, SatelliteTable, polynomials
from ..signals import (
    CODE_COUNT,
    CODES_PER_BAND,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    System,
    carrier_frequency_hz,
    parse_code,
    system_of,
)
from .attitude import is_ideal
from .calibrations import Calibrations
from .code_delays import CLOCK_BANDS, ionosphere_free
from .corrected_arcs import BroadcastNodes, named_ephemeris
from .correction_store import Correction, CorrectionStore, SatelliteCorrections
from .corrections import BiasCorrections, CorrectionBlock
from .series import turned
from .sun_moon import sidereal_angle_rad, sun_and_moon_ecef_m

_SATELLITES = np.arange(SATELLITE_COUNT)
_SYSTEM_OF = _SATELLITES // SATELLITES_PER_SYSTEM
# HAS's orbits are of the ionosphere-free phase centre of the bands that LNAV and I/NAV are for.
_HAS_BANDS = np.where(_SYSTEM_OF[:, None] == System.GALILEO, (1, 7), CLOCK_BANDS[_SYSTEM_OF])
_HAS_WEIGHTS = ionosphere_free(carrier_frequency_hz(_SATELLITES[:, None], _HAS_BANDS * CODES_PER_BAND, 0.0))
# Codes that leave a satellite together, so that a bias for one serves the others.
_ALIKE = {
    System.GPS: ("1P 1W 1Y", "1S 1L 1X", "2P 2W 2Y", "2S 2L 2X", "5I 5Q 5X"),
    System.GALILEO: ("1B 1C 1X", "5I 5Q 5X", "7I 7Q 7X", "8I 8Q 8X", "6B 6C 6X"),
}
_TWINS = {
    (system, parse_code(name)): list(map(parse_code, names.split()))
    for system, groups in _ALIKE.items()
    for names in groups
    for name in names.split()
}
_WORST_ACCURACY_M = 1.0  # chosen: no better than the broadcast
# Measured on an hour of HAS against final products: a corrected range wanders as far as its clock walks in a
# minute, and that is about a third of its whole error. The rest is constant, and goes into the ambiguity.
_WANDER_S, _VARYING_SHARE = 60.0, 1 / 3
_RETRY_NS = SECOND_NS  # for an ephemeris that is named but has not come yet


class CorrectedTable(SatelliteTable):
    """Only satellites with a valid correction are usable. Positions are of the point that the orbits mean.

    It is for signals that the broadcast table has found healthy, and does not look at their health again.
    """

    is_streamed = True

    def __init__(self, provider: Provider, store: EphemerisStore, calibrations: Calibrations) -> None:
        super().__init__(BroadcastArcs(store))
        self.provider, self.calibrations = provider, calibrations
        self.corrections = CorrectionStore()
        self.is_precise = self._usable
        self.has_ideal_attitude = np.zeros(SATELLITE_COUNT, bool)  # throughout the present window
        self.slow_clock_variance_m2 = np.zeros(SATELLITE_COUNT)
        self.code_delay_m = np.full((SATELLITE_COUNT, CODE_COUNT), np.nan)
        self.lacks_ephemeris = np.zeros(SATELLITE_COUNT, bool)  # the one that its correction names
        self._store, self._antennas = store, calibrations.antennas
        self._nodes: dict[int, BroadcastNodes] = {}
        self._biases: dict[int, BiasCorrections | None] = {}  # those behind `code_delay_m`
        self._walk_ns = np.zeros(SATELLITE_COUNT, np.int64)
        self._clock_psd_m2ps = np.zeros(SATELLITE_COUNT)

    def add(self, message: CorrectionBlock) -> None:
        self.corrections.add(message)
        # The whole system, since one clock message may move the datum of those in another.
        self._window[np.isin(_SYSTEM_OF, message.satellite[:1] // SATELLITES_PER_SYSTEM)] = -1

    def usable(self, satellite: np.ndarray, time_ns: int) -> np.ndarray:
        self.calibrations.advance(time_ns)
        if self.calibrations.antennas is not self._antennas:
            self._antennas = self.calibrations.antennas
            self._nodes.clear()
            self.refresh()
        return super().usable(satellite, time_ns)

    def at_transmission(
        self, satellite: np.ndarray, code: np.ndarray, time_ns: int, pseudorange_m: np.ndarray
    ) -> SatelliteStates:
        states = super().at_transmission(satellite, code, time_ns, pseudorange_m)
        delay_m = self.code_delay_m[satellite, code]
        return states._replace(group_delay_m=np.where(np.isnan(delay_m), states.group_delay_m, delay_m))

    @property
    def needs_antenna_offsets(self) -> bool:
        return bool(self.corrections.is_of_mass_centre)

    def clock_variance_m2(self) -> np.ndarray:
        """How far each clock has walked since the correction before its latest, which the filter followed."""
        return self._clock_psd_m2ps * ((self._now_ns - self._walk_ns) / SECOND_NS)

    def origin_m(self) -> np.ndarray:
        offset_m = self.calibrations.antennas.centres.offset_m
        if self.corrections.is_of_mass_centre:
            return np.zeros((SATELLITE_COUNT, 3))
        if self.provider.service is Service.SSR:  # the phase centre of L1, G1 or E1
            return offset_m[:, 1]
        return (_HAS_WEIGHTS[:, None] @ offset_m[_SATELLITES[:, None], _HAS_BANDS])[:, 0]

    def _fit(self, satellite: int, window: int) -> None:
        """Called for each satellite that is asked about, once after each message and in each window."""
        held = self.corrections.satellites[satellite]
        correction, ephemeris = self._choose(satellite, held) or (None, None)
        self._window[satellite], self._usable[satellite] = window, correction is not None
        change_ns = correction.expiry_ns + 1 if correction else NEVER_NS
        if self.lacks_ephemeris[satellite]:
            change_ns = min(change_ns, self._now_ns + _RETRY_NS)
        self._change_ns[satellite], self._next_change_ns = change_ns, min(change_ns, self._next_change_ns)
        if correction is None or ephemeris is None:
            return
        position_m, clock_m = self._nodes_of(ephemeris, window * WINDOW_NS + WINDOW_NS // 2).corrected(
            correction
        )
        high_rate_m, self._walk_ns[satellite] = held.high_rate_m(correction)
        self._coefficients[satellite] = polynomials(position_m, clock_m + high_rate_m)
        self._clock_psd_m2ps[satellite] = held.clock_psd_m2ps
        stated_m2 = (_VARYING_SHARE * held.sigma_m(self._now_ns)) ** 2
        self.slow_clock_variance_m2[satellite] = max(held.clock_psd_m2ps * _WANDER_S, stated_m2)
        self._take_delays(ephemeris, held)

    def _choose(self, satellite: int, held: SatelliteCorrections) -> tuple[Correction, Ephemeris] | None:
        """The latest correction whose ephemeris is known. An earlier one serves until that comes."""
        time_ns, self.lacks_ephemeris[satellite] = self._now_ns, False
        if held.sigma_m(time_ns) > _WORST_ACCURACY_M:
            return None
        for correction in reversed(held.paired.values()):
            if time_ns <= correction.expiry_ns:
                if ephemeris := named_ephemeris(self._store, satellite, correction, time_ns):
                    return correction, ephemeris
                self.lacks_ephemeris[satellite] = True
        return None

    def _nodes_of(self, ephemeris: Ephemeris, middle_ns: int) -> BroadcastNodes:
        satellite = ephemeris.satellite
        nodes = self._nodes.get(satellite)
        if nodes is None or nodes.ephemeris is not ephemeris or nodes.middle_ns != middle_ns:
            nodes = self._nodes[satellite] = BroadcastNodes.of(ephemeris, middle_ns)
            sun_m, _ = sun_and_moon_ecef_m(middle_ns, sidereal_angle_rad(middle_ns))
            position_m, velocity_mps = turned(
                np.array([nodes.position_ecef_m, nodes.inertial_velocity_mps]), NODES_S
            )
            kind = self.calibrations.antennas.steering[[satellite] * len(NODES_S)]
            self.has_ideal_attitude[satellite] = is_ideal(position_m, velocity_mps, sun_m, kind).all()
        return nodes

    def _take_delays(self, ephemeris: Ephemeris, held: SatelliteCorrections) -> None:
        """Without biases the broadcast's stand in. The two are never mixed: their clocks differ."""
        satellite = ephemeris.satellite
        biases = (
            held.biases if held.delays_m and held.biases and self._now_ns <= held.biases.expiry_ns else None
        )
        if biases and biases is self._biases.get(satellite):
            return
        self._biases[satellite], self.code_delay_m[satellite] = biases, np.nan
        if biases is None:
            self._group_delay_m[satellite] = group_delays_s(ephemeris) * SPEED_OF_LIGHT_MPS
            return
        self._group_delay_m[satellite], system = np.nan, system_of(satellite)
        for code, delay_m in held.delays_m.items():
            self._group_delay_m[satellite, code // CODES_PER_BAND] = delay_m
            self.code_delay_m[satellite, _TWINS.get((system, code), code)] = delay_m
        self.code_delay_m[satellite, list(held.delays_m)] = list(held.delays_m.values())
