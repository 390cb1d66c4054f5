"""Broadcast ionosphere and standard troposphere."""

import math

import numpy as np

from .constants import SPEED_OF_LIGHT_MPS
from .ephemeris import Klobuchar
from .frames import Site
from .gps_time import DAY_NS, SECOND_NS
from .signals import System

# Until coefficients arrive: the model's night-time floor, and a middling afternoon peak that adds 4.5 m
# at the equator and fades towards the poles.
NOMINAL_KLOBUCHAR = Klobuchar(System.GPS, (1.5e-8, 0.0, -9e-8, 0.0), (1e5, 0.0, 0.0, 0.0))
_RELATIVE_HUMIDITY = 0.6


def ionosphere_obliquity(elevation_rad: np.ndarray) -> np.ndarray:
    """Slant delay over vertical delay."""
    return 1 + 16 * (0.53 - elevation_rad / math.pi) ** 3


def klobuchar_delay_m(
    model: Klobuchar, time_ns: int, site: Site, azimuth_rad: np.ndarray, elevation_rad: np.ndarray
) -> np.ndarray:
    """Slant code delay on L1. IS-GPS-200, 20.3.3.5.2.5; its angles are in semicircles."""
    earth_angle = 0.0137 / (elevation_rad / math.pi + 0.11) - 0.022
    latitude = site.latitude_rad / math.pi + earth_angle * np.cos(azimuth_rad)
    latitude = np.minimum(np.maximum(latitude, -0.416), 0.416)
    longitude = site.longitude_rad / math.pi + earth_angle * np.sin(azimuth_rad) / np.cos(latitude * math.pi)
    if model.system == System.BEIDOU:  # its coefficients are fitted to the geographic latitude
        latitude = abs(latitude)
    else:
        latitude += 0.064 * np.cos((longitude - 1.617) * math.pi)
    amplitude_s, period_s = np.array([model.alpha, model.beta]) @ np.vander(latitude, 4, increasing=True).T
    local_time_s = (43_200 * longitude + time_ns % DAY_NS / SECOND_NS) % 86_400
    x2 = (2 * math.pi * (local_time_s - 50_400) / np.maximum(period_s, 72_000)) ** 2
    daytime_s = np.maximum(amplitude_s, 0) * (1 + x2 * (x2 / 24 - 0.5)) * (x2 < 1.57**2)
    return SPEED_OF_LIGHT_MPS * (5e-9 + daytime_s) * ionosphere_obliquity(elevation_rad)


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
    return 1.001 / np.sqrt(0.002001 + sin_elevation**2)
