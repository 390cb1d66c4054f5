"""Joins the observation messages of one instant into an epoch, as early as is safe."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.epoch import MAX_SIGNALS, Epoch
from ...gnss.gps_time import WEEK_NS
from ...gnss.signals import CODE_COUNT, carrier_frequency_hz
from ..lock import LockTracker
from ..protocol import SourceState
from .observations import PHASE_RANGE, PSEUDORANGE, UNUSED, GlonassChannels, SignalRows

LEGACY_LEVEL = 0  # ranks below MSM4 to MSM7
_MAX_MESSAGES = 64
_HABIT_INSTANTS = 10


class Assembler:
    """An instant ends when the multiple-message bit says so, or else when the next one begins.

    Some senders clear that bit too early, and some relays drop the message that clears it.
    So a message after which more once came is no longer believed, and a sequence of messages
    that has made up many instants in a row is taken as complete whatever its bits say.
    """

    def __init__(self, source: SourceState, channels: GlonassChannels) -> None:
        self._source = source
        self._channels = channels
        self._locks = LockTracker()
        self._time_ns = 0
        self._parts: list[tuple[int, SignalRows]] = []  # with their levels
        self._is_sent = False
        self._sequence: list[tuple[int, bool]] = []  # this instant's message numbers and bits
        self._habit: list[tuple[int, bool]] = []
        self._habit_count = 0
        self._false_ends: set[int] = set()

    def add(
        self, time_ns: int, number: int, more_follow: bool, level: int, parts: list[SignalRows]
    ) -> list[Epoch]:
        """Take one message, which may hold no signals of use. Returns the epochs that it completes."""
        epochs = self._begin(time_ns) if time_ns != self._time_ns else []
        if len(self._sequence) >= _MAX_MESSAGES:
            return []
        if not self._is_sent:
            self._parts += [(level, part) for part in parts]
        elif parts and (number, more_follow) not in self._sequence:
            self._false_ends.update(earlier for earlier, more in self._sequence if not more)
            self._source.unsupported["RTCM observations after their epoch's end"] += 1
        self._sequence.append((number, more_follow))

        says_end = not more_follow and number not in self._false_ends
        is_habit = self._habit_count >= _HABIT_INSTANTS and self._sequence == self._habit
        return epochs + self.flush() if says_end or is_habit else epochs

    @property
    def expects_more(self) -> bool:
        return bool(self._sequence) and self._sequence[-1][1]

    def lacks(self, number: int, tow_ns: int) -> bool:
        """Whether the present instant is at this time of week, and has had no such message."""
        return (tow_ns - self._time_ns) % WEEK_NS == 0 and all(number != had for had, _ in self._sequence)

    def has_ended(self, time_ns: int) -> bool:
        return time_ns == self._time_ns and not self.expects_more

    def forget_habits(self) -> None:
        """What seemed to follow the end of an instant was of another sender, or wrongly timed."""
        self._false_ends.clear()

    def cut(self) -> list[Epoch]:
        """Pass on what has come of this instant. The rest may follow, as an epoch of its own."""
        is_sent, epochs = self._is_sent, self.flush()
        self._is_sent = is_sent
        return epochs

    def flush(self) -> list[Epoch]:
        if not self._parts:
            return []
        parts, self._parts, self._is_sent = self._parts, [], True
        epoch = self._epoch(sorted(parts, key=lambda part: -part[0]))
        return [epoch] if len(epoch) else []

    def _begin(self, time_ns: int) -> list[Epoch]:
        epochs = self.flush()
        self._habit_count = self._habit_count + 1 if self._sequence == self._habit else 1
        if self._habit_count == _HABIT_INSTANTS:
            self._false_ends &= {number for number, more in self._sequence[:-1] if not more}
        self._habit, self._sequence = self._sequence, []
        self._time_ns, self._is_sent = time_ns, False
        return epochs

    def _epoch(self, parts: list[tuple[int, SignalRows]]) -> Epoch:
        """Of a signal that came twice, the first is kept."""
        keys = np.concatenate([part.key for _, part in parts])
        table = np.concatenate([part.table for _, part in parts], axis=1)
        keys[np.isnan(table[PSEUDORANGE]) & np.isnan(table[PHASE_RANGE])] = UNUSED
        rows, keys, satellite, code, frequency_hz, lacks_channels = _signals(
            keys.tobytes(), self._channels.by_satellite.tobytes()
        )
        pseudorange_m, phase_range_m, rate_mps, cn0_dbhz, lock_s, half_cycle = table.take(rows, 1)
        # Legacy messages and MSM differ in the whole cycles that they take off the phase.
        alignment: np.ndarray | int = 0
        if parts[-1][0] == LEGACY_LEVEL:
            alignment = rows >= sum(len(part.key) for level, part in parts if level != LEGACY_LEVEL)
        lock_s[np.isnan(phase_range_m)] = np.nan
        # Without its GLONASS channel a signal has no wavelength, and so no phase in cycles or Doppler.
        cycles_per_m = frequency_hz / SPEED_OF_LIGHT_MPS
        return Epoch(
            self._time_ns,
            satellite,
            code,
            frequency_hz,
            pseudorange_m,
            phase_range_m * cycles_per_m,
            -rate_mps * cycles_per_m,
            cn0_dbhz,
            self._locks.lost_lock(self._time_ns, keys, lock_s, alignment),
            half_cycle > 0,
            phase_range_m if lacks_channels else None,
        )


class _Signals(NamedTuple):
    rows: np.ndarray
    key: np.ndarray
    satellite: np.ndarray
    code: np.ndarray
    frequency_hz: np.ndarray
    lacks_channels: bool


@lru_cache(maxsize=16)
def _signals(keys: bytes, channels: bytes) -> _Signals:
    """Each signal once and in order. Most instants have those of the one before."""
    key, rows = np.unique(np.frombuffer(keys, np.int64), return_index=True)
    key, rows = (column[key != UNUSED][:MAX_SIGNALS] for column in (key, rows))
    satellite, code = np.divmod(key, CODE_COUNT)
    frequency_hz = carrier_frequency_hz(satellite, code, np.frombuffer(channels)[satellite])
    return _Signals(rows, key, satellite, code, frequency_hz, bool(np.isnan(frequency_hz).any()))
