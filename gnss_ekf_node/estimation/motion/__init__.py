"""Motion models, by the names that `motion_model` takes."""

from .base import POSITION, VELOCITY, MotionModel
from .cartesian import ConstantVelocity, RandomWalk

MOTION_MODELS: dict[str, type[MotionModel]] = {
    "constant_velocity": ConstantVelocity,
    "random_walk": RandomWalk,
}

__all__ = ["MOTION_MODELS", "POSITION", "VELOCITY", "MotionModel"]
