"""Which of a bag's topics are the wheels and the IMU. It records no remappings, so names must tell."""

import re
from collections.abc import Callable, Iterable

from ..odometry.messages import IMU, TRANSFORMS, WHEEL_TYPES

# Each from the likeliest down. Any other name may be a filter's output, which has the GNSS in it.
_WHEELS = (r".*/wheels", r".*wheel.*", r".*(controller|drive|base).*/odom(etry)?", r".*/odom(etry)?(.raw)?")
_OWN = r"(?!.*(cam|lidar|livox|ouster|zed))"  # another sensor's IMU may be on a gimbal, or on its own clock
_IMUS = (rf"{_OWN}.*/imu", rf"{_OWN}.*/imu/data(_raw)?", rf"{_OWN}.*(imu|gyro).*", r".*/imu")
_NOT_SENSORS = re.compile(
    r".*(gnss|gps|oem7|ublox|ekf|visual|vio|slam|lidar|laser|cam|zed).*/(odom.*|heading)"
)


def odometry_topics(offered: Iterable[tuple[str, str]], warn: Callable[[str], None]) -> dict[str, str]:
    """Each with its type; none if there are no wheels. `offered` are all the bag's topics and types."""
    types = {t: kind for t, kind in sorted(offered) if not _NOT_SENSORS.fullmatch(f"/{t.lower()}")}

    def likeliest(kinds: tuple[str, ...], patterns: tuple[str, ...], what: str) -> dict[str, str]:
        for pattern in patterns:
            named = [t for t in types if types[t] in kinds and re.fullmatch(pattern, f"/{t.lower()}")]
            if named[1:]:
                warn(f"the heading takes {named[0]} for {what}, and not {' or '.join(named[1:])}")
            if named:
                return {named[0]: types[named[0]]}
        return {}

    wheels = likeliest(WHEEL_TYPES, _WHEELS, "the wheels")
    imu = likeliest((IMU,), _IMUS, "the IMU") if wheels else {}
    return wheels | imu | (likeliest((TRANSFORMS,), (".*/tf_static",), "the mounting") if imu else {})
