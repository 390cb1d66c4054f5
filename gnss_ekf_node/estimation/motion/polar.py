"""Motion models in speed and heading, in the local horizontal plane, with a vertical channel of their own.

Each step turns the Cartesian velocity into speed and heading, moves these on, and turns them back. No
heading is stored, so none wraps around or has to flip when the vehicle reverses. In the plane, a vector is
the complex number north + i east: its argument is the heading, and i times it points to its right.
"""

import cmath
import math
from typing import ClassVar

import numpy as np

from ..filter import Filter, Transition
from ..processes import integrated_walk_root, twice_integrated_walk_root
from .base import (
    INITIAL_ACCELERATION_SIGMA_MPS2,
    JERK_TIME_S,
    POSITION,
    VELOCITY,
    MotionModel,
    motion_states,
    per_axis,
)

CROSS_TRACK_ACCELERATION = "cross_track_acceleration"  # positive in a turn to the right
# Below this speed the heading changes no faster, where a / v would grow without bound.
SLOW_MPS = 1.5
# At rest nothing shows a cross-track acceleration, so it is forgotten with this time constant.
_FORGETTING_S = 1.0


class SpeedHeading(MotionModel):
    """A straight line at constant speed. Speed and heading are separate random walks."""

    # The cross-track noise that the heading's walk makes at speed, as a share of the along-track noise.
    CROSS_TRACK_SHARE: ClassVar[float] = 0.5

    def transition(self, filter: Filter, dt_s: float, axes: np.ndarray) -> Transition:
        states = motion_states(filter)
        F = per_axis(np.array([[1.0, dt_s], [0.0, 1.0]]), np.eye(3))
        return Transition(states, F @ filter.mean[states], F, self._walk_root(filter, dt_s, axes))

    def heading_psd_rad2ps(self, speed_mps: float) -> float:
        return self.CROSS_TRACK_SHARE * self.horizontal_psd_m2ps3 / (speed_mps**2 + SLOW_MPS**2)

    def _walk_root(self, filter: Filter, dt_s: float, axes: np.ndarray, turn_rad: float = 0.0) -> np.ndarray:
        """What the walks of speed, heading and climb rate do to the position and the velocity, (6, 6)."""
        velocity = _planar(filter[VELOCITY], axes)
        # The track's direction is known only as well as the velocity is, halfway through the step. So at
        # rest the noise is the same in all directions, and the vehicle may leave in any.
        horizontal_variance = float(np.trace(axes[:2] @ filter.covariance_of(VELOCITY) @ axes[:2].T))
        doubt = horizontal_variance + self.horizontal_psd_m2ps3 * dt_s / 2
        astray = 0.5 / (1 + abs(velocity) ** 2 / doubt) if doubt else 0.0  # mean squared sine of its error
        speed_psd = self.horizontal_psd_m2ps3
        swerve_psd = self.heading_psd_rad2ps(abs(velocity)) * abs(velocity) ** 2
        exchanged = astray * (speed_psd - swerve_psd)
        ahead = cmath.rect(1.0, cmath.phase(velocity) + turn_rad / 2)
        acceleration_root = np.column_stack(
            [
                _spatial(ahead * math.sqrt(speed_psd - exchanged), axes),
                _spatial(1j * ahead * math.sqrt(swerve_psd + exchanged), axes),
                axes[2] * math.sqrt(self.vertical_psd_m2ps3),
            ]
        )
        return per_axis(integrated_walk_root(dt_s), acceleration_root)


class CoordinatedTurn(SpeedHeading):
    """A circle at constant speed. The cross-track acceleration is a state, and a random walk."""

    CROSS_TRACK_SHARE = 0.1

    def add_states(self, filter: Filter) -> None:
        filter.add(CROSS_TRACK_ACCELERATION, np.zeros(1), INITIAL_ACCELERATION_SIGMA_MPS2)

    def transition(self, filter: Filter, dt_s: float, axes: np.ndarray) -> Transition:
        states = np.concatenate([motion_states(filter), filter.index(CROSS_TRACK_ACCELERATION)])
        velocity = _planar(filter[VELOCITY], axes)
        speed_mps, heading_rad = cmath.polar(velocity)
        along = _spatial(cmath.rect(1.0, heading_rad), axes)
        acceleration_mps2 = float(filter[CROSS_TRACK_ACCELERATION][0])

        # The turn rate is a / v at speed, and falls smoothly to zero at rest.
        quartic = speed_mps**4 + SLOW_MPS**4
        resting = SLOW_MPS**4 / quartic
        turn_by_acceleration = dt_s * speed_mps / math.sqrt(quartic)
        turn_by_speed = dt_s * acceleration_mps2 * (2 * resting - 1) / math.sqrt(quartic)
        turn_rad = turn_by_acceleration * acceleration_mps2
        rotation = cmath.rect(1.0, turn_rad)
        chord, chord_by_turn = _chord(turn_rad)
        lifetimes = resting * dt_s / _FORGETTING_S
        decay = math.exp(-lifetimes)

        F = np.eye(7)
        F[:3, 3:6] = dt_s * _multiplier(chord, axes)
        F[3:6, 3:6] = _multiplier(rotation, axes)
        F[6, 6] = decay
        mean = np.concatenate([filter[POSITION], np.zeros(3), [decay * acceleration_mps2]])
        mean[:6] += F[:6, 3:6] @ filter[VELOCITY]
        by_turn = np.concatenate(
            [_spatial(velocity * dt_s * chord_by_turn, axes), _spatial(1j * velocity * rotation, axes)]
        )
        F[:6, 3:6] += np.outer(by_turn * turn_by_speed, along)
        F[:6, 6] = by_turn * turn_by_acceleration
        F[6, 3:6] = mean[6] * lifetimes * 4 * speed_mps**3 / quartic * along

        jerk_root = math.sqrt(self.horizontal_psd_m2ps3) / JERK_TIME_S * twice_integrated_walk_root(dt_s)
        right = _spatial(1j * velocity * cmath.rect(speed_mps / math.sqrt(quartic), turn_rad / 2), axes)
        noise_root = np.zeros((7, 13))
        noise_root[:6, :6] = self._walk_root(filter, dt_s, axes, turn_rad)
        noise_root[:6, 6:9] = per_axis(jerk_root[:2], right[:, None])
        noise_root[6, 6:9] = jerk_root[2] * math.sqrt(_mean_decay(2 * lifetimes))

        # The heading's variance before and after the step.
        heading_by_state = np.zeros((2, 7))
        heading_by_state[:, 3:6] = _spatial(1j * velocity, axes) / math.sqrt(quartic)
        heading_by_state[1, 6] = turn_by_acceleration
        P = filter.covariance[states[:, None], states]
        before_rad2, after_rad2 = (heading_by_state @ P @ heading_by_state.T).diagonal().tolist()
        after_rad2 += (turn_by_acceleration * jerk_root[2, 0]) ** 2 / 3
        noise_root[:6, 9:] = _bend_root(speed_mps, before_rad2, after_rad2, dt_s, axes)
        return Transition(states, mean, F, noise_root)


def _planar(vector: np.ndarray, axes: np.ndarray) -> complex:
    east, north, _ = (axes @ vector).tolist()
    return complex(north, east)


def _spatial(planar: complex, axes: np.ndarray) -> np.ndarray:
    return planar.imag * axes[0] + planar.real * axes[1]


def _multiplier(factor: complex, axes: np.ndarray) -> np.ndarray:
    """The matrix that multiplies a vector's horizontal part by `factor`, and keeps its vertical part."""
    local = np.array([[factor.real, factor.imag, 0.0], [-factor.imag, factor.real, 0.0], [0.0, 0.0, 1.0]])
    return axes.T @ local @ axes


def _chord(turn_rad: float) -> tuple[complex, complex]:
    """Where an arc of unit length ends that starts northwards, and the derivative by the angle it turns."""
    angle = 1j * turn_rad
    if abs(turn_rad) < 1e-3:
        return 1 + angle / 2 + angle**2 / 6 + angle**3 / 24, 1j * (1 / 2 + angle / 3 + angle**2 / 8)
    chord = (cmath.exp(angle) - 1) / angle
    return chord, (cmath.exp(angle) - chord) / turn_rad


def _mean_decay(lifetimes: float) -> float:
    return -math.expm1(-lifetimes) / lifetimes if lifetimes else 1.0


def _bend_root(
    speed_mps: float, before_rad2: float, after_rad2: float, dt_s: float, axes: np.ndarray
) -> np.ndarray:
    """Noise (6, 4) for what the Jacobian misses: a heading off by d also costs 1 - cos d of the speed.

    It vanishes while the heading is well known. Over a gap it keeps the true path inside the covariance.
    """
    before, after = (
        0.5 * math.exp(-2 * each) - 2 * math.exp(-each / 2) for each in (before_rad2, after_rad2)
    )
    sigma_mps = speed_mps * math.sqrt(max(after - before, 0.0))  # what the mean of (1 - cos d)^2 gains
    return per_axis(integrated_walk_root(1.0) * np.array([[dt_s], [1.0]]), axes[:2].T * sigma_mps)
