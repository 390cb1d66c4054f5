"""The observation messages: multiple-signal messages (MSM) and the legacy ones before them."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ...gnss.constants import MILLISECOND_M, SPEED_OF_LIGHT_MPS
from ...gnss.signals import (
    CODE_COUNT,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    System,
    carrier_frequency_hz,
    parse_code,
)
from ..lock import signal_keys
from .bits import BitReader, FieldGrid, unless_invalid

_CHANNEL_OFFSET = 7
_LAST_CHANNEL = 6


PSEUDORANGE, PHASE_RANGE, RANGE_RATE, CN0, LOCK, HALF_CYCLE = range(6)
UNUSED = -1


class SignalRows(NamedTuple):
    """What one message holds."""

    key: np.ndarray  # as `signal_keys`, or UNUSED
    # (6, n), in metres, seconds and dB-Hz. The lock time is the least that its indicator can mean.
    table: np.ndarray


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
_MSM_MASKS_END = 169  # the bit at which the mask of cells begins
_MAX_CELLS = 64
_NO_RANGE = 255


def _resolution(level: int) -> _Resolution:
    return _EXTENDED if level >= 6 else _STANDARD


class _MsmLayout(NamedTuple):
    """Where an MSM's fields lie. Its masks settle that, and they seldom change."""

    key: np.ndarray
    satellite: np.ndarray
    fields: FieldGrid  # (fields, cells), a satellite's repeated for each of its cells


# The fields of _MsmLayout: four for each satellite, and six for each cell.
_WHOLE, _EXTRA, _FRACTION, _ROUGH_RATE, _RANGE, _PHASE, _LOCK, _HALF_CYCLE, _CN0, _FINE_RATE = range(10)
_TO_METRES = np.array([[MILLISECOND_M], [MILLISECOND_M], [1.0], [1.0], [1.0], [1.0]])


@lru_cache(maxsize=64)
def _msm_layout(system: System, level: int, satellites: int, signals: int, cells: int) -> _MsmLayout:
    numbers, codes = _set_bits(satellites, 64) + 1, _MSM_CODES[system][_set_bits(signals, 32)]
    count = len(numbers) * len(codes)
    row, column = np.divmod(_set_bits(cells, count), max(len(codes), 1))
    satellite = SATELLITES_PER_SYSTEM * system + numbers[row] % SATELLITES_PER_SYSTEM
    is_used = (numbers[row] < SATELLITES_PER_SYSTEM) & (codes[column] >= 0)
    has_rates, unit = level in (5, 7), _resolution(level)
    widths = np.array([8, 4 * has_rates, 10, -14 * has_rates, *unit.widths, -15 * has_rates])[:, None]
    is_satellites = np.arange(len(widths))[:, None] < _RANGE
    sizes = abs(widths) * np.where(is_satellites, len(numbers), len(row))
    ends = _MSM_MASKS_END + count + sizes.cumsum(axis=0)
    starts = ends - sizes + abs(widths) * np.where(is_satellites, row, np.arange(len(row)))
    return _MsmLayout(
        np.where(is_used, signal_keys(satellite, codes[column]), UNUSED),
        satellite,
        FieldGrid(starts, widths, ends.item(-1)),
    )


def _set_bits(mask: int, width: int) -> np.ndarray:
    return np.unpackbits(np.frombuffer((mask << 64 - width).to_bytes(8, "big"), np.uint8)).nonzero()[0]


@cache
def _msm_scales(level: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The table's rows as sums of the fields, which fields each takes, and each field's mark for no value."""
    unit, weights = _resolution(level), np.zeros((6, 10))
    weights[PSEUDORANGE, [_WHOLE, _FRACTION, _RANGE]] = 1.0, 2.0**-10, unit.pseudorange_ms
    weights[PHASE_RANGE, [_WHOLE, _FRACTION, _PHASE]] = 1.0, 2.0**-10, unit.phase_ms
    weights[RANGE_RATE, [_ROUGH_RATE, _FINE_RATE]] = 1.0, 1e-4
    weights[CN0, _CN0], weights[HALF_CYCLE, _HALF_CYCLE] = unit.cn0_dbhz, 1.0
    invalid = np.full(10, -1)
    invalid[[_WHOLE, _CN0]] = _NO_RANGE, 0
    invalid[[_RANGE, _PHASE]] = [-(1 << -width - 1) for width in unit.widths[:2]]
    invalid[[_ROUGH_RATE, _FINE_RATE]] = (-(1 << 13), -(1 << 14)) if level in (5, 7) else 0
    return weights, weights != 0, invalid[:, None]


def decode_msm(reader: BitReader, system: System, level: int, channels: GlonassChannels) -> SignalRows:
    """MSM4 to MSM7, from the field after the multiple-message bit."""
    reader.skip(_MSM_FLAG_BITS)
    satellites, signals = divmod(reader.read(64 + 32), 1 << 32)
    if (count := satellites.bit_count() * signals.bit_count()) > _MAX_CELLS:
        raise ValueError(f"an MSM has at most {_MAX_CELLS} cells")
    layout = _msm_layout(system, level, satellites, signals, reader.read(count))
    fields = reader.grid(layout.fields)
    if system == System.GLONASS and level in (5, 7):
        channels.learn(layout.satellite, fields[_EXTRA])
    weights, takes, invalid = _msm_scales(level)
    table = weights.dot(fields) * _TO_METRES
    table[takes.dot(fields == invalid)] = np.nan
    table[LOCK] = _resolution(level).lock_s[fields[_LOCK]]
    return SignalRows(layout.key, table)


# Number, code, (GLONASS channel,) pseudorange, phase, lock time, whole ranges, C/N0.
_LEGACY_L1_WIDTHS = {System.GPS: (6, 1, 24, -20, 7, 8, 8), System.GLONASS: (6, 1, 5, 25, -20, 7, 7, 8)}
# Code, pseudorange less L1's, phase less L1's pseudorange, lock time, C/N0.
_LEGACY_L2_WIDTHS = (2, -14, -20, 7, 8)
_LEGACY_L1_CODES = np.array([parse_code("1C"), parse_code("1P")])
_LEGACY_L2_CODES = {
    System.GPS: np.array([parse_code(name) for name in ("2X", "2P", "2D", "2W")]),
    System.GLONASS: np.array([parse_code("2C"), parse_code("2P"), -1, -1]),
}
_LEGACY_MODULUS_M = {System.GPS: MILLISECOND_M, System.GLONASS: 2 * MILLISECOND_M}
_LAST_LEGACY_NUMBER = 32  # SBAS satellites come from 40 on
_ROLLOVER_CYCLES = 1500


def decode_legacy(
    reader: BitReader, system: System, has_l2: bool, channels: GlonassChannels
) -> list[SignalRows]:
    """L1 and L2 of message 1002, 1004, 1010 or 1012, from the field after the multiple-message bit."""
    count = reader.read(5)
    reader.skip(4)
    table = reader.rows(count, _LEGACY_L1_WIDTHS[system] + _LEGACY_L2_WIDTHS * has_l2)
    number, indicator, *fields = table[:, (table[0] > 0) & (table[0] <= _LAST_LEGACY_NUMBER)]
    satellite = SATELLITES_PER_SYSTEM * system + number.astype(int)
    if system == System.GLONASS:
        channels.learn(satellite, fields.pop(0))

    remainder, phase, lock, whole, cn0 = fields[:5]
    l1_m = remainder * 0.02 + whole * _LEGACY_MODULUS_M[system]
    l1_m[whole == 0] = np.nan
    bands = [(_LEGACY_L1_CODES[indicator.astype(int)], l1_m, phase, lock, cn0)]
    if has_l2:
        indicator, difference, phase, lock, cn0 = fields[5:]
        l2_m = l1_m + unless_invalid(difference, 14) * 0.02
        bands.append((_LEGACY_L2_CODES[system][indicator.astype(int)], l2_m, phase, lock, cn0))
    parts = []
    for code, pseudorange_m, phase, lock, cn0 in bands:
        table = np.full((6, len(satellite)), np.nan)
        table[PSEUDORANGE], table[PHASE_RANGE] = pseudorange_m, l1_m + unless_invalid(phase, 20) * 0.0005
        table[CN0], table[LOCK] = np.where(cn0 > 0, cn0 * 0.25, np.nan), _LEGACY_LOCK_S[lock.astype(int)]
        parts.append(SignalRows(np.where(code < 0, UNUSED, signal_keys(satellite, code)), table))
    return parts


class Rollovers:
    """Legacy messages send the phase as its difference from the L1 code.

    A sender keeps that within its field by steps, as the ionosphere drifts. This undoes them.
    """

    def __init__(self, channels: GlonassChannels) -> None:
        self._channels = channels
        self._phase_less_code_m = np.zeros((2, SATELLITE_COUNT))  # the last of L1 and of L2

    def undo(self, bands: list[SignalRows]) -> None:
        l1_m, satellite = bands[0].table[PSEUDORANGE], bands[0].key // CODE_COUNT
        for (key, table), memory_m in zip(bands, self._phase_less_code_m, strict=False):
            last_m, sent_m = memory_m[satellite], table[PHASE_RANGE] - l1_m
            frequency_hz = self._channels.frequency_hz(satellite, key % CODE_COUNT)
            step_m = _ROLLOVER_CYCLES * SPEED_OF_LIGHT_MPS / frequency_hz
            undone_m = step_m * np.rint((last_m - sent_m) / step_m)
            memory_m[satellite] = np.where(np.isnan(undone_m), last_m, sent_m + undone_m)
            table[PHASE_RANGE] += undone_m
