"""The ionosphere-free signal set: each satellite's two signals, and all that follows from which they are.

P_IF = (f_1^2 P_1 - f_2^2 P_2) / (f_1^2 - f_2^2),  and the same for the carriers in metres
"""

from typing import NamedTuple

import numpy as np

from ...arrays import indices
from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.epoch import Epoch
from ...gnss.precise.antennas import PhaseCentres
from ...gnss.precise.code_delays import CLOCK_BANDS, CLOCK_CODES, ionosphere_free
from ...gnss.precise.source import PreciseSource
from ...gnss.signals import BAND_COUNT, CODE_COUNT, CODES_PER_BAND, SATELLITES_PER_SYSTEM, System
from ..observations.selection import UNRANKED, best_rows, preference
from .tuning import PppTuning

_CLOCK_CODES = np.array([pairs[0] for pairs in CLOCK_CODES])
_RANK = preference({System.GPS: "1W 1P 1Y", System.GLONASS: "1P 2P"})  # the precise clocks' own codes


class Pairs(NamedTuple):
    """One row for each satellite, ascending. Each of the two columns holds a row of the epoch."""

    carrier: np.ndarray  # (n, 2)
    code: np.ndarray  # (n, 2), on the carriers' bands


def pair_up(epoch: Epoch, wanted: np.ndarray | bool, has_bias: np.ndarray | bool = False) -> Pairs:
    """The best two carriers among the wanted signals, and the best codes on their bands.

    Those may be other signals: receivers give GPS's P code on L1, which the clocks are for, with no carrier.
    A code that `has_bias` from the source outranks the others.
    """
    satellite = epoch.satellite
    rank = _RANK[satellite // SATELLITES_PER_SYSTEM, epoch.code]
    best = best_rows(satellite, rank, wanted & np.isfinite(epoch.phase_cycles) & ~epoch.half_cycle)
    upper = indices(satellite[best[:-1]] == satellite[best[1:]])
    carrier = best[upper[:, None] + (0, 1)]
    band = (satellite * CODE_COUNT + epoch.code) // CODES_PER_BAND
    rows = ((2 * band - has_bias) * (UNRANKED + 1) + rank).argsort()
    return Pairs(carrier, rows[band[rows].searchsorted(band[carrier])])


class SignalSet:
    """One row for each satellite, ascending. Arguments of shape (n, 2) have a column for each band."""

    def __init__(
        self,
        satellite: np.ndarray,
        code: np.ndarray,
        frequency_hz: np.ndarray,
        group_delay_m: np.ndarray,
        is_beidou_2: np.ndarray,
        source: PreciseSource,
        receiver: PhaseCentres | None,
        tuning: PppTuning,
    ) -> None:
        system = satellite // SATELLITES_PER_SYSTEM
        band, antennas = code // CODES_PER_BAND, source.calibrations.antennas
        self.satellite, self.system = satellite, system
        self.code_key = satellite * CODE_COUNT**2 + code @ (CODE_COUNT, 1)
        # The combinations that a receiver delays alike. BeiDou's two generations differ.
        family = 2 * system + is_beidou_2
        self.group = family * BAND_COUNT**2 + band @ (BAND_COUNT, 1)
        self.on_clock_bands = (band == CLOCK_BANDS[system]).all(axis=1)
        self.is_streamed = source.is_streamed

        self.weights = ionosphere_free(frequency_hz)
        self.metres_per_cycle = self.weights * SPEED_OF_LIGHT_MPS / frequency_hz
        self.amplification = np.hypot(*self.weights.T)  # the combination's noise over one signal's

        self.is_calibrated = antennas.known[satellite]
        self.sender = antennas.centres.combined(satellite, band, self.weights)
        self.sender.offset_m[:] -= source.origin_m()[satellite]  # that much is in the orbits
        self.receiver = receiver.combined(system, band, self.weights) if receiver else None

        delay_m = (self.weights * group_delay_m).sum(axis=1)
        self.code_delay_m = np.where(np.isnan(delay_m), 0.0, delay_m)
        other_band_m = np.take(tuning.other_band_m, np.isnan(delay_m).astype(int))
        has_bias = np.isfinite(source.code_delay_m[satellite[:, None], code]).all(axis=1)
        is_known = has_bias | (code == _CLOCK_CODES[system]).all(axis=1)
        # The GPS III satellites have nearly one bias between them, a metre from the older ones' mean.
        is_alike = antennas.is_gps_3[satellite] & ~is_known
        self.code_group = 2 * self.group + is_alike
        sigma_m = np.take(tuning.other_code_m, system) * np.where(
            self.is_calibrated, 1.0, tuning.unknown_type_gain
        )
        sigma_m = np.where(is_known | is_alike, np.take(tuning.known_bias_m, system), sigma_m)
        if source.is_streamed:
            sigma_m = np.hypot(sigma_m, np.take(tuning.streamed_bias_m, system))
        self.code_bias_sigma_m = np.hypot(sigma_m, other_band_m * ~(self.on_clock_bands | has_bias))
