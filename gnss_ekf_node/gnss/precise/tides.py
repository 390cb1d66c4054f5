"""Solid Earth tides. IERS Conventions (2010), 7.1.1, without the terms below about a millimetre."""

import math

import numpy as np

_EARTH_RADIUS_M = 6_378_136.6
_SUN_IN_EARTHS, _MOON_IN_EARTHS = 332_946.0482, 0.0123000371
_H3, _L3 = 0.292, 0.015
# The fluid core resonates near the K1 tide, which therefore lifts the ground this much less.
_K1_M = 0.012


def solid_tide_ecef_m(
    site_ecef_m: np.ndarray, sun_ecef_m: np.ndarray, moon_ecef_m: np.ndarray, sidereal_rad: float
) -> np.ndarray:
    """How far the ground is from its tide-free place, which is what the ITRF gives."""
    up = site_ecef_m / math.sqrt(site_ecef_m @ site_ecef_m)
    x, y, sin_latitude = up.tolist()
    legendre = 1.5 * sin_latitude**2 - 0.5
    h2, l2 = 0.6078 - 0.0006 * legendre, 0.0847 + 0.0002 * legendre
    along_up_m = -2 * _K1_M * sin_latitude * (x * math.sin(sidereal_rad) + y * math.cos(sidereal_rad))
    towards_bodies_m = np.zeros(3)
    for body_m, earths in (sun_ecef_m, _SUN_IN_EARTHS), (moon_ecef_m, _MOON_IN_EARTHS):
        distance_m = math.sqrt(body_m @ body_m)
        cos = float(body_m @ up) / distance_m
        second_m = earths * _EARTH_RADIUS_M**4 / distance_m**3
        third_m = second_m * _EARTH_RADIUS_M / distance_m
        lift_m = second_m * h2 * (1.5 * cos**2 - 0.5) + third_m * _H3 * (2.5 * cos**3 - 1.5 * cos)
        pull_m = second_m * 3 * l2 * cos + third_m * _L3 * (7.5 * cos**2 - 1.5)
        along_up_m += lift_m - pull_m * cos
        towards_bodies_m += pull_m / distance_m * body_m
    return along_up_m * up + towards_bodies_m
