"""The observation messages: multiple-signal messages (MSM) and the legacy ones before them."""

from typing import NamedTuple

import numpy as np

from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.signals import (
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    System,
    carrier_frequency_hz,
    parse_code,
)
from .bits import BitReader, unless_invalid

_LIGHT_MS_M = SPEED_OF_LIGHT_MPS / 1000
_CHANNEL_OFFSET = 7
_LAST_CHANNEL = 6


class SignalRows(NamedTuple):
    """What one message holds, a row for each signal. Rows with a negative code are of no use to us."""

    satellite: np.ndarray
    code: np.ndarray
    pseudorange_m: np.ndarray
    phase_range_m: np.ndarray
    range_rate_mps: np.ndarray
    cn0_dbhz: np.ndarray  # 0 where it was not measured
    lock_s: np.ndarray  # the least that the indicator can mean
    half_cycle: np.ndarray


class GlonassChannels:
    """The frequency channel of each satellite, from whichever message last told it."""

    def __init__(self) -> None:
        self.by_satellite = np.full(SATELLITE_COUNT, np.nan)

    def learn(self, satellite: np.ndarray, field: np.ndarray) -> None:
        channel = field - _CHANNEL_OFFSET
        known = channel <= _LAST_CHANNEL
        self.by_satellite[satellite[known]] = channel[known]

    def frequency_hz(self, satellite: np.ndarray, code: np.ndarray) -> np.ndarray:
        return carrier_frequency_hz(satellite, code, self.by_satellite[satellite])


def _codes_by_signal(runs: dict[int, str]) -> np.ndarray:
    """A code for each bit of the signal mask, from runs of names keyed by their first signal id."""
    codes = np.full(32, -1)
    for first, names in runs.items():
        for signal, name in enumerate(names.split(), first):
            codes[signal - 1] = parse_code(name)
    return codes


_L2C_L5_L1C = {15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"}
_MSM_CODES = {
    System.GPS: _codes_by_signal({2: "1C 1P 1W", 8: "2C 2P 2W", **_L2C_L5_L1C}),
    System.GLONASS: _codes_by_signal({2: "1C 1P", 8: "2C 2P", 14: "3I 3Q 3X"}),
    System.GALILEO: _codes_by_signal(
        {2: "1C 1A 1B 1X 1Z", 8: "6C 6A 6B 6X 6Z", 14: "7I 7Q 7X", 18: "8I 8Q 8X", 22: "5I 5Q 5X"}
    ),
    System.BEIDOU: _codes_by_signal(
        {2: "2I 2Q 2X", 8: "6I 6Q 6X", 14: "7I 7Q 7X", 22: "5D 5P 5X 7D", 30: "1D 1P 1X"}
    ),
    System.QZSS: _codes_by_signal({2: "1C 1E", 9: "6S 6L 6X", **_L2C_L5_L1C}),
}


def _doubling_steps(first_run: int, run: int, size: int) -> np.ndarray:
    """A lock indicator's values: `first_run` steps of one, then steps that double after every `run`."""
    doublings = np.maximum((np.arange(size - 1) - first_run) // run + 1, 0)
    return np.append(0.0, np.cumsum(2.0**doublings))


_LEGACY_LOCK_S = np.minimum(_doubling_steps(24, 24, 128), 937.0)  # DF013
_COARSE_LOCK_S = np.append(0.0, 2.0 ** np.arange(5, 20)) / 1000  # DF402
_FINE_LOCK_S = _doubling_steps(64, 32, 1024) / 1000  # DF407


class _Resolution(NamedTuple):
    widths: tuple[int, ...]  # of fine pseudorange, fine phase, lock time, half cycle and C/N0
    pseudorange_ms: float
    phase_ms: float
    cn0_dbhz: float
    lock_s: np.ndarray


_STANDARD = _Resolution((-15, -22, 4, 1, 6), 2.0**-24, 2.0**-29, 1.0, _COARSE_LOCK_S)
_EXTENDED = _Resolution((-20, -24, 10, 1, 10), 2.0**-29, 2.0**-31, 2.0**-4, _FINE_LOCK_S)
_MSM_FLAG_BITS = 18  # issue of data, clock steering, smoothing
_MAX_CELLS = 64
_NO_RANGE = 255


def decode_msm(reader: BitReader, system: System, level: int, channels: GlonassChannels) -> SignalRows:
    """MSM4 to MSM7, from the field after the multiple-message bit."""
    reader.skip(_MSM_FLAG_BITS)
    masks = reader.flags(64 + 32)
    numbers, codes = masks[:64].nonzero()[0] + 1, _MSM_CODES[system][masks[64:].nonzero()[0]]
    if len(numbers) * len(codes) > _MAX_CELLS:
        raise ValueError(f"an MSM has at most {_MAX_CELLS} cells")
    row, column = reader.flags(len(numbers) * len(codes)).reshape(len(numbers), len(codes)).nonzero()
    satellite = SATELLITES_PER_SYSTEM * system + numbers % SATELLITES_PER_SYSTEM
    unit = _EXTENDED if level >= 6 else _STANDARD

    if level in (5, 7):
        whole_ms, extra, fraction, rough_rate = reader.columns(len(numbers), (8, 4, 10, -14))
        *cells, fine_rate = reader.columns(len(row), (*unit.widths, -15))
        rate_mps = unless_invalid(rough_rate, 14)[row] + unless_invalid(fine_rate, 15) * 1e-4
        if system == System.GLONASS:
            channels.learn(satellite, extra)
    else:
        whole_ms, fraction = reader.columns(len(numbers), (8, 10))
        cells = reader.columns(len(row), unit.widths)
        rate_mps = np.full(len(row), np.nan)

    fine_range, fine_phase, lock, half_cycle, cn0 = cells
    rough_ms = np.where(whole_ms == _NO_RANGE, np.nan, whole_ms + fraction / 1024)[row]
    return SignalRows(
        satellite[row],
        np.where(numbers[row] < SATELLITES_PER_SYSTEM, codes[column], -1),
        (rough_ms + unless_invalid(fine_range, unit.widths[0]) * unit.pseudorange_ms) * _LIGHT_MS_M,
        (rough_ms + unless_invalid(fine_phase, unit.widths[1]) * unit.phase_ms) * _LIGHT_MS_M,
        rate_mps,
        cn0 * unit.cn0_dbhz,
        unit.lock_s[lock.astype(int)],
        half_cycle > 0,
    )


# Number, code, (GLONASS channel,) pseudorange, phase, lock time, whole ranges, C/N0.
_LEGACY_L1_WIDTHS = {System.GPS: (6, 1, 24, -20, 7, 8, 8), System.GLONASS: (6, 1, 5, 25, -20, 7, 7, 8)}
# Code, pseudorange less L1's, phase less L1's pseudorange, lock time, C/N0.
_LEGACY_L2_WIDTHS = (2, -14, -20, 7, 8)
_LEGACY_L1_CODES = np.array([parse_code("1C"), parse_code("1P")])
_LEGACY_L2_CODES = {
    System.GPS: np.array([parse_code(name) for name in ("2X", "2P", "2D", "2W")]),
    System.GLONASS: np.array([parse_code("2C"), parse_code("2P"), -1, -1]),
}
_LEGACY_MODULUS_M = {System.GPS: _LIGHT_MS_M, System.GLONASS: 2 * _LIGHT_MS_M}
_LAST_LEGACY_NUMBER = 32  # SBAS satellites come from 40 on
_ROLLOVER_CYCLES = 1500


class LegacyDecoder:
    """Messages 1002, 1004, 1010 and 1012, whose phase is sent as its difference from the L1 code."""

    def __init__(self, channels: GlonassChannels) -> None:
        self._channels = channels
        self._phase_less_code_m = np.zeros((2, SATELLITE_COUNT))  # the last of L1 and of L2

    def decode(self, reader: BitReader, system: System, has_l2: bool) -> list[SignalRows]:
        """L1 and L2, from the field after the multiple-message bit."""
        count = reader.read(5)
        reader.skip(4)
        table = reader.rows(count, _LEGACY_L1_WIDTHS[system] + _LEGACY_L2_WIDTHS * has_l2)
        number, indicator, *fields = table[:, (table[0] > 0) & (table[0] <= _LAST_LEGACY_NUMBER)]
        satellite = SATELLITES_PER_SYSTEM * system + number.astype(int)
        if system == System.GLONASS:
            self._channels.learn(satellite, fields.pop(0))

        remainder, phase, lock, whole, cn0 = fields[:5]
        l1_m = remainder * 0.02 + whole * _LEGACY_MODULUS_M[system]
        l1_m[whole == 0] = np.nan
        bands = [(_LEGACY_L1_CODES[indicator.astype(int)], l1_m, phase, lock, cn0)]
        if has_l2:
            indicator, difference, phase, lock, cn0 = fields[5:]
            l2_m = l1_m + unless_invalid(difference, 14) * 0.02
            bands.append((_LEGACY_L2_CODES[system][indicator.astype(int)], l2_m, phase, lock, cn0))
        return [
            SignalRows(
                satellite,
                code,
                pseudorange_m,
                l1_m + self._unrolled_m(band, satellite, code, unless_invalid(phase, 20) * 0.0005),
                np.full(len(satellite), np.nan),
                cn0 * 0.25,
                _LEGACY_LOCK_S[lock.astype(int)],
                np.zeros(len(satellite), bool),
            )
            for band, (code, pseudorange_m, phase, lock, cn0) in enumerate(bands)
        ]

    def _unrolled_m(
        self, band: int, satellite: np.ndarray, code: np.ndarray, sent_m: np.ndarray
    ) -> np.ndarray:
        """Undo the steps by which a sender keeps the difference within its field as the ionosphere drifts."""
        last_m = self._phase_less_code_m[band, satellite]
        step_m = _ROLLOVER_CYCLES * SPEED_OF_LIGHT_MPS / self._channels.frequency_hz(satellite, code)
        unrolled_m = sent_m + step_m * np.rint((last_m - sent_m) / step_m)
        self._phase_less_code_m[band, satellite] = np.where(np.isnan(unrolled_m), last_m, unrolled_m)
        return unrolled_m
