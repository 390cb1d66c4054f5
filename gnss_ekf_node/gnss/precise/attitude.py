"""How the satellites are turned, and the carrier's wind-up that follows from it."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..satellite_types import MAX_GEOSTATIONARY_INCLINATION_RAD
from ..signals import SATELLITES_PER_SYSTEM, System

_ONES = np.ones(3)
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
# The Earth's shadow, and every turn at orbit noon or midnight, lie within this of the line to the Sun.
_COS_NEAR_THE_SUN_LINE = math.cos(math.radians(15.0))
# With the Sun this close to the orbit's plane, the ideal turn is faster than a satellite can make it.
_SIN_LOW_SUN = math.sin(math.radians(4.5))
_SIN_FIRST_QZSS_LOW_SUN = math.sin(math.radians(20.0))
_COS_GEOSTATIONARY = math.cos(MAX_GEOSTATIONARY_INCLINATION_RAD)


class Steering(IntEnum):
    """When a satellite leaves the ideal yaw, besides its turns under a low Sun."""

    ALWAYS_IDEAL = 0
    NOT_IN_SHADOW = 1
    NOT_UNDER_A_LOW_SUN = 2  # BeiDou-2
    NOT_UNDER_20_DEGREES = 3  # the first QZSS satellite


def steering(satellite: int, block: str) -> Steering:
    """`block` is the satellite's type as ANTEX names it, or empty. The orbit tells who is geostationary."""
    system, number = divmod(satellite, SATELLITES_PER_SYSTEM)
    if system == System.QZSS and (block == "QZSS" if block else number == 1):
        return Steering.NOT_UNDER_20_DEGREES
    if system == System.GLONASS or (
        system == System.GPS and not block.startswith(("BLOCK IIR", "BLOCK III"))
    ):
        return Steering.NOT_IN_SHADOW
    return Steering.ALWAYS_IDEAL


# By Steering, the sine of the Sun's height over the orbit's plane below which the satellite does not yaw.
_SIN_NO_YAW = np.array([-1.0, -1.0, _SIN_LOW_SUN, _SIN_FIRST_QZSS_LOW_SUN])


class Axes(NamedTuple):
    """Satellites' axes (n, 3) as the IGS defines them: z to the Earth's centre, x to the sunlit side."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Row by row."""
    return (a * b) @ _ONES[: a.shape[1]]


def ideal_axes(position_ecef_m: np.ndarray, sun_ecef_m: np.ndarray) -> Axes:
    """Yaw steering, which keeps the solar panels' axis y square to the Sun."""
    z = -_unit(position_ecef_m)
    x_m, y_m, z_m = sun_ecef_m.tolist()
    across_m = z @ np.array([[0, -z_m, y_m], [z_m, 0, -x_m], [-y_m, x_m, 0]])  # z cross the Sun
    size_m = np.sqrt(dot(across_m, across_m))[:, None]
    return Axes((sun_ecef_m - (z @ sun_ecef_m)[:, None] * z) / size_m, across_m / size_m, z)


def has_flat_orbit(position_m: np.ndarray, velocity_mps: np.ndarray) -> np.ndarray:
    """Which satellites are geostationary, and so never yaw. The frame must not turn."""
    return _unit(_cross(position_m, velocity_mps))[:, 2] > _COS_GEOSTATIONARY


def is_ideal(
    position_m: np.ndarray, velocity_mps: np.ndarray, sun_m: np.ndarray, kind: np.ndarray
) -> np.ndarray:
    """Which satellites, of these kinds of Steering, have the ideal axes. The frame must not turn."""
    to_sun = sun_m / math.sqrt(sun_m @ sun_m)
    sin_sun, cos_noon = abs(_unit(_cross(position_m, velocity_mps)) @ to_sun), _unit(position_m) @ to_sun
    turning = (abs(cos_noon) > _COS_NEAR_THE_SUN_LINE) & (sin_sun < _SIN_LOW_SUN)
    blind = (cos_noon < -_COS_NEAR_THE_SUN_LINE) & (kind == Steering.NOT_IN_SHADOW)
    return ~(turning | blind) & (sin_sun > _SIN_NO_YAW[kind]) & ~has_flat_orbit(position_m, velocity_mps)


def wind_up_cycles(axes: Axes, direction: np.ndarray, rot_enu_from_ecef: np.ndarray) -> np.ndarray:
    """What the carrier gains, within half a cycle, at an upright antenna that faces north. Wu et al. (1993).

    `direction` points from the receiver to the satellite. Each antenna is two crossed dipoles, of which
    only the parts across the line of sight couple.
    """
    east, north, _ = rot_enu_from_ecef
    sent, listening = axes.x - 1j * axes.y, north + 1j * east
    coupling = sent @ listening - dot(sent, direction) * (direction @ listening)
    return np.arctan2(coupling.imag, coupling.real) / (-2 * math.pi)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(dot(vectors, vectors))[:, None]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """numpy's own takes five times as long at this size."""
    return a.take(_NEXT, 1) * b.take(_LAST, 1) - a.take(_LAST, 1) * b.take(_NEXT, 1)
