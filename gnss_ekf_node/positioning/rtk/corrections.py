"""One epoch of the base, less what the models predict for it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.epoch import Epoch
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ..sight import Sight
from ..sky_model import Signals, SkyModel
from ..slips import Slips


@dataclass(frozen=True, eq=False)
class Corrections:
    """What is left changes slowly, so it serves the rover for some seconds after."""

    sight: Sight
    slips: Slips
    code_m: np.ndarray
    carrier_m: np.ndarray

    @staticmethod
    def of(epoch: Epoch, slips: Slips, site: Site, sky: SkyModel, rover_ns: int) -> Corrections:
        """With the orbits that serve the rover now: their errors cancel only if both use the same."""
        earlier_m = (rover_ns - epoch.time_ns) / SECOND_NS * SPEED_OF_LIGHT_MPS
        states = sky.table.at_transmission(
            epoch.satellite, epoch.code, rover_ns, epoch.pseudorange_m + earlier_m
        )
        sight = Sight.of(Signals(epoch, states, sky.klobuchar), site, -math.inf)
        return Corrections(sight, slips, *residuals_m(sight))

    @property
    def time_ns(self) -> int:
        return self.sight.signals.epoch.time_ns

    @property
    def arc(self) -> np.ndarray:
        return self.slips.arc

    @property
    def revision(self) -> np.ndarray:
        return self.sight.signals.satellites.revision


def residuals_m(sight: Sight) -> tuple[np.ndarray, np.ndarray]:
    """Pseudoranges and carriers less their models at the site."""
    epoch, position_m = sight.signals.epoch, sight.site.position_ecef_m
    return (
        epoch.pseudorange_m - sight.pseudorange_m(position_m),
        epoch.phase_cycles * sight.signals.wavelength_m - sight.carrier_m(position_m),
    )
