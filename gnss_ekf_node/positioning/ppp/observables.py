"""An epoch's ionosphere-free codes and carriers, less all that is known of them at a site."""

import math
from typing import NamedTuple

import numpy as np

from ...gnss.atmosphere import saastamoinen_zenith_m
from ...gnss.constants import EARTH_GM_M3PS2, SPEED_OF_LIGHT_MPS
from ...gnss.frames import Site
from ...gnss.precise.attitude import dot, ideal_axes, wind_up_cycles
from ...gnss.precise.mapping import Niell, gradient_mapping
from ...gnss.precise.table import PreciseTable
from ...gnss.signals import SATELLITE_COUNT
from ..observations.geometry import Geometry, line_of_sight
from ..observations.navigation_data import Signals
from .antenna_choice import AntennaChoice
from .lineup import Lineup
from .pairs import Pairs
from .surroundings import Surroundings

_SCALE_HEIGHT_M = 7500.0  # of the hydrostatic and the standard wet delay together
_SCHWARZSCHILD_M = 2 * EARTH_GM_M3PS2 / SPEED_OF_LIGHT_MPS**2


class Observables(NamedTuple):
    """One row for each satellite of the lineup."""

    lineup: Lineup
    pairs: Pairs
    geometry: Geometry  # of the upper carrier's signal
    code_m: np.ndarray
    carrier_m: np.ndarray
    by_position: np.ndarray  # (n, 3)
    by_troposphere: np.ndarray  # (n, 3): by the wet zenith delay, and the gradients east and north
    clock_variance_m2: np.ndarray  # of the satellite clock's interpolation


class Observer:
    def __init__(self, table: PreciseTable) -> None:
        self.table = table
        self.antennas = AntennaChoice(table)
        self._wind_up_cycles = np.zeros(SATELLITE_COUNT)
        self._surroundings: Surroundings | None = None
        self._lineup: Lineup | None = None
        self._lineup_key: tuple[object, ...] = ()

    def observe(self, signals: Signals, pairs: Pairs, site: Site) -> Observables:
        epoch, lineup = signals.epoch, self._lineup_of(signals, pairs)
        if not (self._surroundings and self._surroundings.hold_at(epoch.time_ns, site)):
            self._surroundings = Surroundings(epoch.time_ns, site)
        sun_m, tide_m = self._surroundings.sun_and_tide_ecef_m(epoch.time_ns)
        geometry, wet = _geometry(signals.select(pairs.carrier[:, 0]), site, self._surroundings.niell)
        satellites, direction, troposphere_m = (
            geometry.signals.satellites,
            geometry.direction,
            geometry.troposphere_m,
        )
        axes = ideal_axes(satellites.position_ecef_m, sun_m)
        to_receiver = -np.einsum("aij,ij->ia", np.array(axes), direction)
        model_m = geometry.range_m - satellites.clock_m + troposphere_m - direction @ tide_m
        model_m += gravity_delay_m(satellites.position_ecef_m, site.position_ecef_m, geometry.range_m)
        model_m += lineup.sender.range_m(to_receiver)
        if lineup.receiver:
            model_m += lineup.receiver.range_m(geometry.direction_enu)

        cycles = wind_up_cycles(axes, direction, site.rot_enu_from_ecef)
        cycles += np.rint(self._wind_up_cycles[lineup.satellite] - cycles)
        self._wind_up_cycles[lineup.satellite] = cycles
        return Observables(
            lineup,
            pairs,
            geometry,
            code_m=dot(lineup.weights, epoch.pseudorange_m[pairs.code]) - lineup.code_delay_m - model_m,
            carrier_m=dot(lineup.metres_per_cycle, epoch.phase_cycles[pairs.carrier] - cycles[:, None])
            - model_m,
            by_position=troposphere_m[:, None] * (site.rot_enu_from_ecef[2] / -_SCALE_HEIGHT_M) - direction,
            by_troposphere=np.concatenate([wet[:, None], gradient_mapping(geometry.direction_enu)], axis=1),
            clock_variance_m2=self.table.clock_variance_m2()[lineup.satellite],
        )

    def _lineup_of(self, signals: Signals, pairs: Pairs) -> Lineup:
        epoch, calibrations = signals.epoch, self.table.calibrations
        columns = (
            epoch.satellite[pairs.code[:, 0]],
            epoch.code[pairs.code],
            epoch.frequency_hz[pairs.carrier],
            signals.satellites.group_delay_m[pairs.code],
        )
        key = calibrations.antennas, self.antennas.receiver, *(column.tobytes() for column in columns)
        if self._lineup is None or key != self._lineup_key:
            self._lineup, self._lineup_key = Lineup(*columns, self.table, self.antennas.receiver), key
            self.antennas.warn_of_uncalibrated(self._lineup.satellite)
        return self._lineup


def _geometry(signals: Signals, site: Site, niell: Niell) -> tuple[Geometry, np.ndarray]:
    """With Niell's troposphere and no ionosphere; and the wet mapping function."""
    range_m, direction = line_of_sight(signals.satellites.position_ecef_m, site.position_ecef_m)
    enu = direction @ site.rot_enu_from_ecef.T
    east, north, up = enu.T
    hydrostatic, wet = niell.at(up, site.height_m)
    hydrostatic_m, wet_m = saastamoinen_zenith_m(site)
    angles_rad = np.arctan2(east, north), np.arcsin(np.minimum(up, 1.0))
    troposphere_m, none = hydrostatic_m * hydrostatic + wet_m * wet, np.zeros(len(up))
    return Geometry(signals, site, range_m, direction, enu, *angles_rad, troposphere_m, none, none), wet


def gravity_delay_m(
    satellite_ecef_m: np.ndarray, receiver_ecef_m: np.ndarray, range_m: np.ndarray
) -> np.ndarray:
    """Shapiro's delay. IERS Conventions (2010), 11.2."""
    radii_m = np.sqrt(dot(satellite_ecef_m, satellite_ecef_m)) + math.hypot(*receiver_ecef_m.tolist())
    return _SCHWARZSCHILD_M * np.log((radii_m + range_m) / (radii_m - range_m))
