"""How much a set of signal pairs can tell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...gnss.signals import SATELLITES_PER_SYSTEM
from .pairing import group_of, satellite_of


class Strength(NamedTuple):
    """Three directions take up any position, so only what lies beyond them can show an error."""

    integers: int = 0  # double differences
    directions: int = 0  # those between distinct satellites

    @staticmethod
    def of(key: np.ndarray) -> Strength:
        """`key` is in ascending order, and has each pair once."""
        group = group_of(key)
        follows = np.flatnonzero(group[1:] == group[:-1])
        satellites = set(satellite_of(np.append(key[follows], key[follows + 1])).tolist())
        systems = {satellite // SATELLITES_PER_SYSTEM for satellite in satellites}
        return Strength(len(follows), len(satellites) - len(systems))

    @property
    def gives_position(self) -> bool:
        return self.directions >= 3

    @property
    def checks_itself(self) -> bool:
        return self.directions >= 4 and self.integers >= 6

    @property
    def is_rich(self) -> bool:
        return self.directions >= 8 and self.integers >= 16
