"""Messages of wheels, an IMU and static transforms in, samples of odometry out."""

import struct
from collections import deque

from ...gnss.odometry import GyroSample, OdometrySample, WheelSample
from .messages import BASE_FRAME, IMU, ODOMETRY_LAYOUTS, TRANSFORMS, frame_name, read_imu, read_wheels
from .mounting import Mounting

_MOST_HELD = 8192  # until the receiver's first epoch


class OdometryDecoder:
    """A malformed message is counted, never raised."""

    def __init__(self) -> None:
        self.mounting = Mounting()
        self.damaged = 0
        self._twist_frame = b""
        self._held: deque[tuple[int, float | None, float]] = deque(maxlen=_MOST_HELD)

    @property
    def base_frame(self) -> str:
        """base_link, with the prefix that the wheels give it on one robot among several."""
        prefix, slash, _ = frame_name(self._twist_frame).lstrip("/").rpartition("/")
        return prefix + slash + BASE_FRAME

    def feed(self, type_name: str, data: bytes, ros1: bool = False) -> None:
        try:
            if type_name == IMU:
                self._feed_imu(data, ros1)
            elif type_name == TRANSFORMS:
                self._feed_transforms(data, ros1)
            else:
                stamp_ns, self._twist_frame, speed_mps, rate_rps = read_wheels(type_name, data, ros1)
                self._held.append((stamp_ns, speed_mps, rate_rps))
        except (ValueError, struct.error):
            self.damaged += 1

    def release(self, offset_ns: int | None) -> list[OdometrySample]:
        """What has been fed, once `offset_ns` is known: the stamps' clock less the receiver's time."""
        if offset_ns is None:
            return []
        samples: list[OdometrySample] = [
            GyroSample(stamp_ns - offset_ns, rate_rps, stamp_ns)
            if speed_mps is None
            else WheelSample(stamp_ns - offset_ns, speed_mps, rate_rps, stamp_ns)
            for stamp_ns, speed_mps, rate_rps in self._held
        ]
        self._held.clear()
        return samples

    def _feed_imu(self, data: bytes, ros1: bool) -> None:
        stamp_ns, frame_id, rate_rps, acceleration_mps2 = read_imu(data, ros1)
        if rate_rps:
            x, y, z = self.mounting.up(frame_id, acceleration_mps2)
            # A gyro with one axis may leave NaN in the others.
            about_up_rps = (x and x * rate_rps[0]) + (y and y * rate_rps[1]) + z * rate_rps[2]
            self._held.append((stamp_ns, None, about_up_rps))

    def _feed_transforms(self, data: bytes, ros1: bool) -> None:
        for each in ODOMETRY_LAYOUTS.deserialize(TRANSFORMS, data, ros1)["transforms"]:
            x, y, z, w = each["transform"]["rotation"].values()
            self.mounting.add_transform(each["header"]["frame_id"], each["child_frame_id"], (x, y, z, w))
