"""Made-up solutions whose every value is known."""

import math

import numpy as np

from gnss_ekf_node.cli.writers import csv_lines
from gnss_ekf_node.gnss.frames import Site, ecef_from_geodetic
from gnss_ekf_node.gnss.gps_time import from_week_tow
from gnss_ekf_node.gnss.signals import parse_satellite
from gnss_ekf_node.positioning.solution import Fault, FaultKind, Sky, Solution, Status

ORIGIN = Site.at(ecef_from_geodetic(math.radians(48.5), math.radians(-123.25), 1234.5))
SKY = Sky(
    np.array([parse_satellite("G05"), parse_satellite("E11")]), np.radians([-90, 10.4]), np.radians([45, 80])
)
FAULTS = (Fault(FaultKind.PSEUDORANGE, 31.25, "G05", "1C"), Fault(FaultKind.CLOCK_JUMP, -299792.458))


def solution(elapsed_s=0.0, enu_m=(0, 0, 0), **changes):
    values = {
        "time_ns": from_week_tow(2300, 345600 + elapsed_s),
        "status": Status.STANDALONE,
        "site": Site.at(ORIGIN.position_ecef_m + np.array(enu_m) @ ORIGIN.rot_enu_from_ecef),
        "velocity_enu_mps": np.array([1.5, -2.25, 0.125]),
        "position_covariance_enu_m2": np.array([[4, 0.5, 0.25], [0.5, 1, -0.125], [0.25, -0.125, 9]]),
        "velocity_covariance_enu_m2ps2": np.array([[4, 1, 2], [1, 5, 3], [2, 3, 6]]) / 100,
        "clock_bias_m": 1000.5,
        "clock_drift_mps": -0.75,
        "sky": SKY,
        "hpl_m": 12.0,
        "vpl_m": 18.0,
    }
    return Solution(**values | changes)


def write_csv(path, solutions):
    path.write_text("".join(csv_lines(solutions)))
    return path
