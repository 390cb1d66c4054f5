"""Which of the rover's signals is differenced with which of the base's, and which pairs share delays."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import first_of_each, indices
from ...gnss.signals import (
    CODE_COUNT,
    CODES_PER_BAND,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    System,
)
from ..observations.navigation_data import Signals
from ..observations.selection import RANK, UNRANKED

_ENCRYPTED = np.array([chr(ord("A") + letter) in "WY" for letter in range(CODES_PER_BAND)])
# What two letters add to their ranks: the same code is best, and next two parts of one signal.
_MISMATCH = 2 * UNRANKED * (1 - np.eye(CODES_PER_BAND, dtype=int) + (_ENCRYPTED[:, None] != _ENCRYPTED))
_NO_CARRIER_COST = 8 * UNRANKED


class SignalPairs(NamedTuple):
    """The best pair for every satellite and band that both receivers track, in order of key."""

    rows: np.ndarray  # the rover's
    base_rows: np.ndarray
    key: np.ndarray


def pair(rover: Signals, base: Signals) -> SignalPairs:
    """While both track the same signals, the result is the same object."""
    return _pairs(_tracked(rover), _tracked(base), rover.satellites.is_geostationary.tobytes())


def _tracked(signals: Signals) -> bytes:
    return (2 * signals.key + np.isnan(signals.epoch.phase_cycles)).tobytes()


@lru_cache(maxsize=16)
def _pairs(rover: bytes, base: bytes, is_geostationary: bytes) -> SignalPairs:
    tracked, base_tracked = np.frombuffer(rover, np.int64), np.frombuffer(base, np.int64)
    slot = tracked // (2 * CODES_PER_BAND)  # one for each satellite and band
    rows, base_rows = np.nonzero(slot[:, None] == base_tracked // (2 * CODES_PER_BAND))
    tracked, base_tracked, slot = tracked[rows], base_tracked[base_rows], slot[rows]
    satellite, code = np.divmod(tracked >> 1, CODE_COUNT)
    system, base_code = satellite // SATELLITES_PER_SYSTEM, (base_tracked >> 1) % CODE_COUNT
    cost = RANK[system, code] + RANK[system, base_code] + _NO_CARRIER_COST * ((tracked | base_tracked) & 1)
    cost += _MISMATCH[code % CODES_PER_BAND, base_code % CODES_PER_BAND]
    order = np.lexsort((cost, slot))
    best = order[first_of_each(slot[order])]
    # Receivers of different makes can differ by half a cycle on BeiDou's geostationary satellites.
    is_apart = np.frombuffer(is_geostationary, bool)[rows] & (system == System.BEIDOU)
    family = np.where(is_apart, len(System), system)
    key = ((family * CODE_COUNT + code) * CODE_COUNT + base_code) * SATELLITE_COUNT + satellite
    best = best[key[best].argsort()]
    return SignalPairs(rows[best], base_rows[best], key[best])


def group_of(key: np.ndarray) -> np.ndarray:
    """A group is one system's pairs of the same two codes. Only within it is a double difference whole.

    Between groups, even on one band, a receiver may leave a quarter of a cycle. A group's keys are
    neighbours.
    """
    return key // SATELLITE_COUNT


def satellite_of(key: np.ndarray) -> np.ndarray:
    return key % SATELLITE_COUNT


class Redundancy(NamedTuple):
    """Double-difference redundancy. Three directions take up any position; the rest can show an error."""

    integers: int = 0  # double differences
    directions: int = 0  # those between distinct satellites

    @staticmethod
    def of(key: np.ndarray) -> Redundancy:
        """`key` is in ascending order, and has each pair once."""
        return _redundancy(key.astype(np.int64, copy=False).tobytes())

    @property
    def gives_position(self) -> bool:
        return self.directions >= 3

    @property
    def is_testable(self) -> bool:
        return self.directions >= 4 and self.integers >= 6

    @property
    def is_ample(self) -> bool:
        return self.directions >= 8 and self.integers >= 16


@lru_cache(maxsize=16)
def _redundancy(keys: bytes) -> Redundancy:
    key = np.frombuffer(keys, np.int64)
    group = group_of(key)
    follows = indices(group[1:] == group[:-1])
    satellites = set(satellite_of(np.append(key[follows], key[follows + 1])).tolist())
    systems = {satellite // SATELLITES_PER_SYSTEM for satellite in satellites}
    return Redundancy(len(follows), len(satellites) - len(systems))
