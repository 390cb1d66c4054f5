"""Solutions as ROS messages."""

import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import TwistWithCovariance, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus, TimeReference

from ...config.parameters import Config
from ...gnss.frames import Site
from ...gnss.gps_time import to_unix
from ...positioning.solution import Solution, Status
from .diagnostics import Report
from .local_frame import (
    UNKNOWN_ANGLE_VARIANCE_RAD2,
    UNKNOWN_TURN_RATE_VARIANCE_RAD2PS2,
    Course,
    LocalState,
    rotated,
    six_by_six,
)
from .stamps import seconds_and_nanoseconds

_FIX_STATUS = {
    Status.STANDALONE: NavSatStatus.STATUS_FIX,
    Status.COASTING: NavSatStatus.STATUS_FIX,
    Status.PPP: NavSatStatus.STATUS_SBAS_FIX,  # the standard value for wide-area corrections
    Status.DGNSS: NavSatStatus.STATUS_GBAS_FIX,
    Status.RTK_FLOAT: NavSatStatus.STATUS_GBAS_FIX,
    Status.RTK_FIXED: NavSatStatus.STATUS_GBAS_FIX,
}
_SERVICE_BITS = {
    "G": NavSatStatus.SERVICE_GPS,
    "R": NavSatStatus.SERVICE_GLONASS,
    "C": NavSatStatus.SERVICE_COMPASS,
    "E": NavSatStatus.SERVICE_GALILEO,
    "J": 0,  # NavSatStatus has no bit for QZSS
}
# Zeros would read as perfect to a consumer that looks at neither the status nor the covariance's type.
_UNKNOWN_VARIANCE_M2 = 1e8
_NO_TURN_WXYZ = 1.0, 0.0, 0.0, 0.0


def time_message(time_ns: int) -> Time:
    seconds, nanoseconds = seconds_and_nanoseconds(time_ns)
    return Time(sec=seconds, nanosec=nanoseconds)


class EpochMessages:
    """Refills one message of each type, since making them anew costs more than publishing them."""

    def __init__(self) -> None:
        self._fix = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        self._odometry = Odometry()
        self._velocity = TwistWithCovarianceStamped()
        self._time_reference = TimeReference(source="UTC from GNSS")

    def fix(self, solution: Solution | None, stamp: Time, frame_id: str) -> NavSatFix:
        if solution is None:
            return place(None, stamp, frame_id)
        message = _located(_stamped(self._fix, stamp, frame_id), solution.site)
        message.status.status = _FIX_STATUS[solution.status]
        message.status.service = sum(_SERVICE_BITS[letter] for letter in solution.systems)
        message.position_covariance[:] = solution.position_covariance_enu_m2.ravel()
        return message

    def odometry(self, state: LocalState, course: Course | None, stamp: Time, config: Config) -> Odometry:
        """The twist is in the child frame's axes, so that is the antenna's only while its yaw is known."""
        message = _stamped(self._odometry, stamp, config.map_frame_id)
        message.child_frame_id = config.frame_id if course else f"{config.frame_id}_enu_axes"
        _set_xyz(message.pose.pose.position, state.position_m)
        turned = message.pose.pose.orientation
        turned.w, turned.x, turned.y, turned.z = course.quaternion_wxyz.tolist() if course else _NO_TURN_WXYZ
        message.pose.covariance[:] = six_by_six(
            state.position_covariance_m2,
            UNKNOWN_ANGLE_VARIANCE_RAD2,
            course.variance_rad2 if course else None,
        )
        velocity_mps, covariance_m2ps2 = state.velocity_mps, state.velocity_covariance_m2ps2
        if course:
            rotation = course.rot_body_from_enu
            velocity_mps, covariance_m2ps2 = rotation @ velocity_mps, rotated(covariance_m2ps2, rotation)
        _set_twist(message.twist, velocity_mps, covariance_m2ps2)
        return message

    def velocity(self, state: LocalState, stamp: Time, frame_id: str) -> TwistWithCovarianceStamped:
        _set_twist(self._velocity.twist, state.velocity_mps, state.velocity_covariance_m2ps2)
        return _stamped(self._velocity, stamp, frame_id)

    def time_reference(
        self, solution: Solution, leap_s: int | None, stamp: Time, frame_id: str
    ) -> TimeReference:
        self._time_reference.time_ref = time_message(to_unix(solution.time_ns, leap_s))
        return _stamped(self._time_reference, stamp, frame_id)


def place(site: Site | None, stamp: Time, frame_id: str) -> NavSatFix:
    """A position that is exact by definition, or none."""
    message = _stamped(NavSatFix(), stamp, frame_id)
    if site is not None:
        message.status.status = NavSatStatus.STATUS_FIX
        return _located(message, site)
    message.status.status = NavSatStatus.STATUS_NO_FIX
    message.latitude = message.longitude = message.altitude = math.nan
    message.position_covariance = (_UNKNOWN_VARIANCE_M2 * np.eye(3)).ravel()
    return message


def diagnostics(reports: dict[str, Report], node_name: str, stamp: Time, hardware_id: str) -> DiagnosticArray:
    statuses = [
        DiagnosticStatus(
            level=bytes([report.level]),
            name=f"{node_name}: {part}",
            message=report.message,
            hardware_id=hardware_id,
            values=[KeyValue(key=key, value=value) for key, value in report.texts().items()],
        )
        for part, report in reports.items()
    ]
    return _stamped(DiagnosticArray(status=statuses), stamp, "")


def _stamped(message: Any, stamp: Time, frame_id: str) -> Any:
    message.header.stamp, message.header.frame_id = stamp, frame_id
    return message


def _located(message: NavSatFix, site: Site) -> NavSatFix:
    message.latitude, message.longitude = math.degrees(site.latitude_rad), math.degrees(site.longitude_rad)
    message.altitude = float(site.height_m)
    return message


def _set_twist(twist: TwistWithCovariance, velocity_mps: np.ndarray, covariance_m2ps2: np.ndarray) -> None:
    _set_xyz(twist.twist.linear, velocity_mps)
    twist.covariance[:] = six_by_six(covariance_m2ps2, UNKNOWN_TURN_RATE_VARIANCE_RAD2PS2)


def _set_xyz(target: Any, values: np.ndarray) -> None:
    target.x, target.y, target.z = values.tolist()
