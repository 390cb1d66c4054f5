"""NovAtel's logs, on frames built here."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node.formats.navigation import beidou, inav, lnav
from gnss_ekf_node.gnss.ephemeris import Klobuchar, LeapSeconds, NavMessage
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, WEEK_NS
from gnss_ekf_node.gnss.signals import System

from . import frames
from .frames import NOW_NS, novatel
from .oracle import assert_same_signals, decode, rtklib_decode

LOCKED = 0b111 << 10
# PRN, channel field, system and signal type, carrier.
SIGNALS = [
    (5, 0, 0, 0, 1575.42e6), (5, 0, 0, 9, 1227.6e6), (40, 3, 1, 0, 1599.75e6), (11, 0, 3, 17, 1207.14e6),
    (3, 0, 4, 4, 1561.098e6), (194, 0, 5, 14, 1176.45e6), (129, 0, 2, 0, 1575.42e6),
]  # fmt: skip
RANGE_M = 22_345_678.5


def adr_cycles(frequency_hz):
    return -round(RANGE_M * frequency_hz / 299_792_458) - 12.25


def range_body(signals=SIGNALS, flags=LOCKED, lock_s=100.0, range_m=RANGE_M):
    return struct.pack("<I", len(signals)) + b"".join(
        struct.pack(
            "<HHdfdffffI", prn, channel, range_m, 0.1, adr_cycles(hz), 0.01, -1234.5, 44, lock_s,
            flags | system << 16 | signal << 21,
        )
        for prn, channel, system, signal, hz in signals
    )  # fmt: skip


def rangecmp_body():
    rows = [
        LOCKED | system << 16 | signal << 21 | round(-1234.5 * 256) % 2**28 << 32 | round(RANGE_M * 128) << 60
        | round(adr_cycles(hz) * 256) % 2**31 << 96
        | prn << 136 | 100 * 32 << 144 | 24 << 165 | channel << 170
        for prn, channel, system, signal, hz in SIGNALS
    ]  # fmt: skip
    return struct.pack("<I", len(rows)) + b"".join(row.to_bytes(24, "little") for row in rows)


def orbit_of(number, satellite):
    """An ephemeris with every field set, and to a value that the broadcast can hold."""
    noise = np.random.default_rng(number).bytes(64)
    (orbit,) = decode(frames.kepler(number, satellite, NOW_NS, background=noise), NOW_NS)[0]
    return orbit


def values(orbit, names):
    return [getattr(orbit, name) for name in names.split()]


def test_range_equals_rtklib():
    log = novatel(43, range_body())
    (epoch,) = decode(log)[0]
    assert_same_signals([epoch], rtklib_decode(log, "novatel")[0], at_least=6)
    np.testing.assert_allclose(epoch.frequency_hz, [signal[-1] for signal in SIGNALS[:-1]], rtol=1e-15)


@pytest.mark.parametrize("short", [False, True])
def test_rangecmp_equals_range(short):
    (full,), (compressed,) = (
        decode(novatel(43, range_body()))[0],
        decode(novatel(140, rangecmp_body(), short=short))[0],
    )
    for name in Epoch.__dataclass_fields__:
        np.testing.assert_array_equal(getattr(compressed, name), getattr(full, name), err_msg=name)


def test_tracking_status():
    sent = [
        (LOCKED, 10),
        (LOCKED, 11),
        (LOCKED, 0.5),
        (LOCKED | 1 << 28, 1.5),
        (1 << 12, 2.5),
        (1 << 10, 3.5),
    ]
    logs = [novatel(43, range_body(SIGNALS[:1], *row), NOW_NS + n * SECOND_NS) for n, row in enumerate(sent)]
    *epochs, without_code_lock = decode(b"".join(logs))[0]
    assert not len(without_code_lock)
    assert [bool(epoch.lost_lock[0]) for epoch in epochs] == [True, False, True, True, False]
    assert np.isnan(epochs[4].phase_cycles[0]) and epochs[4].half_cycle[0]


def test_what_gives_no_epoch():
    body = range_body()
    stream = (
        novatel(43, body, 0, status=20)
        + novatel(43, body, kind=1)
        + novatel(2050, body)
        + novatel(43, body[:-9])
    )
    records, source = decode(stream + novatel(43, range_body(range_m=np.inf)))
    assert (records, source.undated, source.damaged) == ([], 1, 1)
    assert source.unsupported == {"NovAtel 43": 1, "NovAtel RANGECMP4": 1}


def test_wrapped_rtcm_takes_the_week_of_its_wrapper():
    (epoch,) = decode(novatel(770, frames.legacy(1004, NOW_NS, more=True)), NOW_NS + 9 * WEEK_NS)[0]
    assert (epoch.time_ns, len(epoch)) == (NOW_NS, 2)


def test_one_epoch_for_an_instant_sent_in_three_logs():
    instants = [NOW_NS + second * SECOND_NS for second in range(3)]
    stream = b"".join(
        novatel(770, frames.legacy(1004, t), t)
        + novatel(43, range_body(), t)
        + novatel(140, rangecmp_body(), t)
        for t in instants
    )
    assert [(epoch.time_ns, len(epoch)) for epoch in decode(stream)[0]] == list(
        zip(instants, (2, 6, 6), strict=True)
    )


@pytest.mark.parametrize(("message", "prn", "whole", "single"), [(1019, 7, 41, 25), (1044, 195, 1331, 1330)])
def test_raw_lnav(message, prn, whole, single):
    orbit = orbit_of(message, prn % 192)
    subframes = [subframe.to_bytes(30, "big") for subframe in lnav.encode(orbit, NOW_NS)]
    assert decode(novatel(whole, struct.pack("<3I", prn, 0, 0) + b"".join(subframes), status=200))[0] == [
        orbit
    ]
    head = bytes(4 * (single == 25)) + struct.pack("<2I", prn, 0)
    assert decode(b"".join(novatel(single, head + bits + bytes(6)) for bits in subframes))[0] == [orbit]


def test_raw_galileo_and_beidou():
    galileo, medium = replace(orbit_of(1046, 9), accuracy_m=3.12), orbit_of(1042, 21)
    logs = [
        novatel(1414, struct.pack("<3I", 0, 9, 0) + word.to_bytes(16, "big"))
        for word in inav.encode(galileo, NOW_NS)
    ]
    logs += [
        novatel(1695, struct.pack("<4I", 0, 21, 0, 0) + bits.to_bytes(28, "big"))
        for bits in beidou.encode(medium, NOW_NS)
    ]
    assert repr(decode(b"".join(logs))[0]) == repr([galileo, medium])


@pytest.mark.parametrize(("message", "prn", "number"), [(1019, 7, 7), (1044, 195, 1336)])
def test_decoded_lnav(message, prn, number):
    orbit = replace(orbit_of(message, prn % 192), accuracy_m=4.0)
    week, toe_s = divmod(orbit.toe_ns // SECOND_NS, 604_800)
    body = struct.pack(
        "<Id5I16dI5dI2d", prn, toe_s, orbit.health, orbit.issue, orbit.issue, week, week, toe_s,
        orbit.sqrt_a_sqrtm**2,
        *values(orbit, "delta_n_radps mean_anomaly_rad eccentricity perigee_rad"),
        *values(orbit, "cuc_rad cus_rad crc_m crs_m cic_rad"),
        *values(orbit, "cis_rad inclination_rad inclination_rate_radps node_rad node_rate_radps"),
        orbit.issue, toe_s, orbit.group_delays_s[0],
        *values(orbit, "af0_s af1_sps af2_sps2"), 1, 1.4e-4, 16.0,
    )  # fmt: skip
    assert decode(novatel(number, body))[0] == [orbit]


def test_decoded_galileo():
    orbit = replace(orbit_of(1046, 9), accuracy_m=3.12, health=0b110_000_001)
    toe_s = orbit.toe_ns % WEEK_NS // SECOND_NS
    shared = struct.pack(
        "<HBx2I19d", orbit.issue, 107, toe_s, toe_s,
        *values(orbit, "mean_anomaly_rad delta_n_radps eccentricity sqrt_a_sqrtm inclination_rad"),
        *values(orbit, "inclination_rate_radps node_rad perigee_rad node_rate_radps cuc_rad cus_rad"),
        *values(orbit, "crc_m crs_m cic_rad cis_rad af0_s af1_sps af2_sps2"), orbit.group_delays_s[0],
    )  # fmt: skip
    stream = novatel(
        1309,
        struct.pack("<I8B", 9, 3, 0, 0, 0, 0, 1, 0, 0) + shared + struct.pack("<d", orbit.group_delays_s[1]),
    )
    stream += novatel(1310, struct.pack("<I4B", 9, 1, 0, 0, 0) + shared)
    fnav = replace(
        orbit, message=NavMessage.FNAV, health=0b010_000, group_delays_s=(orbit.group_delays_s[0], 0.0)
    )
    assert decode(stream)[0] == [orbit, fnav]


def test_ionosphere_and_leap_seconds():
    alpha, beta = (1e-8, 2e-8, -6e-8, -1e-7), (9e4, 1e5, -6e4, -5e5)
    ionutc = struct.pack("<8d2I2d2I2iI", *alpha, *beta, 2304, 0, 0, 0, 1929, 7, 18, 18, 0)
    records, _ = decode(
        novatel(8, ionutc) + novatel(1590, struct.pack("<I8d", 6, *alpha, *beta)) + novatel(8, bytes(108))
    )
    assert records == [
        Klobuchar(System.GPS, alpha, beta),
        LeapSeconds(18),
        Klobuchar(System.BEIDOU, alpha, beta),
    ]


def test_an_empty_log_is_an_epoch_once_the_receiver_has_measured():
    bodies = range_body([]), range_body(), range_body([])
    stream = b"".join(novatel(43, body, NOW_NS + second * SECOND_NS) for second, body in enumerate(bodies))
    assert [len(epoch) for epoch in decode(stream)[0]] == [6, 0]
