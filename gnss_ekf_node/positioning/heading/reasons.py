"""Why there is no heading, or why it is in doubt."""

import math
from enum import Enum, auto
from typing import NamedTuple


class HeadingReason(Enum):
    NO_WHEELS = auto()
    WHEELS_SILENT = auto()  # size: for how long, s
    UNUSABLE_SAMPLES = auto()
    NO_POSITION = auto()
    DRIVE_ON = auto()  # size: how far, m
    TIME_BASE = auto()  # size: by how much the stamps are late, s
    SPEED_SCALE = auto()  # size: the odometry's speed over the true one
    SPEED_SIGN = auto()
    SPEED_UNSIGNED = auto()
    YAW_RATE_SCALE = auto()  # size: the odometry's yaw rate over the true one
    ALWAYS_REVERSING = auto()  # size: how far, m
    NO_YAW_RATE = auto()
    UNEXPLAINED = auto()


_SENTENCES = {
    HeadingReason.NO_WHEELS: "no wheel odometry has arrived",
    HeadingReason.WHEELS_SILENT: "the wheel odometry has been silent for {size:.0f} s",
    HeadingReason.UNUSABLE_SAMPLES: "the wheel odometry's stamps do not advance, or its twist is not finite",
    HeadingReason.NO_POSITION: "there is no position, whose motion the heading is found from",
    HeadingReason.DRIVE_ON: "drive about {size:.1f} m more, forwards or in reverse",
    HeadingReason.TIME_BASE: (
        "the odometry's time base is wrong: its stamps are {magnitude:.1f} s {late} the receiver's. A file "
        "must be in GPS time, which is 18 s ahead of UTC. Topics must be stamped on the node's clock: check "
        "use_sim_time and latency_s"
    ),
    HeadingReason.SPEED_SCALE: (
        "the odometry's speed is {size:.3g} times the antenna's: check that its unit is m/s{unit}, and the "
        "wheels' radius"
    ),
    HeadingReason.SPEED_SIGN: (
        "the odometry's speed has the wrong sign, or antenna_offset has: both count positive forwards"
    ),
    HeadingReason.SPEED_UNSIGNED: (
        "the vehicle keeps moving against its odometry: the speed must have a negative sign in reverse"
    ),
    HeadingReason.YAW_RATE_SCALE: "the odometry's yaw rate {fault}",
    HeadingReason.ALWAYS_REVERSING: (
        "by its odometry the vehicle has driven {size:.0f} m in reverse and hardly any forwards: if that is "
        "not so, the speed has the wrong sign and the heading is 180 degrees off"
    ),
    HeadingReason.NO_YAW_RATE: "the odometry's yaw rate is always zero, although the vehicle turns",
    HeadingReason.UNEXPLAINED: (
        "the odometry does not explain how the antenna moves: check its time base, signs and units, that "
        "antenna_offset is right, and that the vehicle does not move sideways"
    ),
}
_SPEED_UNITS = {"km/h": 3.6, "mph": 2.237, "ft/s": 3.281, "cm/s": 100.0, "mm/s": 1000.0}


class Complaint(NamedTuple):
    reason: HeadingReason
    size: float = 0.0

    def __str__(self) -> str:
        size = self.size
        units = [name for name, factor in _SPEED_UNITS.items() if math.isclose(size, factor, rel_tol=0.05)]
        return _SENTENCES[self.reason].format(
            size=size,
            magnitude=abs(size),
            late="ahead of" if size > 0 else "behind",
            unit=f" and not {units[0]}" if units else "",
            fault=_yaw_rate_fault(size),
        )


def _yaw_rate_fault(factor: float) -> str:
    faults = []
    if factor < 0:
        faults.append(
            "has the wrong sign: it must be positive to the left, and an IMU's transform must be right"
        )
    if abs(factor) > 30:
        faults.append("has the wrong unit: it must be rad/s, and not deg/s")
    elif abs(factor) != 1:
        faults.append(
            f"is about {abs(factor):.2g} times the true one: check its unit, and the wheels' separation"
        )
    return ". It also ".join(faults)
