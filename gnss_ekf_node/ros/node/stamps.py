"""Stamps on the ROS clock. The filter itself steps on the receiver's time, which is never a stamp."""

from ...gnss.gps_time import SECOND_NS

# A driver's stamp further than this from the ROS clock is of another clock, such as a bag's or GPS time.
_BEHIND_NS = 2 * SECOND_NS
_AHEAD_NS = SECOND_NS // 10  # simulated time comes in steps, so it may lag a little
_JUMP_NS = SECOND_NS


class Stamper:
    def __init__(self) -> None:
        self._clock_ns = 0
        self._last_ns = -1

    def stamp_ns(self, clock_ns: int, driver_ns: int | None, earlier_ns: int = 0) -> int:
        """The driver's stamp, or else the arrival. It only goes back when the ROS clock jumps back.

        `earlier_ns` is how long before its message's last epoch this epoch was measured.
        """
        if clock_ns < self._clock_ns - _JUMP_NS:
            self._last_ns = -1
        self._clock_ns = clock_ns
        if driver_ns is None or not -_BEHIND_NS <= driver_ns - clock_ns <= _AHEAD_NS:
            driver_ns = clock_ns
        self._last_ns = max(driver_ns - min(max(earlier_ns, 0), _BEHIND_NS), self._last_ns + 1)
        return self._last_ns


def seconds_and_nanoseconds(time_ns: int) -> tuple[int, int]:
    """The fields of builtin_interfaces/Time. Its seconds wrap in 2038, here as in rclcpp."""
    seconds, nanoseconds = divmod(time_ns, SECOND_NS)
    return (seconds + 2**31) % 2**32 - 2**31, nanoseconds
