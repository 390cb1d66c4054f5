"""WGS 84 geodetic, Earth-fixed (ECEF) and local east-north-up (ENU) coordinates."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .constants import WGS84_FLATTENING, WGS84_SEMI_MAJOR_M

_E2 = WGS84_FLATTENING * (2 - WGS84_FLATTENING)
_SEMI_MINOR_M = WGS84_SEMI_MAJOR_M * (1 - WGS84_FLATTENING)


def ecef_from_geodetic(latitude_rad: float, longitude_rad: float, height_m: float) -> np.ndarray:
    sin_lat = math.sin(latitude_rad)
    normal_m = WGS84_SEMI_MAJOR_M / math.sqrt(1 - _E2 * sin_lat**2)
    axial_m = (normal_m + height_m) * math.cos(latitude_rad)
    z_m = (normal_m * (1 - _E2) + height_m) * sin_lat
    return np.array([axial_m * math.cos(longitude_rad), axial_m * math.sin(longitude_rad), z_m])


def geodetic_from_ecef(position_ecef_m: np.ndarray) -> tuple[float, float, float]:
    """Latitude and longitude in radians and ellipsoidal height in metres, by Bowring's iteration."""
    x_m, y_m, z_m = position_ecef_m.tolist()
    axial_m = math.hypot(x_m, y_m)
    reduced_rad = math.atan2(z_m, axial_m * (1 - WGS84_FLATTENING))
    for _ in range(2):
        latitude_rad = math.atan2(
            z_m + _E2 / (1 - _E2) * _SEMI_MINOR_M * math.sin(reduced_rad) ** 3,
            axial_m - _E2 * WGS84_SEMI_MAJOR_M * math.cos(reduced_rad) ** 3,
        )
        sin_lat, cos_lat = math.sin(latitude_rad), math.cos(latitude_rad)
        reduced_rad = math.atan2((1 - WGS84_FLATTENING) * sin_lat, cos_lat)
    height_m = axial_m * cos_lat + z_m * sin_lat - WGS84_SEMI_MAJOR_M * math.sqrt(1 - _E2 * sin_lat**2)
    return latitude_rad, math.atan2(y_m, x_m), height_m


def rot_enu_from_ecef(latitude_rad: float, longitude_rad: float) -> np.ndarray:
    """The matrix whose rows are east, north and up."""
    sin_lat, cos_lat = math.sin(latitude_rad), math.cos(latitude_rad)
    sin_lon, cos_lon = math.sin(longitude_rad), math.cos(longitude_rad)
    east = -sin_lon, cos_lon, 0.0
    north = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    up = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return np.array(east + north + up).reshape(3, 3)


@dataclass(frozen=True, eq=False)
class Site:
    """A place in both coordinate systems, with its local axes."""

    position_ecef_m: np.ndarray
    latitude_rad: float
    longitude_rad: float
    height_m: float
    rot_enu_from_ecef: np.ndarray

    @staticmethod
    def at(position_ecef_m: np.ndarray) -> Site:
        latitude_rad, longitude_rad, height_m = geodetic_from_ecef(position_ecef_m)
        rotation = rot_enu_from_ecef(latitude_rad, longitude_rad)
        return Site(position_ecef_m.copy(), latitude_rad, longitude_rad, height_m, rotation)

    def offset_enu_m(self, position_ecef_m: np.ndarray) -> np.ndarray:
        """Where one position (3,) or many (n, 3) lie, seen from here."""
        return (position_ecef_m - self.position_ecef_m) @ self.rot_enu_from_ecef.T
