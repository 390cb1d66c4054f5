"""All that follows from which satellites and signals are in use, and so seldom changes."""

import numpy as np

from ...gnss.arcs import LAST_BEIDOU_2
from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.precise.antennas import PhaseCentres
from ...gnss.precise.code_delays import CLOCK_BANDS, CLOCK_CODES, ionosphere_free
from ...gnss.precise.table import PreciseTable
from ...gnss.signals import BAND_COUNT, CODE_COUNT, CODES_PER_BAND, SATELLITES_PER_SYSTEM, System

_CLOCK_CODES = np.array([pairs[0] for pairs in CLOCK_CODES])
# What is left of a satellite's code bias. By system: with the clock's own codes or a bias file, and with
# other codes on the clock's bands. GLONASS receivers delay each channel differently.
_KNOWN_BIAS_SIGMA_M = np.array([0.3, 2.0, 0.2, 0.7, 0.4])
_OTHER_CODE_SIGMA_M = np.array([0.6, 2.0, 0.3, 0.7, 0.7])
_UNKNOWN_TYPE_FACTOR = 1.5
# And what other bands add, with the broadcast group delay and without.
_BROADCAST_DELAY_SIGMA_M = 1.0
_UNKNOWN_DELAY_SIGMA_M = 6.0


class Lineup:
    """One row for each satellite, ascending. Arguments of shape (n, 2) have a column for each band."""

    def __init__(
        self,
        satellite: np.ndarray,
        code: np.ndarray,
        frequency_hz: np.ndarray,
        group_delay_m: np.ndarray,
        table: PreciseTable,
        receiver: PhaseCentres | None,
    ) -> None:
        system, number = np.divmod(satellite, SATELLITES_PER_SYSTEM)
        band, antennas = code // CODES_PER_BAND, table.calibrations.antennas
        self.satellite, self.system = satellite, system
        self.code_key = satellite * CODE_COUNT**2 + code @ (CODE_COUNT, 1)
        # The combinations that a receiver delays alike. BeiDou's two generations differ.
        family = 2 * system + ((system == System.BEIDOU) & (number <= LAST_BEIDOU_2))
        self.group = family * BAND_COUNT**2 + band @ (BAND_COUNT, 1)
        self.on_clock_bands = (band == CLOCK_BANDS[system]).all(axis=1)
        self.slow_clock_variance_m2 = table.slow_clock_variance_m2[satellite]

        self.weights = ionosphere_free(frequency_hz)
        self.metres_per_cycle = self.weights * SPEED_OF_LIGHT_MPS / frequency_hz
        self.amplification = np.hypot(*self.weights.T)  # the combination's noise over one signal's

        self.is_calibrated = antennas.known[satellite]
        self.sender = antennas.centres.combined(satellite, band, self.weights)
        self.sender.offset_m[:, 2] -= antennas.clock_depth_m[satellite]  # that much is in the orbit table
        self.receiver = receiver.combined(system, band, self.weights) if receiver else None

        delay_m = (self.weights * group_delay_m).sum(axis=1)
        self.code_delay_m = np.where(np.isnan(delay_m), 0.0, delay_m)
        other_band_m = np.where(np.isnan(delay_m), _UNKNOWN_DELAY_SIGMA_M, _BROADCAST_DELAY_SIGMA_M)
        in_file = np.isfinite(table.calibrations.code_delay_m[satellite[:, None], code]).all(axis=1)
        is_known = in_file | (code == _CLOCK_CODES[system]).all(axis=1)
        # The GPS III satellites have nearly one bias between them, a metre from the older ones' mean.
        is_alike = antennas.is_gps_3[satellite] & ~is_known
        self.code_group = 2 * self.group + is_alike
        sigma_m = _OTHER_CODE_SIGMA_M[system] * np.where(self.is_calibrated, 1.0, _UNKNOWN_TYPE_FACTOR)
        sigma_m = np.where(is_known | is_alike, _KNOWN_BIAS_SIGMA_M[system], sigma_m)
        self.code_bias_sigma_m = np.hypot(sigma_m, other_band_m * ~(self.on_clock_bands | in_file))
