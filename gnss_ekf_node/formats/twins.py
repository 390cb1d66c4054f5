"""One receiver's epochs in several protocols, such as RXM-RAWX beside MSM."""

from dataclasses import replace

import numpy as np

from ..arrays import median
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.epoch import Epoch
from ..gnss.gps_time import SECOND_NS, WEEK_NS, nearest
from .lock import signal_keys

# A receiver's clock may be off by milliseconds in one protocol and steered in another.
_SAME_INSTANT_NS = SECOND_NS // 40
_FALLBACK_AFTER_NS = 5 * SECOND_NS
_WHOLE_CYCLES = 0.08  # MSM4 rounds a code to 0.1 cycles
_FEWEST_SIGNALS = 4
_AGREEMENTS = 3


class Twins:
    """A rover takes the best protocol for as long as it flows, since it is solved at each instant once.

    A base's link loses messages of either. If the two agree but for whole cycles, each fills the other's
    gaps. Otherwise every change breaks the carriers, and so the base keeps to one until that fails.
    """

    def __init__(self, is_base: bool) -> None:
        self.taken: tuple[int, Epoch] | None = None  # the latest passed on, and its protocol's rank
        self._is_base = is_base
        self._offered: dict[int, Epoch] = {}  # the latest of each protocol
        self._kept = 0  # the rank that a base keeps to
        self._agreements = 0
        self._offset_cycles: dict[int, float] = {}  # by signal, the better protocol's phase less the other's

    def take(self, rank: int, epoch: Epoch) -> Epoch | None:
        """The epoch as it is to be passed on, if it is. The best protocol has the lowest rank."""
        before, self._offered[rank] = self._offered.get(rank), epoch
        if len(self._offered) == 1 or self.taken is None:
            self.taken, self._kept = (rank, epoch), rank
            return epoch
        if self._is_base:
            self._compare()
        choose = self._filling if self._agreements >= _AGREEMENTS else self._one
        passed = choose(rank, epoch, before, self.taken)
        if passed is not None:
            self.taken = rank, passed
        return passed

    def _one(self, rank: int, epoch: Epoch, before: Epoch | None, taken: tuple[int, Epoch]) -> Epoch | None:
        if before is None and rank < self._kept:
            self._kept = rank
        for other, latest in self._offered.items():
            leads = other == self._kept != rank if self._is_base else other < rank
            if leads and _apart_ns(epoch, latest) < _FALLBACK_AFTER_NS:
                return None
        self._kept = rank
        if rank == taken[0]:
            return epoch
        if abs(epoch.time_ns - taken[1].time_ns) < _SAME_INSTANT_NS:
            return None
        # Its phases may have other ambiguities, and the slips that it flagged meanwhile were not passed on.
        return replace(epoch, lost_lock=epoch.lost_lock | np.isfinite(epoch.phase_cycles))

    def _filling(
        self, rank: int, epoch: Epoch, before: Epoch | None, taken: tuple[int, Epoch]
    ) -> Epoch | None:
        other, latest = taken
        if other != rank:
            if _apart_ns(epoch, latest) < _SAME_INSTANT_NS and len(epoch) <= len(latest):
                return None
            # After a long gap its lock times would tell of slips that the other has told of, or ruled out.
            is_back = before is None or _apart_ns(epoch, before) > _FALLBACK_AFTER_NS
            if is_back and _apart_ns(epoch, latest) <= _FALLBACK_AFTER_NS and epoch.lost_lock.any():
                return None
        if rank == min(self._offered) or not self._offset_cycles:
            return epoch
        keys = signal_keys(epoch.satellite, epoch.code).tolist()
        offset_cycles = np.array([self._offset_cycles.get(key, 0.0) for key in keys])
        return replace(epoch, phase_cycles=epoch.phase_cycles + offset_cycles)

    def _compare(self) -> None:
        """Phase less code is free of the clock, which the protocols may treat differently."""
        if len(self._offered) != 2:
            self._agreements = 0
            return
        (_, best), (_, other) = sorted(self._offered.items())
        if abs(best.time_ns - other.time_ns) >= _SAME_INSTANT_NS:
            return
        (keys, cycles), (other_keys, other_cycles) = _phase_less_code(best), _phase_less_code(other)
        rows, other_rows = np.nonzero(keys[:, None] == other_keys)
        if len(rows) < _FEWEST_SIGNALS:
            return
        cycles = cycles[rows] - other_cycles[other_rows]
        if median(abs(cycles - cycles.round())) > _WHOLE_CYCLES:
            self._agreements = max(self._agreements - 1, 0)
            return
        self._agreements = min(self._agreements + 1, 2 * _AGREEMENTS)
        # RTCM also takes out the quarter cycles between a band's codes.
        offsets = self._offset_cycles | dict(zip(keys[rows].tolist(), (4 * cycles).round() / 4, strict=True))
        self._offset_cycles = {key: offset for key, offset in offsets.items() if offset}


def _phase_less_code(epoch: Epoch) -> tuple[np.ndarray, np.ndarray]:
    cycles = epoch.phase_cycles - epoch.pseudorange_m * epoch.frequency_hz / SPEED_OF_LIGHT_MPS
    rows = np.isfinite(cycles) & ~epoch.half_cycle
    return signal_keys(epoch.satellite, epoch.code)[rows], cycles[rows]


def _apart_ns(one: Epoch, other: Epoch) -> int:
    """By the time of week, since RTCM may have had to guess the week."""
    return abs(nearest(one.time_ns - other.time_ns, WEEK_NS, 0))
