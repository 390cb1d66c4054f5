"""The message types, and the few numbers that the heading needs of them."""

import math
import struct
from typing import NamedTuple

from ...gnss.gps_time import SECOND_NS
from ..drivers.layout import STANDARD_LAYOUTS
from ..drivers.wire import Layouts, Message

ODOMETRY = "nav_msgs/msg/Odometry"
TWIST = "geometry_msgs/msg/TwistWithCovarianceStamped"
IMU = "sensor_msgs/msg/Imu"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
WHEEL_TYPES = (ODOMETRY, TWIST)
WHEELS_TOPIC, IMU_TOPIC = "wheels", "imu"
BASE_FRAME = "base_link"

_VECTOR, _QUATERNION = "geometry_msgs/msg/Vector3", "geometry_msgs/msg/Quaternion"
ODOMETRY_LAYOUTS = Layouts(
    STANDARD_LAYOUTS
    | {
        _VECTOR: "f64 x, y, z",
        _QUATERNION: "f64 x, y, z, w",
        "geometry_msgs/msg/Point": "f64 x, y, z",
        "geometry_msgs/msg/Pose": "Point position; Quaternion orientation",
        "geometry_msgs/msg/PoseWithCovariance": "Pose pose; f64[36] covariance",
        "geometry_msgs/msg/Twist": "Vector3 linear, angular",
        "geometry_msgs/msg/TwistWithCovariance": "Twist twist; f64[36] covariance",
        "geometry_msgs/msg/Transform": "Vector3 translation; Quaternion rotation",
        "geometry_msgs/msg/TransformStamped": "Header header; string child_frame_id; Transform transform",
        TRANSFORMS: "geometry_msgs/msg/TransformStamped[] transforms",
        TWIST: "Header header; TwistWithCovariance twist",
        ODOMETRY: (
            "Header header; string child_frame_id; geometry_msgs/msg/PoseWithCovariance pose; "
            "geometry_msgs/msg/TwistWithCovariance twist"
        ),
        IMU: (
            f"Header header; {_QUATERNION} orientation; f64[9] orientation_covariance; "
            f"{_VECTOR} angular_velocity; f64[9] angular_velocity_covariance; "
            f"{_VECTOR} linear_acceleration; f64[9] linear_acceleration_covariance"
        ),
    }
)

# These come hundreds of times a second, so only what is needed is unpacked, by its place.
_HEADER, _LENGTH = struct.Struct("<iII"), struct.Struct("<I")
_POSE_BYTES = (7 + 36) * 8
_TWIST = struct.Struct("<d32xd288x")
_IMU = struct.Struct("<104x4d64x4d64x")
_HEADING = struct.Struct("<16x2d d24xd24xd 24xd64x 24xd64x")
_ABSENT = -1.0  # as the first element of a covariance, by REP 145
# For the messages that are written here: robot_localization would take a zero for perfect.
_SPEED_VARIANCE_M2PS2, _RATE_VARIANCE_RAD2PS2 = 0.05**2, 0.01**2

Axes = tuple[float, float, float]


class WheelReading(NamedTuple):
    stamp_ns: int
    frame_id: bytes  # of the twist
    speed_mps: float
    yaw_rate_rps: float


class ImuReading(NamedTuple):
    stamp_ns: int
    frame_id: str
    rate_rps: Axes | None
    acceleration_mps2: Axes | None


def read_wheels(type_name: str, data: bytes, ros1: bool = False) -> WheelReading:
    """Raises ValueError or struct.error if it is no such message."""
    stamp_ns, frame_id, at = _read_header(data, ros1)
    if type_name == ODOMETRY:
        start = _aligned(at, 4, ros1) + _LENGTH.size
        end = start + _LENGTH.unpack_from(data, start - _LENGTH.size)[0]
        frame_id, at = data[start:end], end + _POSE_BYTES
    return WheelReading(stamp_ns, frame_id, *_TWIST.unpack_from(data, _aligned(at, 8, ros1)))


def read_imu(data: bytes, ros1: bool = False) -> ImuReading:
    stamp_ns, frame_id, at = _read_header(data, ros1)
    values = _IMU.unpack_from(data, _aligned(at, 8, ros1))
    return ImuReading(
        stamp_ns,
        frame_name(frame_id),
        None if values[3] == _ABSENT else values[:3],
        None if values[7] == _ABSENT else values[4:7],
    )


def frame_name(frame_id: bytes) -> str:
    return frame_id.rstrip(b"\0").decode(errors="replace")


def write_heading(stamp_ns: int, frame_id: str, yaw_rad: float, variances_rad2: Axes) -> bytes:
    """An IMU with an orientation alone."""
    name = frame_id.encode() + b"\0"
    head = b"\0\1\0\0" + _HEADER.pack(*_stamp(stamp_ns), len(name)) + name
    turn = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
    return head.ljust(_aligned(len(head), 8, False), b"\0") + _HEADING.pack(
        *turn, *variances_rad2, _ABSENT, _ABSENT
    )


def write_wheels(stamp_ns: int, speed_mps: float, yaw_rate_rps: float) -> bytes:
    """An ODOMETRY with a twist alone."""
    covariance = [0.0] * 36
    covariance[0] = covariance[7] = _SPEED_VARIANCE_M2PS2
    covariance[35] = _RATE_VARIANCE_RAD2PS2
    twist = {"twist": {"linear": {"x": speed_mps}, "angular": {"z": yaw_rate_rps}}, "covariance": covariance}
    pose = {"pose": {"orientation": {"w": 1.0}}}
    message = {
        "header": _header(stamp_ns, "odom"),
        "child_frame_id": BASE_FRAME,
        "pose": pose,
        "twist": twist,
    }
    return ODOMETRY_LAYOUTS.serialize(ODOMETRY, message)


def write_gyro(stamp_ns: int, yaw_rate_rps: float) -> bytes:
    """An IMU with a yaw rate alone."""
    message = {
        "header": _header(stamp_ns, BASE_FRAME),
        "orientation": {"w": 1.0},
        "angular_velocity": {"z": yaw_rate_rps},
        "angular_velocity_covariance": [_RATE_VARIANCE_RAD2PS2 * (not index % 4) for index in range(9)],
        **dict.fromkeys(("orientation_covariance", "linear_acceleration_covariance"), [_ABSENT] + [0.0] * 8),
    }
    return ODOMETRY_LAYOUTS.serialize(IMU, message)


def _read_header(data: bytes, ros1: bool) -> tuple[int, bytes, int]:
    """The stamp, the frame, and where they end. Four bytes go first: CDR's prefix, or ROS 1's count."""
    if not ros1 and data[:2] != b"\0\1":
        raise ValueError("not little-endian CDR")
    seconds, nanoseconds, length = _HEADER.unpack_from(data, 4)
    at = 4 + _HEADER.size
    return seconds * SECOND_NS + nanoseconds, data[at : at + length], at + length


def _aligned(at: int, size: int, ros1: bool) -> int:
    return at if ros1 else at + (4 - at) % size


def _header(stamp_ns: int, frame_id: str) -> Message:
    seconds, nanoseconds = _stamp(stamp_ns)
    return {"stamp": {"sec": seconds, "nanosec": nanoseconds}, "frame_id": frame_id}


def _stamp(stamp_ns: int) -> tuple[int, int]:
    seconds, nanoseconds = divmod(stamp_ns, SECOND_NS)
    return (seconds + 2**31) % 2**32 - 2**31, nanoseconds
