"""Which of the rover's signals is differenced with which of the base's, and which pairs share delays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import first_of_each, indices
from ...gnss.epoch import Epoch
from ...gnss.orbits import is_beidou_geostationary
from ...gnss.signals import (
    BAND_COUNT,
    CODE_COUNT,
    CODES_PER_BAND,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    System,
    carrier_frequency_hz,
)
from ..observations.selection import RANK, UNRANKED

_ENCRYPTED = np.array([chr(ord("A") + letter) in "WY" for letter in range(CODES_PER_BAND)])
# What two letters add to their ranks: the same code is best, and next two parts of one signal.
_MISMATCH = 2 * UNRANKED * (1 - np.eye(CODES_PER_BAND, dtype=int) + (_ENCRYPTED[:, None] != _ENCRYPTED))
_CHANNELS_IN_CARRIER = 2848  # 1602 MHz over 562.5 kHz, and 1246 MHz over 437.5 kHz
_NO_CARRIER_COST = 8 * UNRANKED
# Receivers of different makes can differ by half a cycle on BeiDou's geostationary satellites.
_FAMILY = np.array(
    [
        len(System) if is_beidou_geostationary(one) else one // SATELLITES_PER_SYSTEM
        for one in range(SATELLITE_COUNT)
    ]
)


def pair(rover: Epoch, base: Epoch) -> tuple[np.ndarray, np.ndarray]:
    """The rows, in each, of the best pair for every satellite and band that both track."""
    slot, base_slot = (epoch.satellite * BAND_COUNT + epoch.code // CODES_PER_BAND for epoch in (rover, base))
    rows, base_rows = np.nonzero(slot[:, None] == base_slot)
    system, code, base_code = (
        rover.satellite[rows] // SATELLITES_PER_SYSTEM,
        rover.code[rows],
        base.code[base_rows],
    )
    cost = (
        RANK[system, code]
        + RANK[system, base_code]
        + _MISMATCH[code % CODES_PER_BAND, base_code % CODES_PER_BAND]
    )
    cost += _NO_CARRIER_COST * np.isnan(rover.phase_cycles[rows] + base.phase_cycles[base_rows])
    order = np.lexsort((cost, slot[rows]))
    best = order[first_of_each(slot[rows[order]])]
    return rows[best], base_rows[best]


def frequency_channel(epoch: Epoch) -> np.ndarray:
    """GLONASS's k on its two FDMA bands, and zero for every other signal."""
    middle_hz = carrier_frequency_hz(epoch.satellite, epoch.code, 0.0)
    return ((epoch.frequency_hz / middle_hz - 1) * _CHANNELS_IN_CARRIER).round()


def pair_key(satellite: np.ndarray, rover_code: np.ndarray, base_code: np.ndarray) -> np.ndarray:
    """One number for each pair. Keys of one group are neighbours."""
    return (
        (_FAMILY[satellite] * CODE_COUNT + rover_code) * CODE_COUNT + base_code
    ) * SATELLITE_COUNT + satellite


def group_of(key: np.ndarray) -> np.ndarray:
    """A group is one system's pairs of the same two codes. Only within it is a double difference whole.

    Between groups, even on one band, a receiver may leave a quarter of a cycle.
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
        group = group_of(key)
        follows = indices(group[1:] == group[:-1])
        satellites = set(satellite_of(np.append(key[follows], key[follows + 1])).tolist())
        systems = {satellite // SATELLITES_PER_SYSTEM for satellite in satellites}
        return Redundancy(len(follows), len(satellites) - len(systems))

    @property
    def gives_position(self) -> bool:
        return self.directions >= 3

    @property
    def is_testable(self) -> bool:
        return self.directions >= 4 and self.integers >= 6

    @property
    def is_ample(self) -> bool:
        return self.directions >= 8 and self.integers >= 16
