"""Simulated robots. Each drive's GNSS is solved once, and then serves any odometry."""

import heapq
import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.odometry import WheelSample
from gnss_ekf_node.positioning.heading.estimator import HeadingEstimator
from gnss_ekf_node.positioning.heading.tuning import TUNING
from gnss_ekf_node.simulation.drive import simulate
from gnss_ekf_node.simulation.route import yard_route
from gnss_ekf_node.simulation.wheels import Wheels

WHEELS, WITH_GYRO = Wheels(rate_hz=10), Wheels(rate_hz=10, gyro_rate_hz=20)
SETS_OFF_S, REVERSES_S = 5.5, 40.5  # as if at full speed from then on
TURN_ON_THE_SPOT_S = 33, 5  # when, and for how long


def unknown_wheels(seed, has_gyro):
    """With errors drawn from the filter's priors, as a test of its consistency needs them."""
    draw = np.random.default_rng([seed, 1]).normal
    return replace(
        WITH_GYRO if has_gyro else WHEELS,
        scale=(scale := draw(1, TUNING.wheel_scale_sigma)),
        separation_scale=draw(1, TUNING.yaw_scale_sigma) / scale,
        imbalance=draw(0, TUNING.curvature_sigma_rad_per_m * WHEELS.separation_m),
        gyro_bias_rps=draw(0, TUNING.bias_sigma_rps),
        gyro_scale=draw(1, TUNING.yaw_scale_sigma),
    )


class _Listener:
    """Stands in for the estimator, and keeps what the navigator gives it."""

    def __init__(self):
        self.heard = []

    def step(self, solution, displacement):
        self.heard.append((solution, displacement))


@cache
def robot(seed=0, speed_mps=0.5, duration_s=60, doppler=True, faults=(), route=None, rate_hz=1, offset_m=0.5):
    """The drive, with its antenna `offset_m` off centre in any direction, and each solution."""
    random = np.random.default_rng(seed)
    route, angle_rad = route or yard_route(random, speed_mps), random.uniform(0, math.tau)
    offset = offset_m * math.cos(angle_rad), offset_m * math.sin(angle_rad)
    drive = simulate(
        seed, duration_s, rate_hz, systems="GE", faults=faults, route=route, antenna_offset=offset
    )
    navigator = Navigator()
    navigator.heading = listener = _Listener()
    for record in drive.records():
        if isinstance(record, Epoch) and not doppler:
            record = replace(record, doppler_hz=np.full(len(record), np.nan))
        navigator.step(record)
    return drive, listener.heard


@dataclass
class Run:
    """One row for each sample of the wheels, as the node publishes. NaN while there is no heading."""

    time_s: np.ndarray
    error_deg: np.ndarray
    sigma_deg: np.ndarray
    estimator: HeadingEstimator

    @property
    def known(self):
        return np.isfinite(self.error_deg)

    @property
    def nees(self):
        return (self.error_deg / self.sigma_deg)[self.known] ** 2

    def between(self, start_s, end_s=math.inf):
        rows = (self.time_s >= start_s) & (self.time_s < end_s)
        return Run(self.time_s[rows], self.error_deg[rows], self.sigma_deg[rows], self.estimator)


def assert_truthful(run):
    assert run.known.any() and run.nees.max() < 3.5**2


def steer(drive, heard, wheels=WHEELS, edit=lambda sample: sample, until_s=math.inf, **parameters):
    """`edit` changes each sample, or drops it with None. They arrive when they were measured."""
    config = Config(**{"antenna_offset": (*drive.antenna_offset, 0.0)} | parameters)
    estimator, rows = HeadingEstimator(config), []
    samples = ((each.time_ns, each) for each in replace(drive, wheels=wheels).odometry())
    solutions = ((each[0].time_ns + SECOND_NS // 20, each) for each in heard)
    for time_ns, each in heapq.merge(samples, solutions, key=lambda pair: pair[0]):
        if (elapsed_s := (time_ns - drive.start_ns) / SECOND_NS) > until_s:
            break
        if isinstance(each, tuple):
            estimator.step(*each)
        elif (sample := edit(each)) is not None:
            estimator.add(sample)
            if isinstance(sample, WheelSample):
                heading = estimator.latest()
                error_deg = heading and math.remainder(
                    heading.azimuth_deg - drive.heading_deg_at(time_ns), 360
                )
                rows.append((elapsed_s, error_deg, heading and math.degrees(heading.sigma_rad)))
    return Run(*np.array(rows, float).T, estimator)
