"""The ephemerides that receivers decode themselves: every field distinct, against RTKLIB."""

import struct

import numpy as np
import pytest

from gnss_ekf_node.formats.novatel import Novatel
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.sbf import Sbf
from gnss_ekf_node.gnss.gps_time import SECOND_NS

from .frames import NOW_NS, novatel, sbf
from .oracle import assert_same_ephemerides, rtklib_decode

WEEK, TOW_S = divmod(NOW_NS // SECOND_NS, 604_800)


def body(length, *fields):
    """Bytes that read as small finite floats at any offset, under (offset, format, values) fields."""
    filled = bytearray(np.random.default_rng(length).integers(0x20, 0x3F, length, np.uint8).tobytes())
    for offset, letters, *values in fields:
        struct.pack_into("<" + letters, filled, offset, *values)
    return bytes(filled)


def sbf_kepler(svid, week):
    return body(
        126, (0, "B", svid), (5, "2B", 3, 1), (10, "2B", 77, 77), (18, "I", TOW_S - 16),
        (66, "dI", 5200.5, TOW_S), (122, "2H", week, week),
    )  # fmt: skip


SBF_BLOCKS = {
    "GPSNav": (5891, sbf_kepler(7, WEEK % 1024)),
    "QZSNav": (4095, sbf_kepler(183, WEEK % 1024)),
    "BDSNav": (4081, body(126, (0, "126s", sbf_kepler(161, WEEK - 1356)), (4, "2B", 2, 1))),
    "GLONav": (4004, body(82, (0, "2B", 41, 3), (62, "IH", TOW_S, WEEK % 1024), (71, "B", 4), (76, "B", 0))),
    "GALNav": (4002, body(138, (0, "2Bd", 79, 2, 5440.5), (86, "2I", TOW_S, TOW_S - 60),
                          (110, "4H", WEEK, WEEK, 99, 0b1101_0011))),
}  # fmt: skip
NOVATEL_LOGS = {
    "GLOEPHEMERIS": (723, body(144, (0, "2H", 41, 2), (6, "HI", WEEK, TOW_S * 1000), (24, "I", 4))),
    "BDSEPHEMERIS": (1696, body(196, (0, "2IdI", 21, WEEK - 1356, 4.0, 1), (40, "I", TOW_S - 8),
                                (72, "Id", TOW_S, 5282.5))),
    "GALEPHEMERIS": (1122, body(220, (0, "3I6B", 9, 0, 1, 1, 0, 2, 0, 0, 1), (24, "Id", TOW_S, 5440.5),
                                (176, "I", TOW_S - 60))),
}  # fmt: skip


@pytest.mark.parametrize("name", SBF_BLOCKS)
def test_sbf(name):
    block = sbf(*SBF_BLOCKS[name])
    assert_same_ephemerides(Sbf(SourceState()).decode(block), rtklib_decode(block, "sbf")[1], at_least=1)


@pytest.mark.parametrize("name", NOVATEL_LOGS)
def test_novatel(name):
    log = novatel(*NOVATEL_LOGS[name], status=200)
    assert_same_ephemerides(Novatel(SourceState()).decode(log), rtklib_decode(log, "novatel")[1], at_least=1)
