"""One epoch of the base, less what the models predict for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.epoch import Epoch
from ...gnss.frames import Site
from ...gnss.gps_time import SECOND_NS
from ..observations.geometry import Geometry
from ..observations.navigation_data import NavigationData, Signals
from ..observations.slips import Slips


@dataclass(frozen=True, eq=False)
class Corrections:
    """What is left changes slowly, so it serves the rover for some seconds after."""

    geometry: Geometry
    slips: Slips
    code_m: np.ndarray
    carrier_m: np.ndarray

    @staticmethod
    def of(epoch: Epoch, slips: Slips, site: Site, navigation: NavigationData, rover_ns: int) -> Corrections:
        """With the orbits that serve the rover now: their errors cancel only if both use the same."""
        earlier_m = (rover_ns - epoch.time_ns) / SECOND_NS * SPEED_OF_LIGHT_MPS
        states = navigation.table.at_transmission(
            epoch.satellite, epoch.code, rover_ns, epoch.pseudorange_m + earlier_m
        )
        geometry = Geometry.of(Signals(epoch, states, navigation.klobuchar), site)
        return Corrections(geometry, slips, *residuals_m(geometry))

    @property
    def time_ns(self) -> int:
        return self.geometry.signals.epoch.time_ns

    @property
    def arc(self) -> np.ndarray:
        return self.slips.arc

    @property
    def revision(self) -> np.ndarray:
        return self.geometry.signals.satellites.revision


def residuals_m(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Pseudoranges and carriers less their models at the site."""
    epoch = geometry.signals.epoch
    return (
        epoch.pseudorange_m - geometry.pseudorange_m,
        epoch.phase_cycles * geometry.signals.wavelength_m - geometry.carrier_m,
    )
