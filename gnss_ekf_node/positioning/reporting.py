"""From a filter's states and an epoch's fault tests to a Solution."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import first_of_each, indices
from ..config.parameters import Config
from ..estimation.filter import Filter
from ..estimation.motion import POSITION, VELOCITY
from ..estimation.quality import FaultTest, Findings, SlipTest
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.frames import Site
from ..gnss.gps_time import SECOND_NS
from ..gnss.signals import code_name, satellite_name
from .observations.geometry import Geometry
from .solution import Fault, FaultKind, Sky, Solution, Status
from .tuning import Tuning

_UPPER = np.array([[0, 1, 2], [1, 4, 5], [2, 5, 8]])  # mirrors a matrix, which rounding has left askew


class FaultTests:
    """The tests that a Config asks for. Each is None when fault detection is off."""

    def __init__(self, config: Config, tuning: Tuning) -> None:
        risk, on = config.false_alarm_probability, config.fault_detection
        self.outliers = FaultTest(risk) if on else None
        # For rows whose outliers have lost their weight, so that only jumps of the states are left to find.
        self.jumps = FaultTest(risk, blame_measurements=False) if on else None
        self.slips = SlipTest(risk, local_sigmas=tuning.slip_sigmas) if on else None


@dataclass
class Step:
    """What the updates of one epoch share, and what they found."""

    geometry: Geometry
    dt_s: float  # zero in a filter's first epoch
    tests: FaultTests
    used: np.ndarray  # which of the geometry's signals went into the solution
    faults: list[Fault] = field(default_factory=list)
    test_ratio: float = 0.0

    def blame(self, kind: FaultKind, row: int, size: float) -> None:
        epoch = self.geometry.signals.epoch
        names = satellite_name(epoch.satellite.item(row)), code_name(epoch.code.item(row))
        self.faults.append(Fault(kind, size, *names))

    def note(self, findings: Findings, kind: FaultKind, rows: np.ndarray | None = None) -> None:
        """Record an update's outliers. `rows` gives the signal of each measurement, unless all have one."""
        self.test_ratio = max(self.test_ratio, findings.ratio)
        for place, outlier in enumerate(findings.outliers):
            self.blame(kind, outlier if rows is None else rows.item(outlier), findings.sizes.item(place))

    @property
    def sky(self) -> Sky:
        geometry, rows = self.geometry, indices(self.used)
        satellite = geometry.signals.epoch.satellite
        rows = rows[satellite[rows].argsort(kind="stable")]
        rows = rows[first_of_each(satellite[rows])]
        return Sky(satellite[rows], geometry.azimuth_rad[rows], geometry.elevation_rad[rows])


class LocalMotion(NamedTuple):
    """East, north and up at the site."""

    site: Site
    velocity_mps: np.ndarray
    position_m2: np.ndarray
    velocity_m2ps2: np.ndarray


def local_motion(filter: Filter) -> LocalMotion:
    site = Site.at(filter[POSITION])
    rotation = site.rot_enu_from_ecef
    position_m2 = rotation.dot(filter.covariance_of(POSITION)).dot(rotation.T)
    velocity_m2ps2 = rotation.dot(filter.covariance_of(VELOCITY)).dot(rotation.T)
    return LocalMotion(
        site, rotation.dot(filter[VELOCITY]), position_m2.take(_UPPER), velocity_m2ps2.take(_UPPER)
    )


def solution_of(step: Step, status: Status, motion: LocalMotion, bias_m: float, drift_mps: float) -> Solution:
    time_ns = step.geometry.signals.epoch.time_ns - round(bias_m / SPEED_OF_LIGHT_MPS * SECOND_NS)
    return Solution(
        time_ns, status, *motion, bias_m, drift_mps, step.sky, tuple(step.faults), step.test_ratio
    )
