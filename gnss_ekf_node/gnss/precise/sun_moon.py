"""Where the Sun and the Moon are, to a few minutes of arc. Montenbruck and Gill, Satellite Orbits, 3.3.2."""

import math

import numpy as np

from ..gps_time import DAY_NS, SECOND_NS, from_calendar, leap_seconds

_J2000_NS = from_calendar(2000, 1, 1, 12)
_TT_AHEAD_OF_GPS_NS = 51_184_000_000
_ARCSECOND_RAD = math.radians(1 / 3600)
# Degrees at J2000 and per century: the Moon's mean anomaly, the Sun's, the Moon's argument of latitude,
# and its elongation.
_ARGUMENTS_RAD = np.radians(
    [[134.96292, 477198.86753], [357.52543, 35999.04944], [93.27283, 483202.01873], [297.85027, 445267.11135]]
)
# Multiples of those four, and what the term adds to the Moon's longitude in seconds of arc (as a sine),
# to its distance in kilometres (as a cosine), and to its latitude in seconds of arc (as a sine).
_LUNAR_TERMS = np.array(
    [
        [1, 0, 0, 0, 22640, -20905, 0], [2, 0, 0, 0, 769, -570, 0], [1, 0, 0, -2, -4586, -3699, 0],
        [0, 0, 0, 2, 2370, -2956, 0], [0, 1, 0, 0, -668, 0, 0], [0, 0, 2, 0, -412, 0, 0],
        [2, 0, 0, -2, -212, 246, 0], [1, 1, 0, -2, -206, -152, 0], [1, 0, 0, 2, 192, -171, 0],
        [0, 1, 0, -2, -165, -205, 0], [1, -1, 0, 0, 148, 0, 0], [0, 0, 0, 1, -125, 0, 0],
        [1, 1, 0, 0, -110, 0, 0], [0, 0, 2, -2, -55, 0, 0], [0, 0, 1, -2, 0, 0, -526],
        [1, 0, 1, -2, 0, 0, 44], [-1, 0, 1, -2, 0, 0, -31], [-2, 0, 1, 0, 0, 0, -25],
        [0, 1, 1, -2, 0, 0, -23], [-1, 0, 1, 0, 0, 0, 21], [0, -1, 1, -2, 0, 0, 11],
    ],
    float,
)  # fmt: skip
_LUNAR_PHASES_RAD = _LUNAR_TERMS[:, :4] @ _ARGUMENTS_RAD


def sidereal_angle_rad(time_ns: int) -> float:
    """Greenwich mean sidereal time, with UTC for UT1."""
    days = (time_ns - leap_seconds(time_ns) * SECOND_NS - _J2000_NS) / DAY_NS
    return math.radians((280.46061837 + 360.98564736629 * days) % 360)


def sun_and_moon_ecef_m(time_ns: int, sidereal_rad: float) -> tuple[np.ndarray, np.ndarray]:
    centuries = (time_ns + _TT_AHEAD_OF_GPS_NS - _J2000_NS) / DAY_NS / 36525
    _, anomaly_rad, argument_rad, _ = (_ARGUMENTS_RAD @ (1, centuries)).tolist()
    obliquity_rad = math.radians(23.43929 - 0.013 * centuries)

    centre_rad = (6892 * math.sin(anomaly_rad) + 72 * math.sin(2 * anomaly_rad)) * _ARCSECOND_RAD
    longitude_rad = math.radians(282.94 + 1.7195 * centuries) + anomaly_rad + centre_rad
    distance_m = 149.619e9 - 2.499e9 * math.cos(anomaly_rad) - 0.021e9 * math.cos(2 * anomaly_rad)
    sun_m = _from_ecliptic(longitude_rad, 0.0, distance_m, obliquity_rad, sidereal_rad)

    phases_rad = _LUNAR_PHASES_RAD @ (1, centuries)
    ahead_rad, _, above_rad = (np.sin(phases_rad) @ _LUNAR_TERMS[:, 4:] * _ARCSECOND_RAD).tolist()
    longitude_rad = math.radians(218.31617 + 481267.88088 * centuries) + ahead_rad
    argument_rad += (
        ahead_rad + (412 * math.sin(2 * argument_rad) + 541 * math.sin(anomaly_rad)) * _ARCSECOND_RAD
    )
    latitude_rad = 18520 * _ARCSECOND_RAD * math.sin(argument_rad) + above_rad
    distance_m = 1e3 * (385_000 + float(np.cos(phases_rad) @ _LUNAR_TERMS[:, 5]))
    return sun_m, _from_ecliptic(longitude_rad, latitude_rad, distance_m, obliquity_rad, sidereal_rad)


def _from_ecliptic(
    longitude_rad: float, latitude_rad: float, distance_m: float, obliquity_rad: float, sidereal_rad: float
) -> np.ndarray:
    in_plane_m, above_m = distance_m * math.cos(latitude_rad), distance_m * math.sin(latitude_rad)
    x_m, across_m = in_plane_m * math.cos(longitude_rad), in_plane_m * math.sin(longitude_rad)
    y_m = across_m * math.cos(obliquity_rad) - above_m * math.sin(obliquity_rad)
    z_m = across_m * math.sin(obliquity_rad) + above_m * math.cos(obliquity_rad)
    sin, cos = math.sin(sidereal_rad), math.cos(sidereal_rad)
    return np.array([cos * x_m + sin * y_m, cos * y_m - sin * x_m, z_m])
