"""The RANGE and RANGECMP logs."""

from typing import NamedTuple

import numpy as np

from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.epoch import MAX_SIGNALS, Epoch
from ...gnss.signals import SATELLITES_PER_SYSTEM, System, carrier_frequency_hz, parse_code
from ..lock import LockTracker, signal_keys

CHANNEL_OFFSET = 7
PRN_OFFSETS = {System.GLONASS: 37, System.QZSS: 192}

# By the system field of the tracking status: the system, and the code of each signal type.
_SIGNALS = {
    0: (System.GPS, {0: "1C", 5: "2P", 9: "2W", 14: "5Q", 16: "1L", 17: "2S"}),
    1: (System.GLONASS, {0: "1C", 1: "2C", 5: "2P", 6: "3Q"}),
    3: (System.GALILEO, {1: "1C", 2: "1C", 6: "6B", 7: "6C", 12: "5Q", 17: "7Q", 20: "8Q"}),
    4: (System.BEIDOU, {0: "2I", 1: "7I", 2: "6I", 4: "2I", 5: "7I", 6: "6I", 7: "1P", 9: "5P", 11: "7D"}),
    5: (System.QZSS, {0: "1C", 14: "5Q", 16: "1L", 17: "2S", 24: "1E", 27: "6L"}),
}
_SYSTEM, _PRN_OFFSET, _CODE = np.zeros(8, int), np.zeros(8, int), np.full((8, 32), -1)
for _field, (_system, _names) in _SIGNALS.items():
    _SYSTEM[_field], _PRN_OFFSET[_field] = _system, PRN_OFFSETS.get(_system, 0)
    _CODE[_field, list(_names)] = [parse_code(name) for name in _names.values()]

_PHASE_LOCKED, _PARITY_KNOWN, _CODE_LOCKED, _HALF_CYCLE_ADDED = 1 << 10, 1 << 11, 1 << 12, 1 << 28
_ADR_MODULUS_CYCLES = 2.0**23

_RANGE = np.dtype([
    ("prn", "<u2"), ("channel", "<u2"), ("pseudorange_m", "<f8"), ("pseudorange_sigma_m", "<f4"),
    ("adr_cycles", "<f8"), ("adr_sigma_cycles", "<f4"), ("doppler_hz", "<f4"), ("cn0_dbhz", "<f4"),
    ("lock_s", "<f4"), ("status", "<u4"),
])  # fmt: skip
_RANGECMP = np.dtype([
    ("status", "<u4"), ("doppler_and_range", "<i8"), ("adr", "<i4"), ("sigmas", "u1"), ("prn", "u1"),
    ("lock_cn0_channel", "<u4"), ("reserved", "<u2"),
])  # fmt: skip


class Ranges(NamedTuple):
    """The fields of either log, a row for each signal."""

    status: np.ndarray
    prn: np.ndarray
    channel_field: np.ndarray
    pseudorange_m: np.ndarray
    adr_cycles: np.ndarray  # accumulated Doppler range, which falls as the range grows
    doppler_hz: np.ndarray
    cn0_dbhz: np.ndarray
    lock_s: np.ndarray


def _rows(body: bytes, layout: np.dtype) -> np.ndarray:
    count = int.from_bytes(body[:4], "little")
    if count > MAX_SIGNALS or len(body) < 4 + count * layout.itemsize:
        raise ValueError(f"the log does not hold the {count} observations that it announces")
    return np.frombuffer(body, layout, count, offset=4)


def _finite(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(values), values.astype(float), np.nan)


def unpack_range(body: bytes) -> Ranges:
    rows = _rows(body, _RANGE)
    integers = (rows[name].astype(np.int64) for name in ("status", "prn", "channel"))
    return Ranges(*integers, *(_finite(rows[name]) for name in Ranges._fields[3:]))


def unpack_rangecmp(body: bytes) -> Ranges:
    rows = _rows(body, _RANGECMP)
    both, rest = rows["doppler_and_range"], rows["lock_cn0_channel"].astype(np.int64)
    return Ranges(
        status=rows["status"].astype(np.int64),
        prn=rows["prn"].astype(np.int64),
        channel_field=rest >> 26,
        pseudorange_m=(both >> 28 & (1 << 36) - 1) / 128,
        adr_cycles=rows["adr"] / 256,
        doppler_hz=(both << 36 >> 36) / 256,
        cn0_dbhz=(rest >> 21 & 31) + 20.0,
        lock_s=(rest & (1 << 21) - 1) / 32,
    )


def to_epoch(time_ns: int, ranges: Ranges, locks: LockTracker, is_compressed: bool) -> Epoch:
    system_field = ranges.status >> 16 & 7
    system, number = _SYSTEM[system_field], ranges.prn - _PRN_OFFSET[system_field]
    code = _CODE[system_field, ranges.status >> 21 & 31]
    # Until a GLONASS channel has found its parity it does not know which satellite it hears.
    is_known = (system != System.GLONASS) | (ranges.status & _PARITY_KNOWN > 0)
    keep = is_known & (code >= 0) & (number > 0) & (number < SATELLITES_PER_SYSTEM)
    keep &= (ranges.status & _CODE_LOCKED > 0) & (ranges.pseudorange_m > 0)
    satellite, code = (SATELLITES_PER_SYSTEM * system + number)[keep], code[keep]
    ranges = Ranges(*(column[keep] for column in ranges))

    channel = ranges.channel_field - CHANNEL_OFFSET
    frequency_hz = carrier_frequency_hz(satellite, code, np.where(channel <= 6, channel, np.nan))
    is_locked = ranges.status & _PHASE_LOCKED > 0
    phase_cycles = np.where(is_locked, -ranges.adr_cycles, np.nan)
    if is_compressed:
        missing_cycles = ranges.pseudorange_m * frequency_hz / SPEED_OF_LIGHT_MPS - phase_cycles
        phase_cycles += _ADR_MODULUS_CYCLES * np.rint(missing_cycles / _ADR_MODULUS_CYCLES)
    phase_cycles[np.isnan(ranges.lock_s)] = np.nan
    lock_s = np.where(np.isnan(phase_cycles), np.nan, ranges.lock_s)
    return Epoch(
        time_ns,
        satellite,
        code,
        frequency_hz,
        ranges.pseudorange_m,
        phase_cycles,
        ranges.doppler_hz,
        ranges.cn0_dbhz,
        locks.lost_lock(time_ns, signal_keys(satellite, code), lock_s, ranges.status & _HALF_CYCLE_ADDED),
        ranges.status & _PARITY_KNOWN == 0,
    )
