"""Stamps on the ROS clock. The filter itself steps on the receiver's time."""

from typing import NamedTuple

from ...config.parameters import Config
from ...formats.clock_map import AHEAD_NS, BEHIND_NS, ClockMap, is_on_clock
from ...gnss.gps_time import SECOND_NS

_JUMP_NS = SECOND_NS
_STEP_NS = 2_000_000  # a smaller change between two clocks comes of reading one after the other


class Instant(NamedTuple):
    """The present, on both of the host's clocks."""

    clock_ns: int  # the ROS clock
    now_s: float  # the steady clock
    is_simulated: bool = False


class Stamper:
    """The receiver's time is mapped on to the steady clock, so that a step of the ROS clock only shifts it.

    Simulated time pauses and hurries with the data, so there it is mapped on to that.
    """

    def __init__(self) -> None:
        self._map = ClockMap()
        self._instant = Instant(0, 0.0)
        self._shift_ns = 0  # from the map's clock to the ROS clock
        self._driver_ns: int | None = None
        self._arrival_ns = self._newest_ns = 0
        self._last_ns = -1

    def arrive(self, time_ns: int, instant: Instant, driver_ns: int | None = None) -> None:
        """A message has come, whose last epoch is of the receiver's time `time_ns`."""
        clock_ns, before = instant.clock_ns, self._instant
        has_jumped_back = clock_ns < before.clock_ns - _JUMP_NS
        if has_jumped_back:
            self._last_ns = -1
        if instant.is_simulated != before.is_simulated or (has_jumped_back and instant.is_simulated):
            self._map = ClockMap()
        shift_ns = 0 if instant.is_simulated else clock_ns - round(instant.now_s * SECOND_NS)
        has_stepped = abs(shift_ns - self._shift_ns) > _STEP_NS
        if has_stepped:
            self._shift_ns = shift_ns
        is_stuck, self._driver_ns = driver_ns == self._driver_ns, driver_ns
        if driver_ns is None or is_stuck or not is_on_clock(driver_ns, clock_ns):
            driver_ns = None
        self._instant, self._newest_ns = instant, time_ns
        self._arrival_ns = clock_ns if driver_ns is None else driver_ns
        if driver_ns is not None or not self._is_clock_overdue(time_ns, before):
            # The driver may have stamped it before the step.
            self._map.add(time_ns, (clock_ns if has_stepped else self._arrival_ns) - self._shift_ns)

    def forget_delays(self) -> None:
        """For another receiver, whose bytes take another way."""
        self._map = ClockMap()

    @property
    def offset_ns(self) -> int | None:
        """The ROS clock less the receiver's time, with the least delay in it."""
        return None if self._map.offset_ns is None else self._map.offset_ns + self._shift_ns

    def on_ros_clock_ns(self, time_ns: int) -> int:
        """When an epoch of this time would have arrived with the least delay."""
        return time_ns + (self._map.offset_ns or 0) + self._shift_ns

    def stamp_ns(self, time_ns: int, utc_ns: int, config: Config) -> int:
        """For an epoch that has arrived. It only goes back when the ROS clock jumps back."""
        if config.stamp_source == "measurement":
            stamp_ns = self.on_ros_clock_ns(time_ns) - round(config.latency_s * SECOND_NS)
        elif config.stamp_source == "gnss_time":
            stamp_ns = utc_ns
            if stamp_ns < self._last_ns - _JUMP_NS:  # the data has looped, whatever the clock does
                self._last_ns = -1
        else:
            stamp_ns = self._arrival_ns - min(max(self._newest_ns - time_ns, 0), BEHIND_NS)
        self._last_ns = max(stamp_ns, self._last_ns + 1)
        return self._last_ns

    def _is_clock_overdue(self, time_ns: int, before: Instant) -> bool:
        """An epoch can overtake its /clock, and would then seem to have less delay than any can have."""
        clock_ns = self._instant.clock_ns
        if not self._instant.is_simulated or self._map.offset_ns is None:
            return False
        ahead_ns = self.on_ros_clock_ns(time_ns) - clock_ns
        return abs(clock_ns - before.clock_ns) < _STEP_NS and 0 < ahead_ns <= _JUMP_NS + AHEAD_NS


def seconds_and_nanoseconds(time_ns: int) -> tuple[int, int]:
    """The fields of builtin_interfaces/Time. Its seconds wrap in 2038, here as in rclcpp."""
    seconds, nanoseconds = divmod(time_ns, SECOND_NS)
    return (seconds + 2**31) % 2**32 - 2**31, nanoseconds
