"""Which of the rover's signals is differenced with which of the base's, and which pairs share delays."""

import numpy as np

from ...gnss.epoch import Epoch
from ...gnss.orbits import is_beidou_geostationary
from ...gnss.signals import (
    BAND_COUNT,
    CODE_COUNT,
    CODES_PER_BAND,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    System,
)

_LETTERS = [chr(ord("A") + letter) for letter in range(CODES_PER_BAND)]
# Codes that every satellite of a system sends come first, so that a band's pairs are alike.
_PREFERENCE = "CWPQLXSIDBZ"
_RANK = np.array([_PREFERENCE.find(letter) % (len(_PREFERENCE) + 1) for letter in _LETTERS])
_ENCRYPTED = np.array([letter in "WY" for letter in _LETTERS])
# The cost of a pair of letters: the same code is best, and next two parts of one signal.
_COST = _RANK[:, None] + _RANK + 32 * (1 - np.eye(CODES_PER_BAND, dtype=int))
_COST += 32 * (_ENCRYPTED[:, None] != _ENCRYPTED)
_NO_CARRIER_COST = 128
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
    cost = _COST[rover.code[rows] % CODES_PER_BAND, base.code[base_rows] % CODES_PER_BAND]
    cost += _NO_CARRIER_COST * np.isnan(rover.phase_cycles[rows] + base.phase_cycles[base_rows])
    order = np.lexsort((cost, slot[rows]))
    best = order[np.unique(slot[rows[order]], return_index=True)[1]]
    return rows[best], base_rows[best]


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
