"""Made-up satellites on true-to-life orbits, and the ephemerides that they broadcast."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..formats.navigation import beidou, glonass, inav, lnav
from ..gnss import gps_time
from ..gnss.arcs import Arc, group_delays_s
from ..gnss.constants import EARTH_GM_M3PS2, EARTH_ROTATION_RADPS
from ..gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris, NavMessage
from ..gnss.ephemeris_store import NEVER_NS
from ..gnss.gps_time import BEIDOU_BEHIND_GPS_NS, SECOND_NS, WEEK_NS
from ..gnss.orbits import broadcast_states
from ..gnss.signals import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS, System, satellite_id, system_of


class _Shell(NamedTuple):
    numbers: range
    crowded_numbers: range  # more than exist, to load a benchmark
    planes: int
    radius_m: float
    inclination_deg: float
    renewal_s: int
    lead_s: int  # how long before its reference time an ephemeris goes on the air
    message: NavMessage = NavMessage.LNAV
    gm_m3ps2: float = EARTH_GM_M3PS2
    spin_radps: float = EARTH_ROTATION_RADPS


_GPS_GM_M3PS2 = 3.986005e14
_SHELLS = {
    System.GPS: _Shell(range(1, 31), range(1, 64), 6, 26_560e3, 55.0, 7200, 7200, gm_m3ps2=_GPS_GM_M3PS2),
    System.GLONASS: _Shell(range(1, 25), range(1, 31), 3, 25_510e3, 64.8, 1800, 900),
    System.GALILEO: _Shell(range(1, 25), range(1, 64), 3, 29_600e3, 56.0, 600, 0, NavMessage.INAV),
    System.BEIDOU: _Shell(
        range(19, 43), range(6, 57), 3, 27_906e3, 55.0, 3600, 0, NavMessage.D1D2, spin_radps=7.292115e-5
    ),
    System.QZSS: _Shell(range(1, 4), range(1, 41), 3, 42_164e3, 41.0, 3600, 3600, gm_m3ps2=_GPS_GM_M3PS2),
}
_DIFFERENCE_S = 0.25


class Constellation:
    """The true orbits are smooth for ever. A broadcast ephemeris differs from them by its rounding alone."""

    def __init__(
        self, systems: str, start_ns: int, random: np.random.Generator, crowded: bool = False
    ) -> None:
        self._first: dict[int, Ephemeris] = {}
        for system in (System(SYSTEM_LETTERS.index(letter)) for letter in sorted(set(systems))):
            shell = _SHELLS[system]
            numbers = shell.crowded_numbers if crowded else shell.numbers
            node_rad, phase_rad = random.uniform(0, math.tau, 2).tolist()
            for index, number in enumerate(numbers):
                satellite = satellite_id(system, number)
                node = node_rad + math.tau * (index % shell.planes) / shell.planes
                along = phase_rad + math.tau * index / len(numbers) + random.normal(0, 0.05)
                make = _glonass_orbit if system == System.GLONASS else _kepler_orbit
                self._first[satellite] = make(satellite, _toe_ns(system, start_ns), node, along, random)
        self.satellites = np.array(sorted(self._first))
        self._integrated: dict[int, GlonassEphemeris] = {}
        self._on_air: dict[int, Ephemeris] = {}

    def channel(self, satellite: int) -> int:
        first = self._first[satellite]
        return first.channel if isinstance(first, GlonassEphemeris) else 0

    def arc(self, satellite: int, time_ns: int, after_s: np.ndarray, now_ns: int = 0) -> Arc:
        """The truth, for a SatelliteTable."""
        orbit = self._exact(satellite, time_ns)
        position_ecef_m, clock_s = broadcast_states(orbit, time_ns, after_s)
        return Arc(position_ecef_m, clock_s, np.nan_to_num(group_delays_s(orbit)), 0.0, satellite)

    def next_change_ns(self, satellite: int, now_ns: int) -> int:
        return NEVER_NS

    def broadcast(self, satellite: int, time_ns: int) -> Ephemeris:
        """The ephemeris that is on the air at this time."""
        held = self._on_air.get(satellite)
        if held is None or held.toe_ns != _toe_ns(system_of(satellite), time_ns):
            held = self._on_air[satellite] = _rounded(self._exact(satellite, time_ns))
        return held

    def _exact(self, satellite: int, time_ns: int) -> Ephemeris:
        first, toe_ns = self._first[satellite], _toe_ns(system_of(satellite), time_ns)
        if isinstance(first, KeplerEphemeris):
            return _kepler_moved(first, toe_ns)
        orbit = self._integrated.get(satellite, first)
        if orbit.toe_ns > toe_ns:  # always the same steps from the start, whatever was asked before
            orbit = first
        while orbit.toe_ns < toe_ns:
            orbit = _glonass_moved(orbit, _SHELLS[System.GLONASS].renewal_s)
        self._integrated[satellite] = orbit
        return orbit


def _toe_ns(system: System, time_ns: int) -> int:
    """The reference time of the ephemeris on the air: a round time on the system's own clock."""
    shell, offset_ns = _SHELLS[system], 0
    if system == System.BEIDOU:
        offset_ns = BEIDOU_BEHIND_GPS_NS
    elif system == System.GLONASS:  # a quarter past and a quarter to, in UTC
        offset_ns = (gps_time.leap_seconds(time_ns) + 900) * SECOND_NS
    latest_ns = time_ns + shell.lead_s * SECOND_NS
    return latest_ns - (latest_ns - offset_ns) % (shell.renewal_s * SECOND_NS)


def _kepler_orbit(
    satellite: int, toe_ns: int, node_rad: float, along_rad: float, random: np.random.Generator
) -> Ephemeris:
    system = system_of(satellite)
    shell = _SHELLS[system]
    perigee_rad = random.uniform(-math.pi, math.pi)
    cuc, cus, cic, cis, crc, crs = random.normal(0, [3e-6, 3e-6, 1e-7, 1e-7, 100, 50]).tolist()
    first_delay_s, second_delay_s = random.normal(0, 5e-9, 2).tolist()
    orbit = KeplerEphemeris(
        satellite=satellite, message=shell.message, toe_ns=toe_ns, toc_ns=toe_ns, issue=0, health=0,
        accuracy_m=2.0, sqrt_a_sqrtm=math.sqrt(shell.radius_m), eccentricity=random.uniform(0.001, 0.015),
        inclination_rad=math.radians(shell.inclination_deg), inclination_rate_radps=random.normal(0, 1e-10),
        node_rad=node_rad, node_rate_radps=-7e-9, perigee_rad=perigee_rad,
        mean_anomaly_rad=along_rad - perigee_rad, delta_n_radps=4e-9,
        cuc_rad=cuc, cus_rad=cus, crc_m=crc, crs_m=crs, cic_rad=cic, cis_rad=cis,
        af0_s=random.uniform(-4e-4, 4e-4), af1_sps=random.normal(0, 5e-12), af2_sps2=0.0,
        group_delays_s=(first_delay_s, second_delay_s),
    )  # fmt: skip
    return _rounded(orbit)


def _kepler_moved(orbit: KeplerEphemeris, toe_ns: int) -> KeplerEphemeris:
    """The same orbit and clock, told from another reference time."""
    system = system_of(orbit.satellite)
    shell, age_s = _SHELLS[system], (toe_ns - orbit.toe_ns) / SECOND_NS
    motion_radps = math.sqrt(shell.gm_m3ps2) / orbit.sqrt_a_sqrtm**3 + orbit.delta_n_radps
    # The node counts from Greenwich at the start of the system's week.
    behind_ns = BEIDOU_BEHIND_GPS_NS if system == System.BEIDOU else 0
    weeks = (toe_ns - behind_ns) // WEEK_NS - (orbit.toe_ns - behind_ns) // WEEK_NS
    node_rad = orbit.node_rad + orbit.node_rate_radps * age_s - shell.spin_radps * weeks * WEEK_NS / SECOND_NS
    return replace(
        orbit,
        toe_ns=toe_ns,
        toc_ns=toe_ns,
        issue=1 if system == System.BEIDOU else toe_ns // (shell.renewal_s * SECOND_NS) % 128,
        mean_anomaly_rad=orbit.mean_anomaly_rad + motion_radps * age_s,
        node_rad=node_rad,
        inclination_rad=orbit.inclination_rad + orbit.inclination_rate_radps * age_s,
        af0_s=orbit.af0_s + orbit.af1_sps * age_s,
    )


def _glonass_orbit(
    satellite: int, toe_ns: int, node_rad: float, along_rad: float, random: np.random.Generator
) -> Ephemeris:
    shell = _SHELLS[System.GLONASS]
    tilt_rad = math.radians(shell.inclination_deg)
    to_node = np.array([math.cos(node_rad), math.sin(node_rad), 0.0])
    to_apex = np.array(
        [-to_node[1] * math.cos(tilt_rad), to_node[0] * math.cos(tilt_rad), math.sin(tilt_rad)]
    )
    position_m = shell.radius_m * (math.cos(along_rad) * to_node + math.sin(along_rad) * to_apex)
    forward = math.cos(along_rad) * to_apex - math.sin(along_rad) * to_node
    velocity_mps = math.sqrt(shell.gm_m3ps2 / shell.radius_m) * forward
    velocity_mps -= np.cross([0.0, 0.0, shell.spin_radps], position_m)
    orbit = GlonassEphemeris(
        satellite=satellite,
        toe_ns=toe_ns,
        channel=satellite % SATELLITES_PER_SYSTEM % 14 - 7,
        health=0,
        position_ecef_m=tuple(position_m.tolist()),
        velocity_ecef_mps=tuple(velocity_mps.tolist()),
        acceleration_ecef_mps2=(0.0, 0.0, 0.0),
        tau_s=random.uniform(-2e-4, 2e-4),
        gamma_sps=random.normal(0, 2e-12),
    )
    return _rounded(orbit)


def _glonass_moved(orbit: GlonassEphemeris, by_s: int) -> GlonassEphemeris:
    toe_ns = orbit.toe_ns + by_s * SECOND_NS
    # Five points, since the error of a plain central difference would grow to decimetres by the next renewal.
    positions_m, clocks_s = broadcast_states(orbit, toe_ns, _DIFFERENCE_S * np.arange(-2, 3))
    velocity_mps = np.array([1, -8, 0, 8, -1]) @ positions_m / (12 * _DIFFERENCE_S)
    return replace(
        orbit,
        toe_ns=toe_ns,
        position_ecef_m=tuple(positions_m[2].tolist()),
        velocity_ecef_mps=tuple(velocity_mps.tolist()),
        tau_s=-float(clocks_s[2]),
    )


def _rounded(orbit: Ephemeris) -> Ephemeris:
    """What is left of an ephemeris once it has been through its message."""
    satellite, toe_ns = orbit.satellite, orbit.toe_ns
    rounded: Ephemeris | None
    if isinstance(orbit, GlonassEphemeris):
        rounded = glonass.ephemeris(
            satellite, orbit.channel, _numbered(glonass.encode(orbit, toe_ns)), toe_ns
        )
    elif orbit.message == NavMessage.LNAV:
        rounded = lnav.ephemeris(satellite, _numbered(lnav.encode(orbit, toe_ns)), toe_ns)
    elif orbit.message == NavMessage.INAV:
        rounded = inav.ephemeris(satellite, _numbered(inav.encode(orbit, toe_ns)))
    else:
        rounded = beidou.ephemeris(satellite, _numbered(beidou.encode(orbit, toe_ns)))
    assert rounded is not None
    return rounded


def _numbered(parts: list[int]) -> dict[int, int]:
    return dict(enumerate(parts, 1))
