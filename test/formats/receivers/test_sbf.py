"""Septentrio's blocks, on frames built here."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node.formats.navigation import beidou, glonass, inav, lnav
from gnss_ekf_node.formats.navigation.layout import join_bits, split_bits
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.signals import code_name, satellite_name

from . import frames
from .frames import NOW_NS, sbf
from .oracle import assert_same_ephemerides, assert_same_signals, decode, of_type, rtklib_decode


def master(
    svid,
    kind,
    *others,
    info=0,
    code_mm=22_345_678_901,
    doppler=-12_345_678,
    carrier=-70_000,
    cn0=140,
    lock=300,
):
    fields = (
        code_mm >> 32,
        code_mm % 2**32,
        doppler,
        carrier % 2**16,
        carrier >> 16,
        cn0,
        lock,
        info,
        len(others),
    )
    return [struct.pack("<BBBBIiHbBHBB", svid, kind, svid, *fields), *others]


def other(kind, info=0, code_mm=-70_000, doppler=-70_000, carrier=70_000, cn0=120, lock=254):
    high = (doppler >> 16) % 32 << 3 | (code_mm >> 16) % 8
    return struct.pack(
        "<4BbB3H",
        kind,
        lock,
        cn0,
        high,
        carrier >> 16,
        info,
        code_mm % 2**16,
        carrier % 2**16,
        doppler % 2**16,
    )


def meas_epoch(*masters, time_ns=NOW_NS, padding=0, flags=0):
    body = b"".join(block + bytes(padding) for blocks in masters for block in blocks)
    return sbf(4027 | 1 << 13, bytes([len(masters), 20 + padding, 12 + padding, flags, 0, 0]) + body, time_ns)


SKY = [
    master(5, 0, other(2), other(4, info=4)),
    master(40, 8, other(11, info=4 << 3), info=4 << 3),
    master(81, 17, other(21)),
    master(225, 28, other(29, code_mm=1000, doppler=50, carrier=-1)),
    master(182, 6),
]


@pytest.mark.parametrize("padding", [0, 4])
def test_meas_epoch_equals_rtklib(padding):
    block = meas_epoch(*SKY, padding=padding)
    (epoch,) = decode(block)[0]
    assert len(epoch) == 10 and epoch.time_ns == NOW_NS
    assert_same_signals([epoch], rtklib_decode(block + sbf(5922, b""), "sbf")[0], at_least=9)


def test_invalid_fields_are_nan():
    no_master = master(5, 0, other(2), doppler=-(2**31), carrier=-128 << 16, cn0=255)
    no_others = master(6, 0, other(2, doppler=-16 << 16, lock=255), other(4, code_mm=-4 << 16))
    (epoch,) = decode(meas_epoch(no_master, no_others, master(7, 0, other(2), code_mm=0)))[0]
    epoch = epoch.select(np.argsort(epoch.satellite, kind="stable"))
    assert epoch.satellite.tolist() == [5, 5, 6, 6]
    assert np.isnan(epoch.doppler_hz).tolist() == [True, True, False, True]
    assert np.isnan(epoch.phase_cycles).tolist() == [True, False, False, True]
    assert np.isnan(epoch.cn0_dbhz).tolist() == [True, False, False, False]


def test_only_the_main_antenna_and_known_satellites_count():
    sky = master(5, 1 << 5, other(1 << 5 | 2)), master(62, 8), master(123, 24), master(160, 31, info=2 << 3)
    (epoch,) = decode(meas_epoch(*sky))[0]
    assert (len(epoch), satellite_name(epoch.satellite[0]), code_name(epoch.code[0])) == (1, "C20", "7D")


def test_signal_that_stops_being_the_master_has_not_slipped():
    first = meas_epoch(master(5, 4, lock=900), master(6, 0, lock=20))
    second = meas_epoch(master(5, 0, other(4), lock=0), master(6, 0, lock=0), time_ns=NOW_NS + SECOND_NS)
    assert decode(first + second)[0][1].lost_lock.tolist() == [True, True, False]


def test_what_gives_no_epoch():
    short = sbf(4027, meas_epoch(*SKY)[14:-8])
    records, source = decode(
        meas_epoch(*SKY, time_ns=None) + meas_epoch(*SKY, flags=0x80) + short + sbf(4109, b"")
    )
    assert (records, source.undated, source.damaged) == ([], 1, 1)
    assert source.unsupported == {"SBF MeasEpoch, scrambled": 1, "SBF Meas3Ranges": 1}


def _running_on(bits, size):
    count = -(-size // 32)
    return split_bits(bits << 32 * count - size, 32, count)


def _lnav_words(orbit):
    return [lnav.add_parity(subframe) for subframe in lnav.encode(orbit, NOW_NS)]


def _inav_words(orbit):
    words = [6 << 122, *inav.encode(orbit, NOW_NS)]  # RTKLIB waits for the UTC word
    return [_running_on(join_bits(inav.page_of_word(word), 114), 228) for word in words]


def _beidou_words(orbit):
    return [_running_on(join_bits(beidou.add_parity(part), 30), 300) for part in beidou.encode(orbit, NOW_NS)]


def _glonass_words(orbit):
    strings = [*glonass.encode(orbit, NOW_NS), glonass.with_check_bits(5 << 80)] * 2  # and for string 5
    return [_running_on(string, 85) for string in strings]


@pytest.mark.parametrize(
    ("message", "number", "svid", "block", "signal", "words_of"),
    [
        (1019, 7, 7, 4017, 0, _lnav_words),
        (1044, 2, 182, 4066, 6, _lnav_words),
        (1046, 9, 79, 4023, 17, _inav_words),
        (1042, 21, 161, 4047, 28, _beidou_words),
        (1042, 3, 143, 4047, 28, _beidou_words),
        (1020, 4, 41, 4026, 8, _glonass_words),
    ],
)
def test_raw_navigation_blocks(message, number, svid, block, signal, words_of):
    noise = np.random.default_rng(number).bytes(64)
    if message == 1020:
        (orbit,) = decode(frames.glonass(number, NOW_NS, channel=2, background=noise), NOW_NS)[0]
    else:
        (orbit,) = decode(frames.kepler(message, number, NOW_NS, background=noise), NOW_NS)[0]

    if svid == 143:
        orbit = replace(orbit, eccentricity=2**-10)  # RTKLIB takes D2's top bit for a sign

    def blocks(passed):
        head = bytes([svid, passed, 0, signal, 2 + 8, 1])
        return b"".join(
            sbf(block, head + struct.pack(f"<{len(words)}I", *words)) for words in words_of(orbit)
        )

    records = of_type(decode(blocks(passed=1))[0], type(orbit))
    assert repr(records) == repr([replace(orbit, alert=False) if message in (1019, 1044) else orbit])
    assert_same_ephemerides(records, rtklib_decode(blocks(passed=1), "sbf")[1], at_least=1)
    assert decode(blocks(passed=0))[0] == []


def test_an_empty_block_is_an_epoch_once_the_receiver_has_measured():
    skies = [], SKY, []
    stream = b"".join(meas_epoch(*sky, time_ns=NOW_NS + n * SECOND_NS) for n, sky in enumerate(skies))
    assert [len(epoch) for epoch in decode(stream)[0]] == [10, 0]
