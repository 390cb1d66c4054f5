"""The odometry of a differential-drive robot, with or without a gyro."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ..gnss.gps_time import SECOND_NS
from ..gnss.odometry import GyroSample, OdometrySample, WheelSample
from .route import Route


@dataclass(frozen=True)
class Mishap:
    """A time in which the wheels do not tell how the robot moves. The gyro is not deceived."""

    start_s: float
    duration_s: float
    slip_mps: float | None = None  # of the right wheel; None if moved by hand, while both read zero


@dataclass(frozen=True)
class Wheels:
    rate_hz: float = 20.0
    separation_m: float = 0.5
    scale: float = 1.03  # what they read, over the true speed
    imbalance: float = 0.002  # by how much more the right wheel reads than the left
    separation_scale: float = 1.02  # the true separation over the one that the odometry assumes
    noise_mps: float = 0.004  # of each sample of a wheel that turns
    gyro_rate_hz: float = 0.0  # zero for no gyro
    gyro_bias_rps: float = 0.004
    gyro_scale: float = 1.0  # what it reads, over the true yaw rate
    gyro_noise_rad_per_root_s: float = 5e-4  # a cheap MEMS gyro's angle random walk
    mishaps: tuple[Mishap, ...] = ()

    def samples(
        self, route: Route, start_ns: int, duration_s: float, random: np.random.Generator
    ) -> Iterator[OdometrySample]:
        """In order of time."""
        wheel_random, gyro_random = (np.random.default_rng(random.integers(2**63)) for _ in range(2))
        gyro = (
            GyroSample(start_ns + round(at_s * SECOND_NS), self._gyro_rps(route, at_s, gyro_random))
            for at_s in _times_s(self.gyro_rate_hz, duration_s)
        )
        wheels = (
            WheelSample(start_ns + round(at_s * SECOND_NS), *self._reading(route, at_s, wheel_random))
            for at_s in _times_s(self.rate_hz, duration_s)
        )
        return heapq.merge(gyro, wheels, key=attrgetter("time_ns"))

    def _gyro_rps(self, route: Route, at_s: float, random: np.random.Generator) -> float:
        noise_rps = self.gyro_noise_rad_per_root_s * math.sqrt(self.gyro_rate_hz)
        return self.gyro_scale * route.motion(at_s).turn_radps + random.normal(self.gyro_bias_rps, noise_rps)

    def _reading(self, route: Route, at_s: float, random: np.random.Generator) -> tuple[float, float]:
        _, speed_mps, turn_radps = route.motion(at_s)
        sides_mps = speed_mps + np.array([-0.5, 0.5]) * turn_radps * self.separation_m
        sides_mps += (abs(sides_mps) > 1e-9) * random.normal(0, self.noise_mps, 2)
        left_mps, right_mps = (sides_mps * self.scale * (1, 1 + self.imbalance)).tolist()
        for mishap in self.mishaps:
            if mishap.start_s <= at_s < mishap.start_s + mishap.duration_s:
                if mishap.slip_mps is None:
                    return 0.0, 0.0
                right_mps += mishap.slip_mps
        return (left_mps + right_mps) / 2, (right_mps - left_mps) / self.separation_m * self.separation_scale


def _times_s(rate_hz: float, duration_s: float) -> Iterator[float]:
    return (count / rate_hz for count in range(round(duration_s * rate_hz)))
