"""GLONASS strings on L1 and L2: the ICD, edition 5.1, chapter 4. A string is 85 bits, its check bits last."""

import math
from collections.abc import Mapping

from ...gnss import gps_time
from ...gnss.ephemeris import GlonassEphemeris
from ...gnss.gps_time import DAY_NS, MOSCOW_AHEAD_OF_UTC_NS, SECOND_NS, nearest
from ...gnss.signals import SATELLITES_PER_SYSTEM
from .layout import Layout, join_bits

STRING_BITS = 85
_INTERVAL_NS = 900 * SECOND_NS
_FOUR_YEARS_NS = 1461 * DAY_NS
_FIRST_DAY_NS = gps_time.from_calendar(1996, 1, 1)
_RADIUS_RANGE_M = (24.5e6, 26.5e6)

EPHEMERIS = Layout(
    STRING_BITS,
    {
        1: "_:9 hour:5 minute:6 half_minute:1 vx:24 ax:5 x:27",
        2: "_:5 unhealthy:1 _:3 interval:7 _:5 vy:24 ay:5 y:27",
        3: "_:6 gamma_sps:11 _:3 malfunction:1 vz:24 az:5 z:27",
        4: "_:5 tau_s:22 delta_tau_s:5 _:27 day:11 slot:5",
    },
    dict.fromkeys(("x", "y", "z"), 2**-11 * 1e3)
    | dict.fromkeys(("vx", "vy", "vz"), 2**-20 * 1e3)
    | dict.fromkeys(("ax", "ay", "az"), 2**-30 * 1e3)
    | {"gamma_sps": 2**-40, "tau_s": 2**-30, "delta_tau_s": 2**-30},
    sign_magnitude=True,
)

# Section 4.7 is a Hamming code: the data bits, from bit 9 up, take the places that are no power of two.
_PLACES = [place for place in range(3, 85) if place & place - 1]
_CHECK_MASKS = tuple(
    sum(1 << 8 + bit for bit, place in enumerate(_PLACES) if place >> check & 1)
    for check in reversed(range(7))
)


def with_check_bits(string: int) -> int:
    string = string >> 8 << 8 | join_bits(((string & mask).bit_count() for mask in _CHECK_MASKS), 1)
    return string | (string.bit_count() & 1) << 7


def string_number(string: int) -> int:
    """Raises ValueError unless the data is sure to be right: at most one check bit may be wrong."""
    wrong = string ^ with_check_bits(string)
    if wrong.bit_count() > 1 or wrong == 0x80:
        raise ValueError("a GLONASS string fails its Hamming code")
    return string >> STRING_BITS - 5 & 15


def ephemeris(
    satellite: int, channel: int, strings: Mapping[int, int], near_ns: int, leap_s: int | None = None
) -> GlonassEphemeris | None:
    """From strings 1 to 4 of one frame; None if they hold no orbit of this satellite."""
    fields = EPHEMERIS.unpack(strings)
    position_m, velocity_mps, acceleration_mps2 = (
        (fields[f"{kind}x"], fields[f"{kind}y"], fields[f"{kind}z"]) for kind in ("", "v", "a")
    )
    is_orbit = _RADIUS_RANGE_M[0] < math.hypot(*position_m) < _RADIUS_RANGE_M[1]
    if not is_orbit or fields["slot"] not in (0, satellite % SATELLITES_PER_SYSTEM):
        return None
    moscow_ns = near_ns + MOSCOW_AHEAD_OF_UTC_NS
    if fields["day"]:  # the first generation of satellites sent none
        day_ns = _FIRST_DAY_NS + (fields["day"] - 1) * DAY_NS
        of_day_s = 3600 * fields["hour"] + 60 * fields["minute"]
        moscow_ns = nearest(day_ns + of_day_s * SECOND_NS, _FOUR_YEARS_NS, moscow_ns)
    utc_ns = nearest(fields["interval"] * _INTERVAL_NS, DAY_NS, moscow_ns) - MOSCOW_AHEAD_OF_UTC_NS
    return GlonassEphemeris(
        satellite=satellite,
        toe_ns=gps_time.from_utc(utc_ns) if leap_s is None else utc_ns + leap_s * SECOND_NS,
        channel=channel,
        health=fields["unhealthy"] | fields["malfunction"],
        position_ecef_m=position_m,
        velocity_ecef_mps=velocity_mps,
        acceleration_ecef_mps2=acceleration_mps2,
        tau_s=fields["tau_s"],
        gamma_sps=fields["gamma_sps"],
        delta_tau_s=fields["delta_tau_s"],
    )


def _moscow_ns(time_ns: int) -> int:
    return time_ns - gps_time.leap_seconds(time_ns) * SECOND_NS + MOSCOW_AHEAD_OF_UTC_NS


def encode(orbit: GlonassEphemeris, frame_ns: int) -> list[int]:
    """Strings 1 to 4 of the frame that holds `frame_ns`."""
    days, of_day_ns = divmod((_moscow_ns(frame_ns) - _FIRST_DAY_NS) % _FOUR_YEARS_NS, DAY_NS)
    of_day_s = of_day_ns // SECOND_NS
    vectors = {"": orbit.position_ecef_m, "v": orbit.velocity_ecef_mps, "a": orbit.acceleration_ecef_mps2}
    fields = {kind + axis: vector[i] for kind, vector in vectors.items() for i, axis in enumerate("xyz")} | {
        "hour": of_day_s // 3600,
        "minute": of_day_s // 60 % 60,
        "half_minute": of_day_s // 30 % 2,
        "day": days + 1,
        "interval": _moscow_ns(orbit.toe_ns) % DAY_NS / _INTERVAL_NS,
        "slot": orbit.satellite % SATELLITES_PER_SYSTEM,
        "unhealthy": orbit.health != 0,
        "malfunction": orbit.health != 0,
        "tau_s": orbit.tau_s,
        "gamma_sps": orbit.gamma_sps,
        "delta_tau_s": orbit.delta_tau_s,
    }
    bodies = EPHEMERIS.pack(fields)
    return [with_check_bits(number << STRING_BITS - 5 | body) for number, body in bodies.items()]
