"""Everything that a decoder can yield and a navigator can take."""

from dataclasses import dataclass

from .ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds, Vector
from .epoch import Epoch


@dataclass(frozen=True)
class Station:
    """What a stream or a file's header says of the receiver that made the epochs after it."""

    position_ecef_m: Vector | None = None  # of the antenna reference point
    station_id: int | None = None
    antenna: str = ""  # IGS name and radome, 20 characters as in ANTEX
    receiver: str = ""


@dataclass(frozen=True)
class FromBase:
    """Marks a record as the base station's, not the rover's."""

    record: Epoch | Station


class Product:
    """Base of the precise products: orbits, clocks, antennas and code biases."""


Broadcast = KeplerEphemeris | GlonassEphemeris | Klobuchar | LeapSeconds
Record = Epoch | Broadcast | Station | FromBase | Product
