"""What a range holds besides the distance: antennas, wind-up, tides and the Earth's gravity."""

import logging
from typing import NamedTuple

import numpy as np

from ...gnss.constants import EARTH_GM_M3PS2, SPEED_OF_LIGHT_MPS
from ...gnss.precise.antennas import PhaseCentres, receiver_centres
from ...gnss.precise.attitude import dot, ideal_axes, wind_up_cycles
from ...gnss.precise.calibrations import Calibrations
from ...gnss.precise.products import antenna_name
from ...gnss.signals import CODES_PER_BAND, SATELLITE_COUNT, SATELLITES_PER_SYSTEM
from ..sight import Sight

_log = logging.getLogger(__name__)
_SCHWARZSCHILD_M = 2 * EARTH_GM_M3PS2 / SPEED_OF_LIGHT_MPS**2
_NO_RADOME = "NONE"


class Correction(NamedTuple):
    """One row for each satellite."""

    range_m: np.ndarray
    wind_up_cycles: np.ndarray  # unbroken from epoch to epoch
    by_offset_x: np.ndarray  # the range's partial by the satellite antenna's offset along x


class Corrections:
    def __init__(self, calibrations: Calibrations) -> None:
        self._calibrations = calibrations
        self._wind_up_cycles = np.zeros(SATELLITE_COUNT)
        self._antenna: str | None = None
        self._receiver: PhaseCentres | None = None

    @property
    def knows_receiver(self) -> bool:
        return self._receiver is not None

    def mount(self, antenna: str) -> bool:
        """Use this receiver antenna, or none if it is not calibrated. True if that is a change."""
        if antenna == self._antenna:
            return False
        self._antenna = antenna
        name, known = antenna_name(antenna), self._calibrations.receiver_antennas
        bare = f"{name.rpartition(' ')[0]} {_NO_RADOME}"
        found = known.get(name) or known.get(bare)
        self._receiver = receiver_centres(found) if found else None
        if found and found.name != name:
            _log.warning("the antenna file lacks the antenna %s: %s is used in its place", name, bare)
        elif not found and self._calibrations.has_antenna_file:
            cause = f"the antenna file lacks the antenna {name}" if name else "the data names no antenna"
            _log.warning(
                "%s: the position is of its phase centre, up to a decimetre above the reference point; "
                "set antenna_type to one that the file has",
                cause,
            )
        return True

    def at(
        self,
        sight: Sight,
        code: np.ndarray,
        weights: np.ndarray,
        sun_ecef_m: np.ndarray,
        tide_ecef_m: np.ndarray,
    ) -> Correction:
        """For one signal of each satellite in the sight, and the combination of the codes (n, 2)."""
        satellite, position_m = sight.signals.epoch.satellite, sight.signals.satellites.position_ecef_m
        antennas, band, direction = self._calibrations.antennas, code // CODES_PER_BAND, sight.direction
        axes = ideal_axes(position_m, sun_ecef_m)
        outward = np.einsum("aij,ij->ia", np.array(axes), direction)
        nadir_deg = np.degrees(np.arccos(np.minimum(-outward[:, 2], 1.0)))
        by_band_m = np.einsum("iba,ia->ib", antennas.centres.offset_m[satellite[:, None], band], outward)
        by_band_m += antennas.centres.variation_at(satellite[:, None], band, nadir_deg[:, None])
        if self._receiver:
            system = satellite[:, None] // SATELLITES_PER_SYSTEM
            by_band_m -= np.einsum("iba,ia->ib", self._receiver.offset_m[system, band], sight.direction_enu)
            by_band_m += self._receiver.variation_at(
                system, band, 90 - np.degrees(sight.elevation_rad)[:, None]
            )
        # The satellite's position already has the depth of its clock's phase centre.
        range_m = dot(weights, by_band_m) - antennas.clock_depth_m[satellite] * outward[:, 2]
        range_m += (
            gravity_delay_m(position_m, sight.site.position_ecef_m, sight.range_m) - direction @ tide_ecef_m
        )

        cycles = wind_up_cycles(axes, direction, sight.site.rot_enu_from_ecef)
        cycles += np.rint(self._wind_up_cycles[satellite] - cycles)
        self._wind_up_cycles[satellite] = cycles
        return Correction(range_m, cycles, outward[:, 0])


def gravity_delay_m(
    satellite_ecef_m: np.ndarray, receiver_ecef_m: np.ndarray, range_m: np.ndarray
) -> np.ndarray:
    """Shapiro's delay. IERS Conventions (2010), 11.2."""
    radii_m = np.sqrt(dot(satellite_ecef_m, satellite_ecef_m)) + np.sqrt(receiver_ecef_m @ receiver_ecef_m)
    return _SCHWARZSCHILD_M * np.log((radii_m + range_m) / (radii_m - range_m))
