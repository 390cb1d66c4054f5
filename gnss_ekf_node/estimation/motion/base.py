"""What every motion model offers.

All keep the blocks POSITION and VELOCITY in the same Cartesian frame, so that no measurement model
depends on the motion model. `axes` is the matrix whose rows are east, north and up in that frame.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..filter import Filter, Transition

POSITION = "position"
VELOCITY = "velocity"
# A model with an acceleration state has a jerk density of the acceleration density over this time squared.
JERK_TIME_S = 2.0
INITIAL_ACCELERATION_SIGMA_MPS2 = 2.0


@dataclass(frozen=True)
class MotionModel(ABC):
    horizontal_psd_m2ps3: float = 1.0
    vertical_psd_m2ps3: float = 0.02

    MOVES: ClassVar[bool] = True  # False: the position has no process noise
    INTEGRATES: ClassVar[bool] = True  # False: rates do not carry their values forward

    def add_states(self, filter: Filter) -> None:  # noqa: B027
        """Add the model's own blocks, if it has any, to a filter that has POSITION and VELOCITY."""

    @abstractmethod
    def transition(self, filter: Filter, dt_s: float, axes: np.ndarray) -> Transition: ...

    def jumps(self, filter: Filter, dt_s: float, axes: np.ndarray) -> np.ndarray:
        """Directions (n, j) of a sudden change of velocity during the step: along track, across it and up."""
        east_mps, north_mps, _ = (axes @ filter[VELOCITY]).tolist()
        heading_rad = math.atan2(east_mps, north_mps)
        sin, cos = math.sin(heading_rad), math.cos(heading_rad)
        track_axes = axes.T @ np.array([[sin, cos, 0.0], [cos, -sin, 0.0], [0.0, 0.0, 1.0]])
        directions = np.zeros((len(filter), 3))
        directions[filter.index(VELOCITY)] = track_axes
        directions[filter.index(POSITION)] = track_axes * (dt_s / 2)
        return directions

    def acceleration_root(self, axes: np.ndarray) -> np.ndarray:
        """A root (3, 3) of the acceleration noise's spectral density."""
        horizontal = math.sqrt(self.horizontal_psd_m2ps3)
        return axes.T * np.array([horizontal, horizontal, math.sqrt(self.vertical_psd_m2ps3)])


def motion_states(filter: Filter) -> np.ndarray:
    return np.concatenate([filter.index(POSITION), filter.index(VELOCITY)])


def per_axis(time_matrix: np.ndarray, space_matrix: np.ndarray) -> np.ndarray:
    """The Kronecker product, several times faster than numpy's at this size."""
    product = time_matrix[:, None, :, None] * space_matrix[None, :, None, :]
    return product.reshape(len(time_matrix) * len(space_matrix), -1)
