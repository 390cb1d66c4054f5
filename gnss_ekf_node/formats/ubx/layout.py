"""The layouts and identifiers of u-blox's raw messages, for reading and for writing them."""

import struct
from itertools import accumulate

import numpy as np

from ...gnss.satellite_types import MAY_BE_BEIDOU_GEOSTATIONARY
from ...gnss.signals import System

SYNC = b"\xb5\x62"
RXM_RAWX = b"\x02\x15"
RXM_SFRBX = b"\x02\x13"
NAV_PVT = b"\x01\x07"

RAWX_HEADER = struct.Struct("<dHbBBB2x")  # time of week, week, leap seconds, count, status, version
RAWX_SIGNAL = np.dtype(
    [
        ("pr_mes", "<f8"), ("cp_mes", "<f8"), ("do_mes", "<f4"),
        ("gnss_id", "u1"), ("sv_id", "u1"), ("sig_id", "u1"), ("freq_id", "u1"),
        ("locktime", "<u2"), ("cno", "u1"),
        ("pr_stdev", "u1"), ("cp_stdev", "u1"), ("do_stdev", "u1"), ("trk_stat", "u1"), ("reserved", "u1"),
    ]
)  # fmt: skip
SFRBX_HEADER = struct.Struct("<BBBBBxBx")  # system, satellite, signal, channel + 7, words, version

TIME_ONLY_VERSION = 255  # no receiver sends it: our writer's mark on an RXM-RAWX that only tells the time
LEAP_KNOWN, CLOCK_RESET = 1, 2
CODE_VALID, PHASE_VALID, HALF_CYCLE_RESOLVED, HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
MAX_LOCK_MS = 64_500
CHANNEL_OFFSET = 7

GNSS_IDS = {System.GPS: 0, System.GALILEO: 2, System.BEIDOU: 3, System.QZSS: 5, System.GLONASS: 6}
SIGNAL_CODES = {
    System.GPS: {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"},
    System.GALILEO: {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"},
    System.BEIDOU: {
        0: "2I",
        1: "2I",
        2: "7I",
        3: "7I",
        4: "6I",
        10: "6I",
        5: "1P",
        6: "1D",
        7: "5P",
        8: "5D",
    },
    System.QZSS: {0: "1C", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"},
    System.GLONASS: {0: "1C", 2: "2C"},
}

# u-blox gives the carrier of BeiDou's geostationary satellites half a cycle short of other makers'.
PHASE_SHIFT_CYCLES = 0.5 * MAY_BE_BEIDOU_GEOSTATIONARY  # by satellite, for a receiver without signal ids
_D2_SHIFT_CYCLES = 0.5 * np.isin(np.arange(256), (1, 3, 10))  # by BeiDou's signal id


def phase_shift_cycles(satellite: np.ndarray, signals: np.ndarray, has_signal_ids: bool) -> np.ndarray:
    """For RAWX_SIGNAL rows. Only geostationary satellites send D2. An M8 leaves all its ids at zero."""
    if has_signal_ids and np.count_nonzero(signals["sig_id"]):
        return _D2_SHIFT_CYCLES[signals["sig_id"]] * (signals["gnss_id"] == GNSS_IDS[System.BEIDOU])
    return PHASE_SHIFT_CYCLES[satellite]


_SHORT_BYTES = 200  # below which numpy's overhead is more than it saves


def checksum(body: bytes) -> bytes:
    """Fletcher's two sums over class, id, length and payload."""
    if len(body) < _SHORT_BYTES:
        return bytes((sum(body) & 0xFF, sum(accumulate(body)) & 0xFF))
    running = np.frombuffer(body, np.uint8).cumsum(dtype=np.uint8)
    return bytes((running[-1], running.sum(dtype=np.uint8)))
