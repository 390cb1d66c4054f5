"""The antenna's position and velocity in a filter, and the clock model that a Config asks for."""

import math

import numpy as np

from ..config.parameters import Config
from ..estimation.clock import OSCILLATORS, ClockModel
from ..estimation.filter import Filter, Transition, identity
from ..estimation.motion import MOTION_MODELS, POSITION, VELOCITY
from ..gnss.frames import Site
from .solution import Solution
from .tuning import Tuning


class Motion:
    """The states that every solver has, and the motion model that moves them."""

    def __init__(self, filter: Filter, config: Config, tuning: Tuning, start: Site | Solution) -> None:
        self._filter, self._tuning = filter, tuning
        self.configure(config)
        site = start.site if isinstance(start, Solution) else start
        self.axes = site.rot_enu_from_ecef  # the solver keeps them up with the position
        velocity_mps = start.velocity_enu_mps @ self.axes if isinstance(start, Solution) else np.zeros(3)
        filter.add(POSITION, site.position_ecef_m, tuning.start_sigma_m)
        filter.add(VELOCITY, velocity_mps, tuning.start_sigma_mps)
        self.model.add_states(filter)

    def configure(self, config: Config) -> None:
        model = MOTION_MODELS[config.motion_model]
        self.model = model(config.horizontal_acceleration_psd, config.vertical_acceleration_psd)

    @property
    def speed_mps(self) -> float:
        return math.hypot(*self._filter[VELOCITY].tolist())

    def transition(self, dt_s: float) -> Transition:
        """Its states begin with the position."""
        motion = self.model.transition(self._filter, dt_s, self.axes)
        if not (self.model.MOVES and self._tuning.sway_psd_m2ps):
            return motion
        sway = math.sqrt(self._tuning.sway_psd_m2ps * dt_s) * identity(len(motion.states))[:, :3]
        noise_root = np.concatenate([motion.noise_root, sway], axis=1)
        return Transition(motion.states, motion.mean, motion.jacobian, noise_root, motion.inputs)

    def jumps(self, dt_s: float) -> np.ndarray:
        """Directions (n, j) in which a manoeuvre moves the states."""
        return self.model.jumps(self._filter, dt_s, self.axes)


def clock_model(config: Config) -> ClockModel:
    if config.clock_model == "psd":
        return ClockModel(config.clock_sf, config.clock_sg)
    if config.clock_model == "allan":
        return ClockModel.from_allan(config.clock_h0, config.clock_h_minus2)
    return ClockModel.from_allan(*OSCILLATORS[config.clock_model])
