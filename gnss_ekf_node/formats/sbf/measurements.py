"""The MeasEpoch block: for each satellite a master signal, and the others as differences from it."""

import struct

import numpy as np

from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.epoch import MAX_SIGNALS, Epoch
from ...gnss.signals import SATELLITES_PER_SYSTEM, System, carrier_frequency_hz, parse_code
from ..lock import LockTracker, signal_keys

CHANNEL_OFFSET = 8

# Runs of SVIDs: system, first SVID, last SVID, the first one's number.
_SVID_RUNS = (
    (System.GPS, 1, 37, 1), (System.GLONASS, 38, 61, 1), (System.GLONASS, 63, 68, 25),
    (System.GALILEO, 71, 106, 1), (System.BEIDOU, 141, 180, 1), (System.QZSS, 181, 190, 1),
    (System.BEIDOU, 223, 245, 41),
)  # fmt: skip
SATELLITE_OF_SVID = np.full(256, -1)
for _system, _first, _last, _number in _SVID_RUNS:
    SATELLITE_OF_SVID[_first : _last + 1] = (
        SATELLITES_PER_SYSTEM * _system + _number + np.arange(_last - _first + 1)
    )

_SIGNALS = {
    System.GPS: {0: "1C", 1: "1W", 2: "2W", 3: "2L", 4: "5Q", 5: "1L"},
    System.GLONASS: {8: "1C", 9: "1P", 10: "2P", 11: "2C", 12: "3Q"},
    System.GALILEO: {17: "1C", 19: "6C", 20: "5Q", 21: "7Q", 22: "8Q"},
    System.BEIDOU: {13: "1P", 14: "5P", 28: "2I", 29: "7I", 30: "6I", 34: "7D"},
    System.QZSS: {6: "1C", 7: "2L", 26: "5Q", 27: "6L", 32: "1L", 33: "1Z", 38: "1E", 39: "5P"},
}
_CODE = np.full((len(System) + 1, 64), -1)  # the last row is for unknown satellites
for _system, _names in _SIGNALS.items():
    _CODE[_system, list(_names)] = [parse_code(name) for name in _names.values()]

_HEADER = struct.Struct("<BBBB2x")  # count of masters, length of a master and of another, flags
_MASTER = np.dtype([
    ("receiver_channel", "u1"), ("type", "u1"), ("svid", "u1"), ("code_high", "u1"), ("code_low", "<u4"),
    ("doppler", "<i4"), ("carrier_low", "<u2"), ("carrier_high", "i1"), ("cn0", "u1"), ("lock_s", "<u2"),
    ("info", "u1"), ("others", "u1"),
])  # fmt: skip
_OTHER = np.dtype([
    ("type", "u1"), ("lock_s", "u1"), ("cn0", "u1"), ("offsets_high", "i1"), ("carrier_high", "i1"),
    ("info", "u1"), ("code_low", "<u2"), ("carrier_low", "<u2"), ("doppler_low", "<u2"),
])  # fmt: skip
_SCRAMBLED = 0x80
_EXTENDED_SIGNAL = 31
_HALF_CYCLE = 4
_NO_CN0 = 255


def is_scrambled(body: bytes) -> bool:
    """A receiver without the permission for raw data garbles it."""
    return len(body) >= _HEADER.size and bool(body[3] & _SCRAMBLED)


def _sub_blocks(body: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The master sub-blocks and all the others. Newer firmware may make either longer."""
    if len(body) < _HEADER.size:
        raise ValueError("MeasEpoch ends within its header")
    count, master_bytes, other_bytes, _ = _HEADER.unpack_from(body)
    masters, others, start = [], [], _HEADER.size
    for _ in range(count):
        masters.append(master := body[start : start + _MASTER.itemsize])
        if len(master) < _MASTER.itemsize or master_bytes < _MASTER.itemsize:
            raise ValueError("a MeasEpoch sub-block is too short")
        end = start + master_bytes + master[-1] * other_bytes
        if end > len(body) or (master[-1] and other_bytes < _OTHER.itemsize):
            raise ValueError("a MeasEpoch sub-block is too short")
        others.append(body[start + master_bytes : end])
        start = end
    stride = max(other_bytes, _OTHER.itemsize)
    packed = b"".join(others)
    if count + len(packed) // stride > MAX_SIGNALS:
        raise ValueError(f"more than {MAX_SIGNALS} signals")
    return np.frombuffer(b"".join(masters), _MASTER), np.ndarray(
        len(packed) // stride, _OTHER, packed, 0, stride
    )


def _unless(values: np.ndarray, invalid: int) -> np.ndarray:
    return np.where(values == invalid, np.nan, values)


def decode_measurements(body: bytes, time_ns: int, locks: LockTracker) -> Epoch:
    masters, others = _sub_blocks(body)
    count = len(masters)
    master_of = np.concatenate([np.arange(count), np.repeat(np.arange(count), masters["others"])])
    kind, info, cn0, carrier_high, carrier_low = (
        np.concatenate([masters[name], others[name]]).astype(np.int64)
        for name in ("type", "info", "cn0", "carrier_high", "carrier_low")
    )
    signal = np.where(kind & 31 == _EXTENDED_SIGNAL, 32 + (info >> 3), kind & 31)
    satellite = SATELLITE_OF_SVID[masters["svid"]][master_of]
    code = _CODE[satellite // SATELLITES_PER_SYSTEM, signal]
    is_known = code >= 0

    # Only GLONASS's L1 and L2 signals tell the channel, and it is enough that one of a satellite's does.
    channel = np.full(count, np.nan)
    tells = (signal >= 8) & (signal <= 11) & (info >> 3 > 0) & (info >> 3 <= CHANNEL_OFFSET + 6)
    channel[master_of[tells][::-1]] = (info[tells][::-1] >> 3) - CHANNEL_OFFSET
    frequency_hz = carrier_frequency_hz(satellite * is_known, code * is_known, channel[master_of])

    offsets_high = others["offsets_high"].astype(np.int64)  # two signed fields, of five bits and of three
    code_offset_mm = _unless(offsets_high << 61 >> 45 | others["code_low"], -4 << 16)
    doppler_offset = _unless(offsets_high >> 3 << 16 | others["doppler_low"], -16 << 16)
    master_mm = _unless((masters["code_high"].astype(np.int64) & 15) << 32 | masters["code_low"], 0)
    pseudorange_m = (master_mm[master_of] + np.append(np.zeros(count), code_offset_mm)) / 1000
    doppler_hz = _unless(masters["doppler"], -(1 << 31))[master_of] * 1e-4
    doppler_hz[count:] *= frequency_hz[count:] / frequency_hz[master_of[count:]]
    doppler_hz[count:] += doppler_offset * 1e-4

    lock_s = np.append(_unless(masters["lock_s"], 0xFFFF), _unless(others["lock_s"], 0xFF))
    carrier_cycles = _unless(carrier_high << 16 | carrier_low, -128 << 16) / 1000
    phase_cycles = pseudorange_m * frequency_hz / SPEED_OF_LIGHT_MPS + carrier_cycles
    phase_cycles[np.isnan(lock_s)] = np.nan
    lock_s[np.isnan(phase_cycles)] = np.nan
    # The P(Y) signals are tracked without their code, and are weaker than the usual scale reaches.
    cn0_dbhz = _unless(cn0, _NO_CN0) / 4 + np.where((signal == 1) | (signal == 2), 0, 10)

    keep = is_known & (kind >> 5 == 0) & np.isfinite(pseudorange_m)  # of the main antenna
    satellite, code = satellite[keep], code[keep]
    return Epoch(
        time_ns,
        satellite,
        code,
        frequency_hz[keep],
        pseudorange_m[keep],
        phase_cycles[keep],
        doppler_hz[keep],
        cn0_dbhz[keep],
        locks.lost_lock(time_ns, signal_keys(satellite, code), lock_s[keep]),
        info[keep] & _HALF_CYCLE > 0,
    )
