"""An epoch's ionosphere-free codes and carriers, less all that is known of them at a site."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import indices
from ...gnss.atmosphere import saastamoinen_zenith_m
from ...gnss.constants import EARTH_GM_M3PS2, SPEED_OF_LIGHT_MPS
from ...gnss.gps_time import SECOND_NS
from ...gnss.precise.attitude import dot, ideal_axes, wind_up_cycles
from ...gnss.precise.mapping import gradient_mapping
from ...gnss.precise.source import PreciseSource
from ...gnss.signals import SATELLITE_COUNT
from ..observations.geometry import Geometry
from ..observations.navigation_data import Signals
from .antenna_choice import AntennaChoice
from .signal_set import Pairs, SignalSet, pair_up
from .site_corrections import SiteCorrections
from .tuning import PppTuning

_SCALE_HEIGHT_M = 7500.0  # of the hydrostatic and the standard wet delay together
_GRAVITY_LASTS_NS = 120 * SECOND_NS  # in which that delay changes by 0.1 mm
_SCHWARZSCHILD_M = 2 * EARTH_GM_M3PS2 / SPEED_OF_LIGHT_MPS**2

_zenith_delays_m = lru_cache(maxsize=1)(saastamoinen_zenith_m)


class Observables(NamedTuple):
    """One row for each satellite of the signal set."""

    signal_set: SignalSet
    pairs: Pairs
    geometry: Geometry  # of the upper carrier's signal
    code_m: np.ndarray
    carrier_m: np.ndarray
    by_position: np.ndarray  # (n, 3)
    by_troposphere: np.ndarray  # (n, 3): by the wet zenith delay, and the gradients east and north
    clock_variance_m2: np.ndarray  # of the satellite's clock between its samples or corrections
    slow_variance_m2: np.ndarray  # and of what lasts for minutes


class Observer:
    def __init__(self, source: PreciseSource, tuning: PppTuning) -> None:
        self.source, self._tuning = source, tuning
        self.antennas = AntennaChoice(source)
        self._wind_up_cycles = np.zeros(SATELLITE_COUNT)
        self._site_corrections: SiteCorrections | None = None
        self._gravity_m = np.zeros(0)
        self._gravity_key: tuple[SignalSet, int] | None = None
        self._pairs: Pairs | None = None
        self._pairs_key: list[bytes] = []
        self._signal_set: SignalSet | None = None
        self._signal_set_key: tuple[object, ...] = ()

    def pairs(self, geometry: Geometry, mask_rad: float) -> Pairs:
        """Of the satellites above the mask that have precise products and a known attitude."""
        source, epoch = self.source, geometry.signals.epoch
        is_modelled = (source.is_precise & source.has_ideal_attitude)[epoch.satellite]
        rows = indices(is_modelled & (geometry.elevation_rad >= mask_rad))
        satellite, code = epoch.satellite[rows], epoch.code[rows]
        has_bias = np.isfinite(source.code_delay_m[satellite, code])
        columns = satellite, code, has_bias, epoch.half_cycle[rows], np.isfinite(epoch.phase_cycles[rows])
        key = [column.tobytes() for column in columns]
        if self._pairs is None or key != self._pairs_key:
            self._pairs, self._pairs_key = pair_up(epoch.select(rows), True, has_bias), key
        return Pairs(rows[self._pairs.carrier], rows[self._pairs.code])

    def observe(self, geometry: Geometry, pairs: Pairs) -> Observables:
        """`geometry` is of all the epoch's signals, in a vacuum."""
        signals, site = geometry.signals, geometry.site
        epoch, signal_set = signals.epoch, self._signal_set_of(signals, pairs)
        if not (self._site_corrections and self._site_corrections.hold_at(epoch.time_ns, site)):
            self._site_corrections = SiteCorrections(epoch.time_ns, site)
        sun_m, tide_m = self._site_corrections.sun_and_tide_ecef_m(epoch.time_ns)
        geometry = geometry.select(pairs.carrier[:, 0])
        hydrostatic, wet = self._site_corrections.niell.at(geometry.sin_elevation, site.height_m)
        hydrostatic_m, wet_m = _zenith_delays_m(site)
        geometry = geometry.with_atmosphere(hydrostatic_m * hydrostatic + wet_m * wet)
        satellites, direction, troposphere_m = (
            geometry.signals.satellites,
            geometry.direction,
            geometry.troposphere_m,
        )
        axes = ideal_axes(satellites.position_ecef_m, sun_m)
        to_receiver = -np.einsum("aij,ij->ia", np.array(axes), direction)
        model_m = geometry.range_m - satellites.clock_m + troposphere_m - direction @ tide_m
        if self._gravity_key != (key := (signal_set, epoch.time_ns // _GRAVITY_LASTS_NS)):
            self._gravity_key = key
            self._gravity_m = gravity_delay_m(
                satellites.position_ecef_m, site.position_ecef_m, geometry.range_m
            )
        model_m += self._gravity_m
        model_m += signal_set.sender.range_m(to_receiver)
        if signal_set.receiver:
            model_m += signal_set.receiver.range_m(geometry.direction_enu)

        cycles = wind_up_cycles(axes, direction, site.rot_enu_from_ecef)
        cycles += np.rint(self._wind_up_cycles[signal_set.satellite] - cycles)
        self._wind_up_cycles[signal_set.satellite] = cycles
        return Observables(
            signal_set,
            pairs,
            geometry,
            code_m=dot(signal_set.weights, epoch.pseudorange_m[pairs.code])
            - signal_set.code_delay_m
            - model_m,
            carrier_m=dot(signal_set.metres_per_cycle, epoch.phase_cycles[pairs.carrier] - cycles[:, None])
            - model_m,
            by_position=troposphere_m[:, None] * (site.rot_enu_from_ecef[2] / -_SCALE_HEIGHT_M) - direction,
            by_troposphere=np.concatenate([wet[:, None], gradient_mapping(geometry.direction_enu)], axis=1),
            clock_variance_m2=self.source.clock_variance_m2()[signal_set.satellite],
            slow_variance_m2=self.source.slow_clock_variance_m2[signal_set.satellite],
        )

    def _signal_set_of(self, signals: Signals, pairs: Pairs) -> SignalSet:
        epoch, calibrations = signals.epoch, self.source.calibrations
        columns = (
            epoch.satellite[pairs.code[:, 0]],
            epoch.code[pairs.code],
            epoch.frequency_hz[pairs.carrier],
            signals.satellites.group_delay_m[pairs.code],
            signals.satellites.is_beidou_2[pairs.code[:, 0]],
        )
        key = calibrations.antennas, self.antennas.receiver, *(column.tobytes() for column in columns)
        if self._signal_set is None or key != self._signal_set_key:
            self._signal_set, self._signal_set_key = (
                SignalSet(*columns, self.source, self.antennas.receiver, self._tuning),
                key,
            )
            self.antennas.warn_of_uncalibrated(self._signal_set.satellite)
        return self._signal_set


def gravity_delay_m(
    satellite_ecef_m: np.ndarray, receiver_ecef_m: np.ndarray, range_m: np.ndarray
) -> np.ndarray:
    """Shapiro's delay. IERS Conventions (2010), 11.2."""
    radii_m = np.sqrt(dot(satellite_ecef_m, satellite_ecef_m)) + math.hypot(*receiver_ecef_m.tolist())
    return _SCHWARZSCHILD_M * np.log((radii_m + range_m) / (radii_m - range_m))
