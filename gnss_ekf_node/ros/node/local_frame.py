"""A solution as seen from the datum: the arithmetic of Odometry, with no ROS in it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from transforms3d.euler import euler2mat, euler2quat

from ...gnss.frames import Site, ecef_from_geodetic
from ...positioning.solution import Solution

# For what one antenna does not measure: large, yet safe to invert.
UNKNOWN_ANGLE_VARIANCE_RAD2 = math.pi**2 / 3  # spread evenly over the circle
UNKNOWN_TURN_RATE_VARIANCE_RAD2PS2 = 10.0
_MAX_COURSE_SIGMA_RAD = 1 / 3
_SIDESLIP_SIGMA_RAD = math.radians(2)  # no vehicle moves exactly the way it points


def site_at(latitude_deg: float, longitude_deg: float, height_m: float) -> Site:
    return Site.at(ecef_from_geodetic(math.radians(latitude_deg), math.radians(longitude_deg), height_m))


@dataclass(frozen=True, eq=False)
class Course:
    """The direction of travel, taken for the vehicle's: zero is east, and it grows towards north."""

    yaw_rad: float
    variance_rad2: float

    @property
    def quaternion_wxyz(self) -> np.ndarray:
        return euler2quat(0.0, 0.0, self.yaw_rad)

    @property
    def rot_body_from_enu(self) -> np.ndarray:
        return euler2mat(0.0, 0.0, self.yaw_rad).T


@dataclass(frozen=True, eq=False)
class LocalState:
    """In the datum's axes, which part from the antenna's own by a degree in 111 km."""

    position_m: np.ndarray
    position_covariance_m2: np.ndarray
    velocity_mps: np.ndarray
    velocity_covariance_m2ps2: np.ndarray

    @staticmethod
    def of(solution: Solution, datum: Site) -> LocalState:
        rotation = datum.rot_enu_from_ecef @ solution.site.rot_enu_from_ecef.T
        return LocalState(
            datum.offset_enu_m(solution.position_ecef_m),
            rotated(solution.position_covariance_enu_m2, rotation),
            rotation @ solution.velocity_enu_mps,
            rotated(solution.velocity_covariance_enu_m2ps2, rotation),
        )

    def course(self, min_speed_mps: float) -> Course | None:
        """None unless the speed is above the minimum, and three times its own error across the track."""
        east_mps, north_mps, _ = self.velocity_mps.tolist()
        speed_mps = math.hypot(east_mps, north_mps)
        if speed_mps < min_speed_mps:
            return None
        across = np.array([-north_mps, east_mps, 0.0]) / speed_mps
        variance_rad2 = float(across @ self.velocity_covariance_m2ps2 @ across) / speed_mps**2
        if variance_rad2 > _MAX_COURSE_SIGMA_RAD**2:
            return None
        return Course(math.atan2(north_mps, east_mps), variance_rad2 + _SIDESLIP_SIGMA_RAD**2)


def rotated(covariance: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    product = rotation @ covariance @ rotation.T
    return (product + product.T) / 2


def six_by_six(linear: np.ndarray, angular_variance: float, yaw_variance: float | None = None) -> np.ndarray:
    """A pose's or a twist's covariance, row by row."""
    full = np.zeros((6, 6))
    full[:3, :3] = linear
    full[3, 3] = full[4, 4] = angular_variance
    full[5, 5] = angular_variance if yaw_variance is None else yaw_variance
    return full.ravel()
