"""Settings that are valid, and that others leave with nothing to do."""

import logging
from collections.abc import Iterator

from .parameters import PARAMETERS, Config

logger = logging.getLogger(__name__)

# A parameter that is read only for one value of another.
_NEEDS = {
    **dict.fromkeys(("clock_h0", "clock_h_minus2"), ("clock_model", "allan")),
    **dict.fromkeys(("clock_sf", "clock_sg"), ("clock_model", "psd")),
    "range_rate_sigma_mps": ("use_doppler", True),
    "ambiguity_ratio": ("fix_ambiguities", True),
}


def changed_names(config: Config) -> list[str]:
    """The parameters that are not at their defaults."""
    return [name for name, parameter in PARAMETERS.items() if getattr(config, name) != parameter.default]


def warn_of_idle_settings(config: Config, has_base: bool = True) -> None:
    for name, cause in _idle_settings(config, has_base):
        logger.warning("parameter %s %s", name, cause)


def _idle_settings(config: Config, has_base: bool) -> Iterator[tuple[str, str]]:
    leader = config.mode if config.mode != "auto" else "rtk" if has_base else "standalone"
    for name in changed_names(config):
        modes = PARAMETERS[name].modes
        if name in _NEEDS and getattr(config, _NEEDS[name][0]) != _NEEDS[name][1]:
            other, value = _NEEDS[name]
            yield name, f"has no effect unless {other} is {str(value).lower()}"
        elif leader not in modes and "standalone" not in modes:
            lack = (
                "without a base's data"
                if config.mode == "auto" and "rtk" in modes
                else f"in {config.mode} mode"
            )
            yield name, f"has no effect {lack}: it is for {' and '.join(map(str.upper, modes))}"
        elif leader not in modes and config.mode != "auto":
            yield name, f"acts only while there is no {leader.upper()} solution"
