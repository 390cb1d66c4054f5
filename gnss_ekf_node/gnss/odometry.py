"""What a vehicle says of its own motion. It gives the heading, and never moves the position."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WheelSample:
    time_ns: int  # GPS time
    speed_mps: float  # of the turning centre, negative in reverse
    yaw_rate_rps: float  # positive to the left
    stamp_ns: int | None = None  # of its ROS message; `time_ns` is then early by the receiver's latency

    def at(self, time_ns: int) -> "WheelSample":
        return WheelSample(time_ns, self.speed_mps, self.yaw_rate_rps, self.stamp_ns)


@dataclass(frozen=True)
class GyroSample:
    """While these come, they take the place of the wheels' yaw rate."""

    time_ns: int  # GPS time
    yaw_rate_rps: float  # about the vehicle's up axis, positive to the left
    stamp_ns: int | None = None

    def at(self, time_ns: int) -> "GyroSample":
        return GyroSample(time_ns, self.yaw_rate_rps, self.stamp_ns)


OdometrySample = WheelSample | GyroSample
