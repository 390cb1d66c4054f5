"""Odometry among a bag's or a log's timed messages."""

from collections.abc import Iterable, Iterator

from ...gnss.gps_time import to_unix
from ...gnss.odometry import GyroSample, OdometrySample
from ..odometry.decoder import OdometryDecoder
from ..odometry.messages import (
    IMU,
    IMU_TOPIC,
    ODOMETRY,
    ODOMETRY_LAYOUTS,
    TRANSFORMS,
    WHEELS_TOPIC,
    write_gyro,
    write_wheels,
)


def sample_messages(samples: Iterable[OdometrySample]) -> Iterator[tuple[int, str, str, bytes]]:
    """The fields of a TimedMessage for each, stamped in UTC as the messages of a log are."""
    for sample in samples:
        unix_ns = to_unix(sample.time_ns)
        if isinstance(sample, GyroSample):
            yield unix_ns, IMU_TOPIC, IMU, write_gyro(unix_ns, sample.yaw_rate_rps)
        else:
            yield (
                unix_ns,
                WHEELS_TOPIC,
                ODOMETRY,
                write_wheels(unix_ns, sample.speed_mps, sample.yaw_rate_rps),
            )


class OdometryCopier:
    """A bag's odometry as CDR. The transforms stay behind, so an IMU that needs them is put in base_link."""

    def __init__(self, ros1: bool) -> None:
        self._ros1, self._decoder = ros1, OdometryDecoder()

    def cdr(self, type_name: str, data: bytes) -> bytes:
        """Raises ValueError for a malformed message."""
        if type_name in (IMU, TRANSFORMS):
            self._decoder.feed(type_name, data, self._ros1)
            samples = self._decoder.release(0)
            if samples and self._decoder.mounting.is_turned:
                return write_gyro(samples[0].time_ns, samples[0].yaw_rate_rps)
        if self._ros1:
            return ODOMETRY_LAYOUTS.serialize(type_name, ODOMETRY_LAYOUTS.deserialize(type_name, data, True))
        return data
