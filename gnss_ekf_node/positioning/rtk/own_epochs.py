"""Finds the rover's own measurements among the corrections, where a driver publishes its RTCM."""

from bisect import bisect_left
from collections import deque

from ...arrays import distinct, indices
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITES_PER_SYSTEM
from ..observations.navigation_data import Signals
from .base_checks import is_same_receiver

SAME_INSTANT_NS = SECOND_NS // 50  # receivers let their time tags drift by milliseconds
KEPT_EPOCHS = 256
_REMEMBERED_NS = 10 * SECOND_NS


class OwnEpochs:
    def __init__(self) -> None:
        self._rover: deque[Signals] = deque(maxlen=KEPT_EPOCHS)
        self._times_ns: deque[int] = deque(maxlen=KEPT_EPOCHS)
        self._own_ns = 0
        self._was_own: bool | None = None  # the last epoch that could be compared
        self._cleared_ns = 0  # when the last epoch was compared, if it was all another receiver's

    @property
    def are_coming(self) -> bool:
        return self._times_ns[-1] - self._own_ns < _REMEMBERED_NS

    @property
    def may_rest(self) -> bool:
        """Whether an epoch needs no comparison if its carriers continue those of the one before."""
        return self._times_ns[-1] - self._cleared_ns < _REMEMBERED_NS

    def add(self, rover: Signals) -> None:
        self._rover.append(rover)
        self._times_ns.append(rover.epoch.time_ns)

    def without(self, signals: Signals, is_stale: bool) -> Signals | None:
        """The signals that are another receiver's, if any are."""
        time_ns, times_ns = signals.epoch.time_ns, self._times_ns
        after = bisect_left(times_ns, time_ns, hi=len(times_ns) - 1)
        nearest = after - (after > 0 and time_ns - times_ns[after - 1] < times_ns[after] - time_ns)
        rover, is_own = self._rover[nearest], None
        if abs(times_ns[nearest] - time_ns) <= SAME_INSTANT_NS:
            is_own = is_same_receiver(rover, signals)
        self._cleared_ns = times_ns[-1] if is_own is False and not self.are_coming else 0
        if is_own is None:
            if self._was_own is None and time_ns < times_ns[0]:
                # Fresher ones are on their way, and can be checked. A stale one only tells its age.
                return signals if is_stale else None
            if self._was_own:
                self._own_ns = times_ns[-1]
            return None if self.are_coming else signals
        self._was_own = is_own
        if is_own:
            self._own_ns = times_ns[-1]
            return None
        return _without_own_systems(rover, signals) if self.are_coming else signals


def _without_own_systems(rover: Signals, signals: Signals) -> Signals:
    """Where two receivers' messages mix, one of the rover's may have been taken for the base's."""
    system = signals.epoch.satellite // SATELLITES_PER_SYSTEM
    kept = system >= 0
    for one in distinct(system).tolist():
        if is_same_receiver(rover, signals.select(indices(system == one))):
            kept &= system != one
    return signals.select(indices(kept))
