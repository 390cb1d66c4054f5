"""What the navigator reports for an epoch."""

import math
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ..arrays import inverse
from ..gnss.frames import Site
from ..gnss.signals import SYSTEM_LETTERS, satellite_name

_RIDGE = 1e-9 * np.eye(4)  # satellites on one cone give a huge dilution, not an error


class Status(str, Enum):
    STANDALONE = "standalone"
    DGNSS = "dgnss"
    RTK_FLOAT = "rtk_float"
    RTK_FIXED = "rtk_fixed"
    PPP = "ppp"
    COASTING = "coasting"


class FaultKind(str, Enum):
    PSEUDORANGE = "pseudorange"
    DOPPLER = "doppler"
    CYCLE_SLIP = "cycle_slip"
    CLOCK_JUMP = "clock_jump"
    DRIFT_JUMP = "drift_jump"
    DYNAMICS = "dynamics"


@dataclass(frozen=True)
class Fault:
    """A fault that was found and corrected."""

    kind: FaultKind
    size: float  # in `unit`
    satellite: str = ""  # such as "G05"; empty for the receiver's own jumps
    signal: str = ""  # such as "1C"

    @property
    def unit(self) -> str:
        return "m/s" if self.kind in (FaultKind.DOPPLER, FaultKind.DRIFT_JUMP, FaultKind.DYNAMICS) else "m"

    def __str__(self) -> str:
        words = (self.satellite, self.signal, self.kind.value, f"{self.size:+.2f} {self.unit}")
        return " ".join(filter(None, words))


@dataclass(frozen=True, eq=False)
class Sky:
    """The satellites that a solution used, one row each."""

    satellite: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    azimuth_rad: np.ndarray = field(default_factory=lambda: np.zeros(0))
    elevation_rad: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def dilution(self) -> np.ndarray | None:
        """Squared dilutions of precision east, north, up and in time: the diagonal of (G'G)^-1."""
        if len(self.satellite) < 4:
            return None
        design = np.ones((4, len(self.satellite)))
        level = np.cos(self.elevation_rad)
        design[0], design[1] = level * np.sin(self.azimuth_rad), level * np.cos(self.azimuth_rad)
        design[2] = np.sin(self.elevation_rad)
        return inverse(design.dot(design.T) + _RIDGE).diagonal()


@dataclass(frozen=True, eq=False)
class Solution:
    """The antenna's state at one epoch. Vectors and covariances are east, north, up at the antenna."""

    time_ns: int  # GPS time of the measurement, receiver clock bias removed
    status: Status
    site: Site
    velocity_enu_mps: np.ndarray
    position_covariance_enu_m2: np.ndarray
    velocity_covariance_enu_m2ps2: np.ndarray
    clock_bias_m: float
    clock_drift_mps: float
    sky: Sky = field(default_factory=Sky)
    faults: tuple[Fault, ...] = ()
    test_ratio: float = 0.0  # the overall model test over its threshold, before any correction
    hpl_m: float | None = None
    vpl_m: float | None = None
    correction_age_s: float | None = None  # of the base's epoch, or of the streamed corrections
    baseline_m: float | None = None
    ratio: float | None = None  # of the integer search
    heading_deg: float | None = None  # of the vehicle's forward axis, clockwise from true north
    heading_sigma_deg: float | None = None

    @property
    def hdop(self) -> float | None:
        """Horizontal dilution of precision of the satellites used; None for fewer than four."""
        dilution = self.sky.dilution()
        return None if dilution is None else math.sqrt(dilution.item(0) + dilution.item(1))

    @property
    def position_ecef_m(self) -> np.ndarray:
        return self.site.position_ecef_m

    @property
    def variance_m2(self) -> float:
        """Of the position, over all three axes."""
        covariance_m2 = self.position_covariance_enu_m2
        return covariance_m2.item(0) + covariance_m2.item(4) + covariance_m2.item(8)

    @property
    def latitude_deg(self) -> float:
        return math.degrees(self.site.latitude_rad)

    @property
    def longitude_deg(self) -> float:
        return math.degrees(self.site.longitude_rad)

    @property
    def height_m(self) -> float:
        """Above the WGS 84 ellipsoid."""
        return self.site.height_m

    @property
    def satellites(self) -> tuple[str, ...]:
        return tuple(map(satellite_name, self.sky.satellite.tolist()))

    @property
    def systems(self) -> str:
        """Letters of the systems used, in the order GRECJ."""
        used = {name[0] for name in self.satellites}
        return "".join(letter for letter in SYSTEM_LETTERS if letter in used)


def amended(solution: Solution, **changes: object) -> Solution:
    """`dataclasses.replace` for the path of every epoch, in a fifth of its time."""
    copy = object.__new__(Solution)
    copy.__dict__.update(solution.__dict__, **changes)
    return copy
