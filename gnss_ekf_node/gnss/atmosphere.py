"""Broadcast ionosphere and standard troposphere."""

import math
from functools import lru_cache

import numpy as np

from ..arrays import ones
from .constants import SPEED_OF_LIGHT_MPS
from .ephemeris import Klobuchar
from .frames import Site
from .gps_time import DAY_NS
from .signals import System

# Until coefficients arrive: the model's night-time floor, and a middling afternoon peak that adds 4.5 m
# at the equator and fades towards the poles.
NOMINAL_KLOBUCHAR = Klobuchar(System.GPS, (1.5e-8, 0.0, -9e-8, 0.0), (1e5, 0.0, 0.0, 0.0))
TROPOSPHERE_CURVATURE = 0.002001
_RELATIVE_HUMIDITY = 0.6
_CLEAR_OF_THE_POLES_RAD = 0.3 * math.pi


def ionosphere_obliquity(elevation_rad: np.ndarray) -> np.ndarray:
    """Slant delay over vertical delay."""
    from_top_rad = 0.53 * math.pi - elevation_rad
    return 1 + 16 / math.pi**3 * from_top_rad * from_top_rad * from_top_rad


def pierce_angle_rad(elevation_rad: np.ndarray) -> np.ndarray:
    """At the Earth's centre, between the receiver and where the ray pierces the ionosphere."""
    return 0.0137 * math.pi**2 / (elevation_rad + 0.11 * math.pi) - 0.022 * math.pi


def klobuchar_delay_m(
    model: Klobuchar, time_ns: int, site: Site, azimuth_rad: np.ndarray, elevation_rad: np.ndarray
) -> np.ndarray:
    """Slant code delay on L1. IS-GPS-200, 20.3.3.5.2.5, with its semicircles turned into radians."""
    angle_rad = pierce_angle_rad(elevation_rad)
    latitude_rad = site.latitude_rad + angle_rad * np.cos(azimuth_rad)
    if abs(site.latitude_rad) > _CLEAR_OF_THE_POLES_RAD:
        latitude_rad = latitude_rad.clip(-0.416 * math.pi, 0.416 * math.pi)
    longitude_rad = site.longitude_rad + angle_rad * np.sin(azimuth_rad) / np.cos(latitude_rad)
    if model.system == System.BEIDOU:  # its coefficients are fitted to the geographic latitude
        latitude_rad = abs(latitude_rad)
    else:
        latitude_rad += 0.064 * math.pi * np.cos(longitude_rad - 1.617 * math.pi)
    squared = latitude_rad * latitude_rad
    powers = np.array([ones(len(squared)), latitude_rad, squared, squared * latitude_rad])
    sums = _polynomials(*model.alpha, *model.beta).dot(powers)
    amplitude_m, period_days = np.maximum(sums[0], 0.0), np.maximum(sums[1], 72_000 / 86_400)
    local_time_rad = (longitude_rad + math.tau * (time_ns % DAY_NS / DAY_NS)) % math.tau
    x2 = ((local_time_rad - math.tau * 50_400 / 86_400) / period_days) ** 2
    amplitude_m[x2 >= 1.57**2] = 0.0
    vertical_m = SPEED_OF_LIGHT_MPS * 5e-9 + amplitude_m * (1.0 + x2 * (x2 / 24.0 - 0.5))
    return vertical_m * ionosphere_obliquity(elevation_rad)


@lru_cache(maxsize=8)
def _polynomials(*alpha_and_beta: float) -> np.ndarray:
    """The amplitude in metres and the period in days, by powers of the latitude in radians."""
    units = np.outer([SPEED_OF_LIGHT_MPS, 1 / 86_400], 1 / math.pi ** np.arange(4))
    return np.array(alpha_and_beta).reshape(2, 4) * units


def saastamoinen_zenith_m(site: Site) -> tuple[float, float]:
    """Hydrostatic and wet delay at the zenith, in the standard atmosphere."""
    height_m = min(max(site.height_m, -500.0), 44_000.0)
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    temperature_k = max(288.15 - 6.5e-3 * height_m, 216.65)
    vapour_hpa = (
        _RELATIVE_HUMIDITY * 6.108 * math.exp((17.15 * temperature_k - 4684) / (temperature_k - 38.45))
    )
    gravity = 1 - 0.00266 * math.cos(2 * site.latitude_rad) - 2.8e-7 * height_m
    return 0.0022768 * pressure_hpa / gravity, 0.002277 * (1255 / temperature_k + 0.05) * vapour_hpa


def troposphere_obliquity(sin_elevation: np.ndarray) -> np.ndarray:
    """Black and Eisner's mapping. The plain cosecant is half a metre too long at 10 degrees."""
    return 1.001 / np.sqrt(TROPOSPHERE_CURVATURE + sin_elevation**2)
