"""Joins the observation messages of one instant into an epoch, as early as is safe."""

import numpy as np

from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.epoch import MAX_SIGNALS, Epoch
from ...gnss.gps_time import WEEK_NS
from ..lock import LockTracker, signal_keys
from ..protocol import SourceState
from .observations import GlonassChannels, SignalRows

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
        signals = SignalRows(*map(np.concatenate, zip(*(part for _, part in parts), strict=True)))
        is_legacy = np.repeat(
            [level == LEGACY_LEVEL for level, _ in parts], [len(part.code) for _, part in parts]
        )
        is_measured = np.isfinite(signals.pseudorange_m) | np.isfinite(signals.phase_range_m)
        rows = (is_measured & (signals.code >= 0)).nonzero()[0]
        keys, first = np.unique(signal_keys(signals.satellite, signals.code)[rows], return_index=True)
        keys, rows = keys[:MAX_SIGNALS], rows[first[:MAX_SIGNALS]]
        signals = SignalRows(*(column[rows] for column in signals))

        # Without its GLONASS channel a signal has no wavelength, and so no phase or Doppler.
        frequency_hz = self._channels.frequency_hz(signals.satellite, signals.code)
        cycles_per_m = frequency_hz / SPEED_OF_LIGHT_MPS
        phase_cycles = signals.phase_range_m * cycles_per_m
        lock_s = np.where(np.isnan(phase_cycles), np.nan, signals.lock_s)
        return Epoch(
            self._time_ns,
            signals.satellite,
            signals.code,
            frequency_hz,
            signals.pseudorange_m,
            phase_cycles,
            -signals.range_rate_mps * cycles_per_m,
            np.where(signals.cn0_dbhz > 0, signals.cn0_dbhz, np.nan),
            # Legacy messages and MSM differ in the whole cycles that they take off the phase.
            self._locks.lost_lock(self._time_ns, keys, lock_s, alignment=is_legacy[rows]),
            signals.half_cycle,
        )
