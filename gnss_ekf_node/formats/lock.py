"""Turns the lock times that receivers report into the flag that says a carrier may have slipped."""

import numpy as np

from ..gnss.gps_time import SECOND_NS
from ..gnss.signals import CODE_COUNT

# Counters saturate at 254 s and up, and a signal can move from a wide counter to a narrow one.
_LONG_LOCK_S = 250.0
# Time tags and lock times are rounded, each on its own.
_ROUNDING_S = 0.002


def signal_keys(satellite: np.ndarray, code: np.ndarray) -> np.ndarray:
    """One integer for each pair of satellite and code."""
    return satellite * CODE_COUNT + code


class LockTracker:
    """Remembers when each signal last had a carrier phase, and its lock time then."""

    def __init__(self) -> None:
        self._keys = np.array([np.iinfo(np.int64).max])  # sorted; the last keeps every search in range
        self._time_ns = np.zeros(1, np.int64)
        self._lock_s = np.zeros(1)
        self._alignment = np.zeros(1, np.int64)

    def lost_lock(
        self, time_ns: int, keys: np.ndarray, lock_s: np.ndarray, alignment: np.ndarray | int = 0
    ) -> np.ndarray:
        """Which signals cannot show an unbroken lock since their last phase.

        `lock_s` is the least that the lock can have lasted, and NaN for a signal without phase.
        `alignment` labels the phase's offset, such as an added half cycle: a change is a slip.
        """
        rows = self._rows(keys)
        elapsed_s = (time_ns - self._time_ns[rows]) / SECOND_NS
        capped_s = np.minimum(lock_s, _LONG_LOCK_S)
        unbroken = (elapsed_s >= 0) & (lock_s + _ROUNDING_S >= elapsed_s) & (capped_s >= self._lock_s[rows])
        unbroken &= alignment == self._alignment[rows]

        has_phase = ~np.isnan(lock_s)
        rows = rows[has_phase]
        self._time_ns[rows], self._lock_s[rows] = time_ns, capped_s[has_phase]
        self._alignment[rows] = alignment if isinstance(alignment, int) else alignment[has_phase]
        return has_phase & ~unbroken

    def _rows(self, keys: np.ndarray) -> np.ndarray:
        rows = np.searchsorted(self._keys, keys)
        unseen = self._keys[rows] != keys
        if not unseen.any():
            return rows
        new = np.unique(keys[unseen])
        places = np.searchsorted(self._keys, new)
        self._keys = np.insert(self._keys, places, new)
        self._time_ns = np.insert(self._time_ns, places, 0)
        self._lock_s = np.insert(self._lock_s, places, np.inf)  # no lock can match this
        self._alignment = np.insert(self._alignment, places, 0)
        return np.searchsorted(self._keys, keys)
