"""The odometry's own track, with no correction: its samples, integrated."""

import cmath
import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

from ...gnss.gps_time import SECOND_NS
from ...gnss.odometry import GyroSample, WheelSample
from .tuning import HeadingTuning

HISTORY_NS = 120 * SECOND_NS
STRAY_NS = 3 * SECOND_NS  # a stamp this far from the one before is of another run, or wrong
_GYRO_SILENT_NS = SECOND_NS // 2
_GYRO_SAMPLES = 512  # half a second of the fastest IMU


class Pose(NamedTuple):
    """Sums since the first sample, so that the difference of two poses describes the time between them."""

    time_ns: int
    speed_mps: float
    yaw_rate_rps: float
    from_imu: bool
    place_m: complex = 0j
    yaw_rad: float = 0.0
    distance_m: float = 0.0  # negative in reverse
    path_m: float = 0.0  # forwards and in reverse alike
    swing_rad: float = 0.0  # to the left and to the right alike
    wheel_swing_rad: float = 0.0  # the same by the wheels, while an IMU gives the yaw
    yaw_variance_rad2: float = 0.0
    distance_variance_m2: float = 0.0


class _Roughness:
    """The white noise of a sampled signal, from its second differences. It also covers the error of
    integrating a signal that changes faster than it is sampled."""

    def __init__(self) -> None:
        self._last: tuple[float, ...] = ()

    def variance(self, value: float) -> float:
        last = self._last
        self._last = (*last[-1:], value)
        return (value - 2 * last[1] + last[0]) ** 2 / 6 if len(last) == 2 else 0.0


class _GyroAngle(NamedTuple):
    time_ns: int
    yaw_rate_rps: float
    yaw_rad: float
    variance_rad2: float


class DeadReckoning:
    """One pose for each of the wheels' samples. Samples must come in order of time, each kind by itself."""

    def __init__(self, tuning: HeadingTuning) -> None:
        self._tuning = tuning
        self.poses: list[Pose] = []
        self._times_ns: list[int] = []
        self._gyro: deque[_GyroAngle] = deque(maxlen=_GYRO_SAMPLES)
        self._gyro_at_pose: _GyroAngle | None = None
        self._speed_noise, self._wheel_noise, self._gyro_noise = _Roughness(), _Roughness(), _Roughness()

    def add_gyro(self, sample: GyroSample) -> None:
        rate_rps, noise_r2ps2 = sample.yaw_rate_rps, self._gyro_noise.variance(sample.yaw_rate_rps)
        if self._gyro and sample.time_ns < self._gyro[-1].time_ns - STRAY_NS:
            self._gyro.clear()
            self._gyro_at_pose = None
        last = self._gyro[-1] if self._gyro else _GyroAngle(sample.time_ns - 1, rate_rps, 0.0, 0.0)
        dt_s = (sample.time_ns - last.time_ns) / SECOND_NS
        if dt_s > 0:
            yaw_rad = last.yaw_rad + (last.yaw_rate_rps + rate_rps) / 2 * dt_s
            variance_rad2 = last.variance_rad2 + noise_r2ps2 * dt_s**2 + self._unseen_rad2(dt_s)
            self._gyro.append(_GyroAngle(sample.time_ns, rate_rps, yaw_rad, variance_rad2))

    def add_wheels(self, sample: WheelSample) -> None:
        time_ns, speed_mps, rate_rps = sample.time_ns, sample.speed_mps, sample.yaw_rate_rps
        gyro, before = self._gyro_at(time_ns), self._gyro_at_pose
        self._gyro_at_pose = gyro
        if not self.poses:
            self._append(Pose(time_ns, speed_mps, gyro.yaw_rate_rps if gyro else rate_rps, bool(gyro)))
            return
        last = self.poses[-1]
        dt_s = (time_ns - last.time_ns) / SECOND_NS
        variance_rad2 = self._wheel_noise.variance(rate_rps) * dt_s**2 + self._unseen_rad2(dt_s)
        turn_rad, wheel_swing_rad = (last.yaw_rate_rps + rate_rps) / 2 * dt_s, 0.0
        if gyro and before:
            turn_rad, wheel_swing_rad = gyro.yaw_rad - before.yaw_rad, abs(rate_rps) * dt_s
            rate_rps, variance_rad2 = gyro.yaw_rate_rps, gyro.variance_rad2 - before.variance_rad2
        self._append(
            Pose(
                time_ns,
                speed_mps,
                rate_rps,
                bool(gyro and before),
                *_along_arc(last, (last.speed_mps + speed_mps) / 2 * dt_s, turn_rad),
                last.wheel_swing_rad + wheel_swing_rad,
                last.yaw_variance_rad2 + variance_rad2,
                last.distance_variance_m2 + self._speed_noise.variance(speed_mps) * dt_s**2,
            )
        )

    def at(self, time_ns: int) -> Pose | None:
        """From the samples up to that time alone, so that it does not matter how early the others came."""
        index = bisect_right(self._times_ns, time_ns)
        if not index:
            return None
        last = self.poses[index - 1]
        dt_s = (time_ns - last.time_ns) / SECOND_NS
        if not dt_s:
            return last
        return Pose(
            time_ns,
            last.speed_mps,
            last.yaw_rate_rps,
            last.from_imu,
            *_along_arc(last, last.speed_mps * dt_s, last.yaw_rate_rps * dt_s),
            last.wheel_swing_rad,
            last.yaw_variance_rad2 + self._unseen_rad2(dt_s),
            last.distance_variance_m2,
        )

    def _gyro_at(self, time_ns: int) -> _GyroAngle | None:
        last = next((angle for angle in reversed(self._gyro) if angle.time_ns <= time_ns), None)
        if last is None or time_ns - last.time_ns > _GYRO_SILENT_NS:
            return None
        yaw_rad = last.yaw_rad + last.yaw_rate_rps * (time_ns - last.time_ns) / SECOND_NS
        return _GyroAngle(time_ns, last.yaw_rate_rps, yaw_rad, last.variance_rad2)

    def _unseen_rad2(self, dt_s: float) -> float:
        """For what the vehicle may have done between two samples."""
        return min(self._tuning.unseen_yaw_jerk_rps3 * dt_s**3, math.pi) ** 2

    def _append(self, pose: Pose) -> None:
        self.poses.append(pose)
        self._times_ns.append(pose.time_ns)
        if pose.time_ns - self._times_ns[0] > HISTORY_NS * 5 // 4:
            old = bisect_right(self._times_ns, pose.time_ns - HISTORY_NS) - 1
            del self.poses[:old], self._times_ns[:old]


def _along_arc(pose: Pose, distance_m: float, turn_rad: float) -> tuple[complex, float, float, float, float]:
    """A pose's fields from `place_m` to `swing_rad`, further on."""
    chord_m = distance_m * (math.sin(turn_rad / 2) / (turn_rad / 2) if abs(turn_rad) > 1e-6 else 1.0)
    return (
        pose.place_m + cmath.rect(chord_m, pose.yaw_rad + turn_rad / 2),
        pose.yaw_rad + turn_rad,
        pose.distance_m + distance_m,
        pose.path_m + abs(distance_m),
        pose.swing_rad + abs(turn_rad),
    )
