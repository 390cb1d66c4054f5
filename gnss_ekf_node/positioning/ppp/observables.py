"""An epoch's ionosphere-free codes and carriers, less all that is known of them at a site."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...gnss.arcs import LAST_BEIDOU_2
from ...gnss.atmosphere import saastamoinen_zenith_m
from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.frames import Site
from ...gnss.precise.attitude import dot, is_ideal
from ...gnss.precise.code_delays import CLOCK_BANDS, CLOCK_CODES, ionosphere_free
from ...gnss.precise.mapping import gradient_mapping, niell
from ...gnss.precise.sun_moon import sidereal_angle_rad, sun_and_moon_ecef_m
from ...gnss.precise.table import PreciseTable
from ...gnss.precise.tides import solid_tide_ecef_m
from ...gnss.signals import BAND_COUNT, CODE_COUNT, CODES_PER_BAND, SATELLITES_PER_SYSTEM, System
from ..sight import Sight, line_of_sight
from ..sky_model import Signals
from ..slips import Slips
from .corrections import Corrections
from .pairs import Pairs

_CLOCK_CODES = np.array([pairs[0] for pairs in CLOCK_CODES])
_SCALE_HEIGHT_M = 7500.0  # of the hydrostatic and the standard wet delay together
# What is left of a satellite's code bias. By system: with the clock's own codes or a bias file, and with
# other codes on the clock's bands. GLONASS receivers delay each channel differently.
_KNOWN_BIAS_SIGMA_M = np.array([0.3, 2.0, 0.2, 0.7, 0.4])
_OTHER_CODE_SIGMA_M = np.array([0.9, 2.0, 0.3, 0.7, 0.7])
_BROADCAST_DELAY_SIGMA_M = 1.0
_UNKNOWN_DELAY_SIGMA_M = 6.0


@dataclass(frozen=True, eq=False)
class Observables:
    """One row for each satellite, ascending."""

    sight: Sight  # of the upper carrier's signal
    code_m: np.ndarray
    carrier_m: np.ndarray
    by_position: np.ndarray  # (n, 3)
    by_troposphere: np.ndarray  # (n, 3): by the wet zenith delay, and the gradients east and north
    by_offset_x: np.ndarray  # zero where the satellite's antenna is calibrated
    amplification: np.ndarray  # the combination's noise over one signal's
    clock_variance_m2: np.ndarray  # of the satellite clock's interpolation
    codes: np.ndarray  # (n, 2)
    on_clock_bands: np.ndarray
    delay_is_known: np.ndarray
    arcs: np.ndarray  # (n, 2), as the slip detector numbers them
    slip_m: np.ndarray  # (n, 2)
    suspect: np.ndarray

    def __len__(self) -> int:
        return len(self.code_m)

    @property
    def satellite(self) -> np.ndarray:
        return self.sight.signals.epoch.satellite

    @property
    def group(self) -> np.ndarray:
        """One key for the combinations that the receiver delays alike. BeiDou's generations differ."""
        system, number = np.divmod(self.satellite, SATELLITES_PER_SYSTEM)
        family = 2 * system + ((system == System.BEIDOU) & (number <= LAST_BEIDOU_2))
        return family * BAND_COUNT**2 + self.codes // CODES_PER_BAND @ (BAND_COUNT, 1)

    @property
    def code_key(self) -> np.ndarray:
        """One key for each satellite and pair of codes."""
        return self.satellite * CODE_COUNT**2 + self.codes @ (CODE_COUNT, 1)


class Observer:
    def __init__(self, table: PreciseTable) -> None:
        self.table = table
        self.corrections = Corrections(table.calibrations)

    def observe(
        self, signals: Signals, pairs: Pairs, slips: Slips, site: Site, mask_rad: float
    ) -> Observables:
        """Of the satellites above the mask whose attitude is known."""
        epoch, states = signals.epoch, signals.satellites
        sidereal_rad = sidereal_angle_rad(epoch.time_ns)
        sun_m, moon_m = sun_and_moon_ecef_m(epoch.time_ns, sidereal_rad)
        pairs = pairs.select(self._is_modelled(signals, pairs.carrier[:, 0], site, mask_rad, sun_m))
        sight = Sight.of(signals.select(pairs.carrier[:, 0]), site, -math.inf)
        satellite, codes = sight.signals.epoch.satellite, epoch.code[pairs.code]
        frequency_hz = epoch.frequency_hz[pairs.carrier]
        weights = ionosphere_free(frequency_hz)

        tide_m = solid_tide_ecef_m(site.position_ecef_m, sun_m, moon_m, sidereal_rad)
        correction = self.corrections.at(sight, codes, weights, sun_m, tide_m)
        hydrostatic, wet = niell(epoch.time_ns, site, sight.sin_elevation)
        hydrostatic_m, wet_m = saastamoinen_zenith_m(site)
        troposphere_m = hydrostatic_m * hydrostatic + wet_m * wet
        model_m = sight.range_m + correction.range_m + troposphere_m - sight.signals.satellites.clock_m

        delay_m = dot(weights, states.group_delay_m[pairs.code])
        delay_is_known = np.isfinite(delay_m)
        cycles = epoch.phase_cycles[pairs.carrier] - correction.wind_up_cycles[:, None]
        return Observables(
            sight,
            code_m=dot(weights, epoch.pseudorange_m[pairs.code])
            - np.where(delay_is_known, delay_m, 0)
            - model_m,
            carrier_m=dot(weights, cycles * SPEED_OF_LIGHT_MPS / frequency_hz) - model_m,
            by_position=-sight.direction
            - troposphere_m[:, None] / _SCALE_HEIGHT_M * site.rot_enu_from_ecef[2],
            by_troposphere=np.concatenate([wet[:, None], gradient_mapping(sight.direction_enu)], axis=1),
            by_offset_x=correction.by_offset_x * ~self.table.calibrations.antennas.known[satellite],
            amplification=np.hypot(*weights.T),
            clock_variance_m2=self.table.clock_variance_m2(satellite),
            codes=codes,
            on_clock_bands=(codes // CODES_PER_BAND == CLOCK_BANDS[satellite // SATELLITES_PER_SYSTEM]).all(
                axis=1
            ),
            delay_is_known=delay_is_known,
            arcs=slips.arc[pairs.carrier],
            slip_m=slips.size_m[pairs.carrier],
            suspect=slips.suspect[pairs.carrier[:, 0]],
        )

    def code_bias_sigma_m(self, observables: Observables) -> np.ndarray:
        """How far each satellite's code may still be off, after the delays that are known."""
        satellite, codes = observables.satellite, observables.codes
        system = satellite // SATELLITES_PER_SYSTEM
        in_file = np.isfinite(self.table.calibrations.code_delay_m[satellite[:, None], codes]).all(axis=1)
        other_band_m = np.where(observables.delay_is_known, _BROADCAST_DELAY_SIGMA_M, _UNKNOWN_DELAY_SIGMA_M)
        sigma_m = np.hypot(_OTHER_CODE_SIGMA_M[system], other_band_m * ~observables.on_clock_bands)
        return np.where(
            in_file | (codes == _CLOCK_CODES[system]).all(axis=1), _KNOWN_BIAS_SIGMA_M[system], sigma_m
        )

    def _is_modelled(
        self, signals: Signals, rows: np.ndarray, site: Site, mask_rad: float, sun_ecef_m: np.ndarray
    ) -> np.ndarray:
        position_m = signals.satellites.position_ecef_m[rows]
        _, direction = line_of_sight(position_m, site.position_ecef_m)
        steering = self.table.calibrations.antennas.steering[signals.epoch.satellite[rows]]
        is_high = direction @ site.rot_enu_from_ecef[2] >= math.sin(mask_rad)
        return is_high & is_ideal(
            position_m, signals.satellites.velocity_ecef_mps[rows], sun_ecef_m, steering
        )
