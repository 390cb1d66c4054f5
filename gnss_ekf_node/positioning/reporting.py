"""From a filter's states and findings to what a Solution reports."""

import numpy as np

from ..arrays import first_of_each, indices
from ..estimation.filter import Filter
from ..estimation.motion import POSITION, VELOCITY
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.frames import Site
from ..gnss.gps_time import SECOND_NS
from ..gnss.signals import code_name, satellite_name
from .observations.geometry import Geometry
from .solution import Fault, FaultKind, Sky

_UPPER = np.array([[0, 1, 2], [1, 4, 5], [2, 5, 8]])  # mirrors a matrix, which rounding has left askew
LocalMotion = tuple[Site, np.ndarray, np.ndarray, np.ndarray]


def true_time_ns(time_tag_ns: int, clock_bias_m: float) -> int:
    return time_tag_ns - round(clock_bias_m / SPEED_OF_LIGHT_MPS * SECOND_NS)


def local_motion(filter: Filter) -> LocalMotion:
    """The site, and there in ENU the velocity and the covariances of position and velocity."""
    site = Site.at(filter[POSITION])
    rotation = site.rot_enu_from_ecef
    position_m2 = rotation @ filter.covariance_of(POSITION) @ rotation.T
    velocity_m2ps2 = rotation @ filter.covariance_of(VELOCITY) @ rotation.T
    return site, rotation @ filter[VELOCITY], position_m2.take(_UPPER), velocity_m2ps2.take(_UPPER)


def sky_of(geometry: Geometry, used: np.ndarray) -> Sky:
    """The satellites of the signals that a mask picks."""
    satellite, rows = geometry.signals.epoch.satellite, indices(used)
    rows = rows[first_of_each(satellite[rows])]
    return Sky(satellite[rows], geometry.azimuth_rad[rows], geometry.elevation_rad[rows])


def signal_fault(kind: FaultKind, size: float, geometry: Geometry, row: int) -> Fault:
    epoch = geometry.signals.epoch
    return Fault(kind, size, satellite_name(epoch.satellite.item(row)), code_name(epoch.code.item(row)))
