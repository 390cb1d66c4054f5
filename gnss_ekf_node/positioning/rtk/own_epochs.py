"""Finds the rover's own measurements among the corrections, where a driver publishes its RTCM."""

from bisect import bisect_left
from collections import deque

import numpy as np

from ...arrays import indices, median
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import SATELLITES_PER_SYSTEM, System
from ..observations.navigation_data import Signals
from .pairing import pair

SAME_INSTANT_NS = SECOND_NS // 50  # receivers let their time tags drift by milliseconds
KEPT_EPOCHS = 256
_REMEMBERED_NS, _RECHECKED_NS = 10 * SECOND_NS, 60 * SECOND_NS
# RTCM rounds a pseudorange to 2 cm. Two receivers differ by more, even on one antenna.
_SAME_RECEIVER_M, _CLEARLY_ANOTHER_M = 0.012, 0.04
_FEWEST_SIGNALS = 6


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
        return self._times_ns[-1] - self._cleared_ns < _RECHECKED_NS

    def add(self, rover: Signals) -> None:
        self._rover.append(rover)
        self._times_ns.append(rover.epoch.time_ns)

    def without(self, signals: Signals, is_stale: bool) -> Signals | None:
        """The signals that are another receiver's, if any are."""
        time_ns, times_ns = signals.epoch.time_ns, self._times_ns
        after = bisect_left(times_ns, time_ns, hi=len(times_ns) - 1)
        nearest = after - (after > 0 and time_ns - times_ns[after - 1] < times_ns[after] - time_ns)
        spread_m, self._cleared_ns = None, 0
        if abs(times_ns[nearest] - time_ns) <= SAME_INSTANT_NS:
            spread_m = _code_spreads_m(self._rover[nearest], signals)
        if spread_m is None:
            if self._was_own is None and time_ns < times_ns[0]:
                # Fresher ones are on their way, and can be checked. A stale one only tells its age.
                return signals if is_stale else None
            if self._was_own:
                self._own_ns = times_ns[-1]
            return None if self.are_coming else signals
        self._was_own = bool(np.count_nonzero(spread_m < _SAME_RECEIVER_M))
        if self._was_own:
            self._own_ns = times_ns[-1]
        elif not self.are_coming:
            self._cleared_ns = times_ns[-1]
            return signals
        # Where two receivers' messages mix, an epoch may have some systems from each.
        is_other = spread_m > (_CLEARLY_ANOTHER_M if self._was_own else _SAME_RECEIVER_M)
        rows = indices(is_other[signals.epoch.satellite // SATELLITES_PER_SYSTEM])
        return signals if len(rows) == len(signals) else signals.select(rows) if len(rows) else None


def _code_spreads_m(rover: Signals, base: Signals) -> np.ndarray | None:
    """By system, how far the pseudoranges of one instant differ but for the clock; NaN where they are few."""
    rows, base_rows, _ = pair(rover, base)
    if len(rows) < _FEWEST_SIGNALS:
        return None
    difference_m = rover.epoch.pseudorange_m[rows] - base.epoch.pseudorange_m[base_rows]
    rate_mps = (rover.epoch.doppler_hz * rover.wavelength_m)[rows]
    rate_mps[np.isnan(rate_mps)] = 0.0
    system, spread_m = rover.epoch.satellite[rows] // SATELLITES_PER_SYSTEM, np.full(len(System), np.nan)
    if not len(large := indices(np.bincount(system) >= _FEWEST_SIGNALS)):
        spread_m[:] = _spread_m(difference_m, rate_mps)
    for one in large.tolist():
        spread_m[one] = _spread_m(difference_m[system == one], rate_mps[system == one])
    return spread_m


def _spread_m(difference_m: np.ndarray, rate_mps: np.ndarray) -> float:
    """A receiver moves its RTCM to the whole second, each range at its own rate."""
    rate_mps = rate_mps - rate_mps.sum() / len(rate_mps)
    difference_m = difference_m - rate_mps * (rate_mps @ difference_m / max(rate_mps @ rate_mps, 1.0))
    return median(abs(difference_m - median(difference_m)))
