"""Motion models, by the names that `motion_model` takes."""

from .base import POSITION, VELOCITY, MotionModel
from .cartesian import ConstantAcceleration, ConstantVelocity, RandomWalk, Static
from .polar import CoordinatedTurn, SpeedHeading

MOTION_MODELS: dict[str, type[MotionModel]] = {
    "constant_velocity": ConstantVelocity,
    "random_walk": RandomWalk,
    "constant_acceleration": ConstantAcceleration,
    "speed_heading": SpeedHeading,
    "coordinated_turn": CoordinatedTurn,
    "static": Static,
}

__all__ = ["MOTION_MODELS", "POSITION", "VELOCITY", "MotionModel"]
