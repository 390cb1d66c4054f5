"""What reaches an antenna from the satellites, before a receiver adds its own errors."""

from typing import NamedTuple

import numpy as np

from ..gnss import atmosphere
from ..gnss.constants import EARTH_ROTATION_RADPS, L1_HZ, SPEED_OF_LIGHT_MPS
from ..gnss.ephemeris import Klobuchar
from ..gnss.frames import Site
from ..gnss.satellites import SatelliteTable
from ..gnss.signals import System, carrier_frequency_hz, parse_code, system_of
from .constellation import Constellation

# A quiet day, in values that the message holds without rounding.
IONOSPHERE = Klobuchar(
    System.GPS,
    (12 * 2**-30, 2 * 2**-27, -(2**-24), -(2**-24)),
    (44 * 2.0**11, 2.0**14, -3 * 2.0**16, -(2.0**16)),
)
BANDS = {
    System.GPS: ("1C", "2L", "5Q"),
    System.GLONASS: ("1C", "2C"),
    System.GALILEO: ("1C", "7Q", "5Q"),
    System.BEIDOU: ("2I", "6I", "1P"),
    System.QZSS: ("1C", "2L", "5Q"),
}
_TYPICAL_RANGE_M = 23e6
_SPIN_RADPS = np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 0.0]]) * EARTH_ROTATION_RADPS


class Arrivals(NamedTuple):
    """One row for each signal, as a receiver with a perfect clock would measure it."""

    code_m: np.ndarray
    carrier_m: np.ndarray
    carrier_rate_mps: np.ndarray
    elevation_rad: np.ndarray


class SimulatedSky:
    """Holds every signal that is sent, one row each, with a satellite's rows together."""

    def __init__(self, constellation: Constellation, bands: int, ionosphere_scale: float) -> None:
        self.constellation = constellation
        self._table = SatelliteTable(constellation)
        signals = [
            (satellite, parse_code(name), constellation.channel(satellite))
            for satellite in constellation.satellites.tolist()
            for name in BANDS[system_of(satellite)][:bands]
        ]
        self.satellite, self.code, channel = np.array(signals).T
        self.frequency_hz = carrier_frequency_hz(self.satellite, self.code, channel)
        self._ionosphere_factor = ionosphere_scale * (L1_HZ / self.frequency_hz) ** 2

    def elevations_rad(self, time_ns: int, site: Site) -> np.ndarray:
        """Of all signals, roughly."""
        self._table.usable(self.satellite, time_ns)
        range_m = np.full(len(self.satellite), _TYPICAL_RANGE_M)
        states = self._table.at_transmission(self.satellite, self.code, time_ns, range_m)
        east_m, north_m, up_m = site.offset_enu_m(states.position_ecef_m).T
        return np.arctan2(up_m, np.hypot(east_m, north_m))

    def arrivals(
        self, rows: np.ndarray, tag_ns: int, clock_bias_m: float, site: Site, velocity_ecef_mps: np.ndarray
    ) -> Arrivals:
        """At the instant when a clock with this bias reads `tag_ns`."""
        satellite, code = self.satellite[rows], self.code[rows]
        self._table.usable(satellite, tag_ns)
        # Light time, in the inertial frame that is Earth-fixed on arrival. Each round gains five digits.
        range_m, clock_m = np.full(len(rows), _TYPICAL_RANGE_M), np.zeros(len(rows))
        for _ in range(2):
            states = self._table.at_transmission(satellite, code, tag_ns, range_m + clock_bias_m - clock_m)
            flight_s = range_m[:, None] / SPEED_OF_LIGHT_MPS
            sent_m = _turned_back(states.position_ecef_m, flight_s)
            sight_m = sent_m - site.position_ecef_m
            range_m, clock_m = np.sqrt((sight_m**2).sum(axis=1)), states.clock_m

        direction = sight_m / range_m[:, None]
        sender_mps = _turned_back(states.velocity_ecef_mps, flight_s) + sent_m @ _SPIN_RADPS
        sender_away_mps = (direction * sender_mps).sum(axis=1)
        receiver_after_mps = direction @ (velocity_ecef_mps + site.position_ecef_m @ _SPIN_RADPS)
        range_rate_mps = (sender_away_mps - receiver_after_mps) / (1 + sender_away_mps / SPEED_OF_LIGHT_MPS)

        east, north, up = site.rot_enu_from_ecef @ direction.T
        up_next = (
            (sight_m + states.velocity_ecef_mps) @ site.rot_enu_from_ecef[2] / (range_m + range_rate_mps)
        )
        elevation_rad = np.arcsin(up)
        zenith_m = sum(atmosphere.saastamoinen_zenith_m(site))
        troposphere_m, troposphere_next_m = zenith_m * atmosphere.troposphere_obliquity(
            np.array([up, up_next])
        )
        ionosphere_m = self._ionosphere_factor[rows] * atmosphere.klobuchar_delay_m(
            IONOSPHERE, tag_ns, site, np.arctan2(east, north), elevation_rad
        )
        # The delays change mostly with the elevation, which "next" gives one second on.
        slant, slant_next = atmosphere.ionosphere_obliquity(np.arcsin(np.minimum([up, up_next], 1.0)))
        delay_rate_mps = troposphere_next_m - troposphere_m - ionosphere_m * (slant_next / slant - 1)

        path_m = range_m - clock_m + troposphere_m
        return Arrivals(
            code_m=path_m + ionosphere_m + states.group_delay_m,
            carrier_m=path_m - ionosphere_m,
            carrier_rate_mps=range_rate_mps - states.clock_rate_mps + delay_rate_mps,
            elevation_rad=elevation_rad,
        )


def _turned_back(vectors_ecef: np.ndarray, flight_s: np.ndarray) -> np.ndarray:
    """Earth-fixed vectors of a moment ago, in the axes of now."""
    swept = flight_s * (vectors_ecef @ _SPIN_RADPS)
    return vectors_ecef - swept + flight_s / 2 * (swept @ _SPIN_RADPS)
