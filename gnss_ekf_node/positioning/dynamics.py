"""The motion and clock models that a Config asks for."""

from ..config.parameters import Config
from ..estimation.clock import OSCILLATORS, ClockModel
from ..estimation.motion import MOTION_MODELS, MotionModel


def motion_model(config: Config) -> MotionModel:
    model = MOTION_MODELS[config.motion_model]
    return model(config.horizontal_acceleration_psd, config.vertical_acceleration_psd)


def clock_model(config: Config) -> ClockModel:
    if config.clock_model == "psd":
        return ClockModel(config.clock_sf, config.clock_sg)
    if config.clock_model == "allan":
        return ClockModel.from_allan(config.clock_h0, config.clock_h_minus2)
    return ClockModel.from_allan(*OSCILLATORS[config.clock_model])
