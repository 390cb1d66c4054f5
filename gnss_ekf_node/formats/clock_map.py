"""The receiver's time on one of the host's clocks, by the least delay seen.

An epoch measured at receiver time t arrives at a = t + offset + delay, and no delay is negative. So the
least a - t of the recent epochs is the best estimate of the offset. What no epoch escapes stays in it.
"""

from collections import deque
from typing import NamedTuple

from ..gnss.gps_time import SECOND_NS

_WINDOW_NS = 20 * SECOND_NS  # in which a crystal 100 ppm off drifts by 2 ms
_LATE_NS = SECOND_NS // 2  # more than jitter: a stall, or a replay that was paused or runs slowly
# A stall ends in a burst that catches up. A delay that stays for this long is the new offset.
_LASTING_NS, _LASTING_EPOCHS = 2 * SECOND_NS, 3
_CATCHING_UP_NS = 10 * SECOND_NS  # at most
_STRAGGLER_NS = SECOND_NS  # an epoch further back than this means that a replay has begun again
_OTHER_RATE = 0.02  # far beyond any clock's drift
BEHIND_NS = 2 * SECOND_NS
AHEAD_NS = SECOND_NS // 10  # simulated time comes in steps, so it may lag a little


def is_on_clock(stamp_ns: int, clock_ns: int) -> bool:
    """A driver's stamp that is further off is of another clock, such as a bag's or GPS time."""
    return -BEHIND_NS <= stamp_ns - clock_ns <= AHEAD_NS


class _Arrival(NamedTuple):
    time_ns: int  # the receiver's
    offset_ns: int

    def slope_since(self, earlier: "_Arrival") -> float:
        """Positive while the epochs fall behind, and negative while they catch up."""
        return (self.offset_ns - earlier.offset_ns) / (self.time_ns - earlier.time_ns)

    def host_ns_since(self, earlier: "_Arrival") -> int:
        return sum(self) - sum(earlier)


class ClockMap:
    def __init__(self) -> None:
        self._least: deque[_Arrival] = deque()  # of the window, those that no later one undercuts
        self._last: _Arrival | None = None
        self._late: deque[_Arrival] = deque(maxlen=1024)  # the latest of an unbroken run
        self._late_since: _Arrival | None = None
        self._is_slowed = False  # a slow replay, in which only the arrival means anything

    @property
    def offset_ns(self) -> int | None:
        """To add to the receiver's time."""
        return self._least[0].offset_ns if self._least else None

    def add(self, time_ns: int, arrival_ns: int) -> None:
        arrival, last = _Arrival(time_ns, arrival_ns - time_ns), self._last
        if last and 0 <= last.time_ns - time_ns < _STRAGGLER_NS:
            return
        self._last = arrival
        if last is None or time_ns < last.time_ns:
            self._start_at(arrival, False)
        elif self._is_slowed:
            self._start_at(arrival, arrival.slope_since(last) > _OTHER_RATE)
        elif arrival.offset_ns > self._least[0].offset_ns + _LATE_NS:
            self._add_late(arrival)
        else:
            if self._late:  # the end of a long stall must not push out all that came before it
                self._least = deque([_Arrival(last.time_ns, self._least[0].offset_ns)])
            self._add_timely(arrival)

    def _start_at(self, arrival: _Arrival, is_slowed: bool) -> None:
        self._least.clear()
        self._add_timely(arrival)
        self._is_slowed = is_slowed

    def _add_timely(self, arrival: _Arrival) -> None:
        least = self._least
        while least and least[-1].offset_ns >= arrival.offset_ns:
            least.pop()
        least.append(arrival)
        while least[0].time_ns < arrival.time_ns - _WINDOW_NS:
            least.popleft()
        self._late.clear()
        self._late_since = None

    def _add_late(self, arrival: _Arrival) -> None:
        late = self._late
        late.append(arrival)
        self._late_since = self._late_since or arrival
        if len(late) < _LASTING_EPOCHS or arrival.host_ns_since(late[0]) < _LASTING_NS:
            return
        slope = arrival.slope_since(late.popleft())
        if slope > -_OTHER_RATE or arrival.host_ns_since(self._late_since) > _CATCHING_UP_NS:
            self._start_at(arrival, slope > _OTHER_RATE)
