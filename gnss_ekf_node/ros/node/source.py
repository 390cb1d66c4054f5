"""One input of the node: its decoder, and how its messages have been arriving."""

import re
import statistics
from collections import deque
from itertools import pairwise

import numpy as np

from ...formats.drivers import Driver, DriverDecoder
from ...gnss.epoch import Epoch

MIN_SILENCE_S = 3.0
_SILENT_INTERVALS = 3
# Of the names under which the decoders count their messages.
_MEASUREMENTS = re.compile(r"RAWX|MeasEpoch|RANGE|RTCM 1(0[7-9]|1[0-2])\d|GnssMeasMsg")
_SUBFRAMES = re.compile(r"SFRBX|SBF \w+Raw")


class Pulse:
    """The latest times at which something happened, on the steady clock."""

    def __init__(self) -> None:
        self.count = 0
        self.first_s: float | None = None
        self._times_s: deque[float] = deque(maxlen=32)

    def beat(self, now_s: float) -> None:
        self.count += 1
        if self.first_s is None:
            self.first_s = now_s
        self._times_s.append(now_s)

    def age_s(self, now_s: float) -> float | None:
        return now_s - self._times_s[-1] if self._times_s else None

    @property
    def rate_hz(self) -> float | None:
        span_s = self._times_s[-1] - self._times_s[0] if self._times_s else 0.0
        return (len(self._times_s) - 1) / span_s if span_s > 0 else None

    def is_alive(self, now_s: float) -> bool:
        """False before the first beat, and after a silence that is long for its rate."""
        age_s = self.age_s(now_s)
        if age_s is None or age_s <= MIN_SILENCE_S:
            return age_s is not None
        intervals_s = [later - earlier for earlier, later in pairwise(self._times_s)]
        return bool(intervals_s) and age_s <= _SILENT_INTERVALS * statistics.median_low(intervals_s)


class Source:
    """A driver's topics, gnss/raw or rtcm."""

    def __init__(self, topic: str, driver: Driver | None, decoder: DriverDecoder) -> None:
        self.topic, self.driver, self.decoder = topic, driver, decoder
        self.messages = Pulse()  # on `topic` itself
        self.epochs = Pulse()  # those that bring something new
        self.repeats = Pulse()  # the others, as from a stuck driver
        self.broadcasts = 0  # ephemerides and the like
        self.ephemerides = 0
        self.last_time_ns: int | None = None  # of its latest epoch
        self._ranges = b""

    @property
    def sends_measurements(self) -> bool:
        """Even if they are empty, as in a cold start."""
        return any(map(_MEASUREMENTS.search, self.decoder.source.decoded))

    @property
    def sends_navigation(self) -> bool:
        return bool(self.ephemerides) or any(map(_SUBFRAMES.search, self.decoder.source.decoded))

    def is_repeat(self, epoch: Epoch) -> bool:
        """Whether it has the time of the epoch before, or its very ranges under a new time."""
        ranges = epoch.pseudorange_m.tobytes()
        is_frozen = ranges == self._ranges and bool(np.isfinite(epoch.pseudorange_m).any())
        is_repeat = is_frozen or epoch.time_ns == self.last_time_ns
        self.last_time_ns, self._ranges = epoch.time_ns, ranges
        return is_repeat
