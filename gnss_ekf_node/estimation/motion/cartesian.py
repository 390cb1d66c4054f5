"""Motion models that treat each axis alike."""

from functools import lru_cache

import numpy as np

from ..filter import Filter, Transition
from ..processes import integrated_walk_root, twice_integrated_walk_root
from .base import INITIAL_ACCELERATION_SIGMA_MPS2, JERK_TIME_S, VELOCITY, MotionModel, motion_states, per_axis

ACCELERATION = "acceleration"
_IDENTITY, _IDENTITY_6 = np.eye(3), np.eye(6)
_VELOCITY_INTO_POSITION = np.eye(6, k=3)


class ConstantVelocity(MotionModel):
    """The velocity is a random walk, and the position its integral."""

    def transition(self, filter: Filter, dt_s: float, axes: np.ndarray) -> Transition:
        states = motion_states(filter)
        F, root_enu = _constant_velocity(self, dt_s)
        # Each column's position and velocity are turned alike.
        noise_root = root_enu.dot(axes).reshape(6, 6).T
        return Transition(states, F.dot(filter.mean[states]), F, noise_root)


@lru_cache(maxsize=16)
def _constant_velocity(model: MotionModel, dt_s: float) -> tuple[np.ndarray, np.ndarray]:
    """F, and the columns of G as pairs of local vectors, (12, 3). Shared: never write to them."""
    root_enu = per_axis(integrated_walk_root(dt_s), model.acceleration_root(_IDENTITY))
    return _IDENTITY_6 + dt_s * _VELOCITY_INTO_POSITION, root_enu.T.reshape(12, 3)


class RandomWalk(MotionModel):
    """Position and velocity are separate random walks: F is the identity."""

    INTEGRATES = False
    # The position must be free to move before any speed is known: as fast as this much accelerating gives.
    _SPEEDING_UP_S = 10.0

    def transition(self, filter: Filter, dt_s: float, axes: np.ndarray) -> Transition:
        states = motion_states(filter)
        scales = np.sqrt(dt_s) * np.diag([self._SPEEDING_UP_S, 1.0])
        travel_m = np.concatenate([filter[VELOCITY] * dt_s, np.zeros(3)])
        noise_root = np.column_stack([per_axis(scales, self.acceleration_root(axes)), travel_m])
        return Transition(states, filter.mean[states], np.ones(6), noise_root)


class ConstantAcceleration(MotionModel):
    """The acceleration is a random walk, and the velocity and the position its integrals."""

    # Bumps and jolts do not last, so this share of the acceleration density stays white.
    WHITE_SHARE = 0.5

    def add_states(self, filter: Filter) -> None:
        filter.add(ACCELERATION, np.zeros(3), INITIAL_ACCELERATION_SIGMA_MPS2)

    def transition(self, filter: Filter, dt_s: float, axes: np.ndarray) -> Transition:
        states = np.concatenate([motion_states(filter), filter.index(ACCELERATION)])
        F = per_axis(np.array([[1.0, dt_s, dt_s**2 / 2], [0.0, 1.0, dt_s], [0.0, 0.0, 1.0]]), _IDENTITY)
        time_root = np.zeros((3, 5))
        time_root[:, :3] = twice_integrated_walk_root(dt_s) / JERK_TIME_S
        time_root[:2, 3:] = integrated_walk_root(dt_s) * self.WHITE_SHARE**0.5
        noise_root = per_axis(time_root, self.acceleration_root(axes))
        return Transition(states, F @ filter.mean[states], F, noise_root)


class Static(MotionModel):
    """The position is a constant. The velocity is drawn anew near zero, so range rates still have a model."""

    MOVES = False
    _VELOCITY_SIGMA_MPS = 1e-3

    def transition(self, filter: Filter, dt_s: float, axes: np.ndarray) -> Transition:
        states = motion_states(filter)
        kept = np.repeat([1.0, 0.0], 3)
        return Transition(states, kept * filter.mean[states], kept, (1 - kept) * self._VELOCITY_SIGMA_MPS)

    def jumps(self, filter: Filter, dt_s: float, axes: np.ndarray) -> np.ndarray:
        return np.zeros((len(filter), 0))
