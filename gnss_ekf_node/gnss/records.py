"""Everything that a decoder can yield and a navigator can take."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from .ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds, Vector
from .epoch import Epoch
from .odometry import OdometrySample


@dataclass(frozen=True)
class Station:
    """What a stream or a file's header says of the receiver that made the epochs after it."""

    position_ecef_m: Vector | None = None  # of the antenna reference point
    station_id: int | None = None
    antenna: str = ""  # IGS name and radome, 20 characters as in ANTEX
    receiver: str = ""
    # What aligns GLONASS's phases with its codes when added, for 1C, 1P, 2C and 2P. None is for unknown.
    glonass_biases_m: tuple[float | None, ...] = (None,) * 4
    # False where the position is only repeated from an earlier record, and has not been sent again.
    is_position_fresh: bool = field(default=True, compare=False, repr=False)


@dataclass(frozen=True)
class FromBase:
    """Marks a record as the base station's, not the rover's."""

    record: Epoch | Station


class Product:
    """Base of the precise products: orbits, clocks, antennas and code biases."""


class Service(Enum):
    HAS = "Galileo HAS"  # from the sky; its internet stream is SSR
    SSR = "RTCM SSR"


class Provider(NamedTuple):
    """Whose corrections they are. Those of two providers do not go together."""

    service: Service
    provider_id: int = 0
    solution_id: int = 0

    def __str__(self) -> str:
        ids = f" (provider {self.provider_id}, solution {self.solution_id})"
        return self.service.value + ids * (self.service is Service.SSR)


@dataclass(frozen=True, eq=False)
class Streamed(Product):
    """Base of the corrections that come in real time. They serve only epochs after their arrival."""

    provider: Provider
    arrival_ns: int  # the earliest that the data allows: RTCM has only its time tag


Broadcast = KeplerEphemeris | GlonassEphemeris | Klobuchar | LeapSeconds
Record = Epoch | Broadcast | Station | FromBase | Product | OdometrySample
