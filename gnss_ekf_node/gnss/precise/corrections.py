"""Streamed state-space corrections to the broadcast orbits and clocks, in one convention for all services."""

from dataclasses import dataclass
from enum import Enum
from typing import ClassVar

import numpy as np

from ..records import Provider, Streamed


class ServiceStatus(Enum):
    """HAS SIS ICD 1.0, table 9."""

    TEST = 0
    OPERATIONAL = 1
    RESERVED = 2
    DO_NOT_USE = 3


@dataclass(frozen=True, eq=False)
class ServiceNotice(Streamed):
    """The service's status has changed."""

    status: ServiceStatus

    @property
    def is_operational(self) -> bool:
        return self.status is ServiceStatus.OPERATIONAL


@dataclass(frozen=True, eq=False)
class CorrectionBlock(Streamed):
    """One row for each satellite. NaN says that the satellite has no correction, or must not be used."""

    CONTENT: ClassVar[str]
    time_ns: int  # the message's time tag
    reference_ns: int  # what the rates count from
    due_ns: int  # the time tag that its successor should have
    expiry_ns: int
    set_id: int  # orbits and clocks go together only within one set: IOD SSR, or HAS's mask and IOD set
    satellite: np.ndarray


# The fields of CorrectionBlock before the satellites, which all the records of one block or message share.
Head = tuple[Provider, int, int, int, int, int, int]


@dataclass(frozen=True, eq=False)
class OrbitCorrections(CorrectionBlock):
    """To be added to the broadcast position: radial, along the track and across it."""

    CONTENT = "orbits"
    issue: np.ndarray  # of the ephemeris: IODE, IODnav or GLONASS's t_b
    issue_bits: int  # how many of its low bits are sent
    offset_m: np.ndarray  # (n, 3)
    rate_mps: np.ndarray  # (n, 3)


@dataclass(frozen=True, eq=False)
class ClockCorrections(CorrectionBlock):
    """To be added to the clock of the ephemeris that the orbit correction names."""

    CONTENT = "clocks"
    polynomial_m: np.ndarray  # (n, 3), in seconds since the reference time, the constant first


@dataclass(frozen=True, eq=False)
class HighRateClocks(CorrectionBlock):
    """To be added to the clock corrections."""

    CONTENT = "high-rate clocks"
    offset_m: np.ndarray


@dataclass(frozen=True, eq=False)
class RangeAccuracies(CorrectionBlock):
    CONTENT = "accuracies"
    sigma_m: np.ndarray  # of the corrected range; zero if unknown


@dataclass(frozen=True, eq=False)
class BiasCorrections(CorrectionBlock):
    """One row for each code of each satellite."""

    CONTENT = "code biases"
    code: np.ndarray
    delay_m: np.ndarray  # how much later than the corrected clock the code leaves, as in Bias-SINEX
