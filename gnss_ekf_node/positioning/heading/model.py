"""The heading filter's states, how the odometry moves them, and what the antenna's motion says of them.

Over a step in which the odometry turns by dT and drives ds in dt, along the chord c:

    yaw1 = yaw0 + g dT - b dt - k ds
    d    = s c exp(i (yaw0 + yaw1) / 2) + [(L + t u) exp(i yaw)] taken from yaw0 to yaw1

d is the antenna's displacement, L = antenna_offset + l its place on the vehicle, and u = s v + i w L its
velocity there at the speed v and yaw rate w. The states are the yaw, the yaw rate's bias b, its scale g and
its error for each metre k (of unequal wheels), the wheel scale s, the delay t of the odometry's stamps, and
l, by which the turning centre lies further back than was said.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...estimation.filter import Filter, Rows, Transition
from ...estimation.processes import white_noise
from ...gnss.gps_time import SECOND_NS
from .dead_reckoning import Pose
from .tuning import HeadingTuning

YAW, PREVIOUS_YAW, BIAS, YAW_SCALE, CURVATURE, WHEEL_SCALE, DELAY, LEVER = range(8)
_STATES = np.arange(8)
_YAW_RATE_STATES = np.array([BIAS, YAW_SCALE, CURVATURE])


class Stride:
    """What the odometry says of the time between two poses."""

    def __init__(self, start: Pose, end: Pose) -> None:
        self.start, self.end = start, end
        self.dt_s = (end.time_ns - start.time_ns) / SECOND_NS
        self.turn_rad = end.yaw_rad - start.yaw_rad
        self.distance_m = end.distance_m - start.distance_m
        self.path_m = abs(end.path_m - start.path_m)
        self.swing_rad = abs(end.swing_rad - start.swing_rad)
        self.wheel_swing_rad = abs(end.wheel_swing_rad - start.wheel_swing_rad)
        self.yaw_variance_rad2 = abs(end.yaw_variance_rad2 - start.yaw_variance_rad2)
        self.distance_variance_m2 = end.distance_variance_m2 - start.distance_variance_m2

    @property
    def chord_m(self) -> complex:
        """Seen from the yaw halfway through the turn."""
        return (self.end.place_m - self.start.place_m) * cmath.rect(
            1, -self.start.yaw_rad - self.turn_rad / 2
        )


class Expectation(NamedTuple):
    """The antenna's displacement by the odometry, and the variances that the states do not account for."""

    vector_m: complex
    jacobian: np.ndarray  # (8,), complex
    along_m2: float
    across_m2: float
    calibration_m2: float  # what the uncertain wheel scale, delay and lever add, in any direction


class YawModel:
    def __init__(self, tuning: HeadingTuning, antenna_m: complex, form: str) -> None:
        self._tuning, self._antenna_m = tuning, antenna_m
        self.filter = Filter(form)
        self._from_imu = False
        self.filter.add("yaw", np.zeros(2), tuning.floor_rad)
        self.filter.add("yaw_rate", np.array([0.0, 1.0, 0.0]), self._yaw_rate_sigmas())
        sigmas = np.array([tuning.wheel_scale_sigma, tuning.delay_sigma_s, tuning.lever_sigma_m])
        self.filter.add("vehicle", np.array([1.0, 0.0, 0.0]), sigmas)
        self._prior_variances = self.filter.covariance.diagonal().copy()

    def __getitem__(self, state: int) -> float:
        return self.filter.mean.item(state)

    def variance(self, state: int) -> float:
        return self.filter.covariance.item(state, state)

    def restart(self, state: int, mean: float, sigma: float) -> None:
        self.filter.predict(white_noise(np.array([state]), sigma, mean))

    def inflate(self, state: int, sigma: float) -> None:
        states = np.array([state])
        self.filter.predict(Transition(states, self[state], np.ones(1), np.array([sigma])))

    def forget_yaw_rate_errors(self) -> None:
        self.filter.predict(white_noise(_YAW_RATE_STATES, self._yaw_rate_sigmas(), np.array([0.0, 1.0, 0.0])))

    def follow_source(self, from_imu: bool) -> None:
        """The wheels and the gyro each have errors of their own."""
        if from_imu != self._from_imu:
            self._from_imu = from_imu
            self.forget_yaw_rate_errors()

    def yaw_after(self, stride: Stride, at_rest: bool, delayed: bool) -> tuple[float, float]:
        """The yaw and its variance, with the filter left as it is. `delayed` allows for late stamps."""
        row = self._yaw_row(stride, at_rest)
        if delayed and not at_rest:
            row[DELAY] = stride.end.yaw_rate_rps - self[BIAS]
        # In plain floats: this runs for each sample, on caches that have gone cold since the last.
        mean, covariance = self.filter.mean.item, self.filter.covariance.item
        yaw_rad, variance_rad2 = 0.0, self.yaw_noise_rad2(stride, at_rest)
        for state, weight in row.items():
            yaw_rad += weight * mean(state)
            for other, other_weight in row.items():
                variance_rad2 += weight * other_weight * covariance(state, other)
        return yaw_rad, variance_rad2

    def predict(self, stride: Stride, at_rest: bool) -> None:
        tuning, F = self._tuning, np.eye(len(_STATES))
        row = self._yaw_row(stride, at_rest)
        F[PREVIOUS_YAW] = F[YAW]
        F[YAW, list(row)] = list(row.values())
        walk = np.zeros(len(_STATES))
        walk[BIAS], walk[DELAY] = tuning.bias_walk_rps_per_root_s, tuning.delay_walk_root_s
        walk[WHEEL_SCALE] = walk[YAW_SCALE] = 0.0 if at_rest else tuning.scale_walk_per_root_s
        # However long the vehicle stands, no error of its sensors grows beyond its prior.
        room = (self._prior_variances - self.filter.covariance.diagonal()).clip(0)
        walk = np.sqrt(np.minimum(walk**2 * stride.dt_s, room))
        walk[YAW] = math.sqrt(self.yaw_noise_rad2(stride, at_rest))
        self.filter.predict(Transition(_STATES, F @ self.filter.mean, F, walk))

    def yaw_noise_rad2(self, stride: Stride, at_rest: bool) -> float:
        tuning = self._tuning
        if at_rest:
            return tuning.rest_walk_rad_per_root_s**2 * abs(stride.dt_s)
        return (
            stride.yaw_variance_rad2
            + tuning.yaw_walk_rad_per_root_s**2 * abs(stride.dt_s)
            + tuning.turn_walk_root_rad**2 * stride.swing_rad
            + (0.0 if self._from_imu else tuning.wheel_walk_rad_per_root_m**2 * stride.path_m)
        )

    def zero_rate_rows(self, stride: Stride) -> Rows:
        """The zero angular rate update (ZARU): at rest, g dT - b dt is zero."""
        H = np.zeros((1, len(_STATES)))
        H[0, BIAS] = stride.dt_s
        variance_rad2 = stride.yaw_variance_rad2 + self._tuning.yaw_walk_rad_per_root_s**2 * stride.dt_s
        innovation_rad = self[YAW_SCALE] * stride.turn_rad - self[BIAS] * stride.dt_s
        return Rows(H, np.array([innovation_rad]), np.array([variance_rad2]))

    def expectation(self, stride: Stride) -> Expectation:
        """For the stride that `predict` has just taken."""
        tuning = self._tuning
        yaw1, yaw0, bias_rps, _, _, scale, delay_s, lever_m = self.filter.mean.tolist()
        antenna_m, facing0, facing1 = self._antenna_m + lever_m, cmath.rect(1, yaw0), cmath.rect(1, yaw1)
        chord_m = stride.chord_m * cmath.rect(1, (yaw0 + yaw1) / 2)
        velocity0_mps, velocity1_mps = (
            (scale * pose.speed_mps + 1j * (pose.yaw_rate_rps - bias_rps) * antenna_m) * facing
            for pose, facing in ((stride.start, facing0), (stride.end, facing1))
        )
        arm0_m = antenna_m * facing0 + delay_s * velocity0_mps
        arm1_m = antenna_m * facing1 + delay_s * velocity1_mps
        jacobian = np.zeros(len(_STATES), complex)
        jacobian[YAW] = 1j * (scale * chord_m / 2 + arm1_m)
        jacobian[PREVIOUS_YAW] = 1j * (scale * chord_m / 2 - arm0_m)
        jacobian[WHEEL_SCALE], jacobian[LEVER] = chord_m, facing1 - facing0
        jacobian[DELAY] = velocity1_mps - velocity0_mps
        either_m2 = tuning.sway_m**2 + (tuning.turning_centre_m * stride.swing_rad) ** 2
        along_m2 = (tuning.speed_noise * stride.path_m) ** 2 + stride.distance_variance_m2
        across_m2 = (tuning.sideslip_rad**2 + stride.yaw_variance_rad2 / 12) * stride.path_m**2
        row, covariance = jacobian[WHEEL_SCALE:], self.filter.covariance[WHEEL_SCALE:, WHEEL_SCALE:]
        calibration_m2 = float((row @ covariance @ row.conj()).real)
        vector_m = scale * chord_m + arm1_m - arm0_m
        return Expectation(vector_m, jacobian, along_m2 + either_m2, across_m2 + either_m2, calibration_m2)

    def _yaw_row(self, stride: Stride, at_rest: bool) -> dict[int, float]:
        """The next yaw's derivatives, by state."""
        if at_rest:
            return {YAW: 1.0}
        return {YAW: 1.0, BIAS: -stride.dt_s, YAW_SCALE: stride.turn_rad, CURVATURE: -stride.distance_m}

    def _yaw_rate_sigmas(self) -> np.ndarray:
        tuning = self._tuning
        # Not zero for a gyro, which the information forms could not hold.
        curvature = tuning.curvature_sigma_rad_per_m * (1e-3 if self._from_imu else 1.0)
        return np.array([tuning.bias_sigma_rps, tuning.yaw_scale_sigma, curvature])
