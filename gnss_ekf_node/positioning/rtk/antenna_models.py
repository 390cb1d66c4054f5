"""The phase centres of the rover's and the base's antennas, where an ANTEX file has them."""

import logging

import numpy as np

from ...gnss.precise.antennas import PhaseCentres, receiver_antenna, receiver_centres
from ...gnss.precise.calibrations import Calibrations
from ...gnss.precise.products import Antenna, antenna_name
from ...gnss.signals import CODES_PER_BAND, SATELLITES_PER_SYSTEM
from ..observations.geometry import Geometry

_log = logging.getLogger(__name__)
# What a virtual base calls an antenna whose model it has taken off already.
_NULL_ANTENNAS = ("ADVNULLANTENNA", "GPPNULLANTENNA", "NULLANTENNA")


class AntennaModels:
    """The rover's model serves only with the base's: without both, the two antennas cancel for the most part.

    The base's alone serves, and makes the position that of the rover's phase centre.
    """

    def __init__(self, calibrations: Calibrations) -> None:
        self._calibrations = calibrations
        self._asked: tuple[str, str, int] | None = None  # the names, and how many antennas were known
        self._chosen: tuple[Antenna | None, Antenna | None] = None, None
        self._rover: PhaseCentres | None = None
        self._base: PhaseCentres | None = None
        self._warnings: set[str] = set()

    def mount(self, rover_name: str, base_name: str) -> bool:
        """True if that changes the models."""
        if (asked := (rover_name, base_name, len(self._calibrations.receiver_antennas))) == self._asked:
            return False
        self._asked = asked
        is_null = base_name.upper().startswith(_NULL_ANTENNAS)
        base = None if is_null else self._find("base", base_name, "no antenna model is applied")
        rover = None
        if base or is_null:
            outcome = "the position is of its phase centre; antenna_type names another"
            rover = self._find("rover", rover_name, outcome)
        is_change, self._chosen = (rover, base) != self._chosen, (rover, base)
        self._rover, self._base = (receiver_centres(one) if one else None for one in self._chosen)
        return is_change

    def range_m(self, rover: Geometry, base: Geometry, base_rows: np.ndarray) -> np.ndarray:
        """What the antennas add to each single difference."""
        epoch = rover.signals.epoch
        index = epoch.satellite // SATELLITES_PER_SYSTEM, epoch.code // CODES_PER_BAND
        range_m = np.zeros(len(base_rows))
        for centres, sign, direction_enu in (
            (self._rover, 1.0, rover.direction_enu),
            (self._base, -1.0, base.direction_enu[base_rows]),
        ):
            if centres:
                each = PhaseCentres(centres.offset_m[index], centres.variation_m[index])
                range_m += sign * each.range_m(direction_enu)
        return range_m

    def _find(self, whose: str, text: str, outcome: str) -> Antenna | None:
        name = antenna_name(text)
        found = receiver_antenna(self._calibrations.receiver_antennas, name)
        if found and found.name != name:
            self._warn(
                f"the antenna file lacks the {whose}'s antenna {name}: {found.name} is used in its place"
            )
        elif not found and name:
            self._warn(f"the antenna file lacks the {whose}'s antenna {name}: {outcome}")
        elif not found:
            self._warn(f"the data has not named the {whose}'s antenna: until it does, {outcome}")
        return found

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.add(text)
            _log.warning("%s", text)
