"""Why files or streams give no precise orbits and clocks at some time."""

from enum import Enum, auto
from typing import NamedTuple


class Lack(Enum):
    # Files. The figures are "orbits" or "clocks", and times.
    FILES_MISSING = auto()
    FILES_TOO_SHORT = auto()
    FILES_HAVE_A_GAP = auto()
    FILES_OF_ANOTHER_TIME = auto()
    # Streams. The first figure is the provider.
    STREAM_OF_ANOTHER_TIME = auto()
    STREAM_WITHDRAWN = auto()
    STREAM_NOT_OPERATIONAL = auto()
    STREAM_INCOMPLETE = auto()
    STREAM_STALE = auto()
    STREAM_OF_OTHER_EPHEMERIDES = auto()
    STREAM_OF_OTHER_SATELLITES = auto()

    def __call__(self, *figures: object) -> "Shortage":
        return Shortage(self, figures)


class Shortage(NamedTuple):
    lack: Lack
    figures: tuple[object, ...]
