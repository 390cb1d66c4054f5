"""RXM-RAWX, built by pyubx2 field by field."""

import math
import struct
from dataclasses import replace

import numpy as np
import pytest
from pyubx2 import GET, UBXMessage, UBXReader

from gnss_ekf_node.formats.ubx.writer import UbxWriter
from gnss_ekf_node.gnss.ephemeris import LeapSeconds
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_calendar, from_week_tow
from gnss_ekf_node.gnss.signals import code_name, parse_code, satellite_name

from ..receivers.oracle import decode, of_type
from ..test_stream import ubx

GOOD = {
    "prMes": 21e6, "cpMes": 110e6, "doMes": -1250.5, "gnssId": 0, "svId": 5, "sigId": 0, "locktime": 64_500,
    "cno": 41, "cpStd": 1, "prValid": 1, "cpValid": 1, "halfCyc": 1,
}  # fmt: skip


def rawx(*signals, tow_s=1000.0, week=2300, version=1, **header):
    fields = {f"{k}_{i:02d}": v for i, signal in enumerate(signals, 1) for k, v in (GOOD | signal).items()}
    message = UBXMessage(
        "RXM", "RXM-RAWX", GET, rcvTow=tow_s, week=week, numMeas=len(signals), **header, **fields
    )
    return ubx(message.payload[:13] + bytes([version]) + message.payload[14:], b"\x02\x15")


def epochs(*frames):
    return of_type(decode(b"".join(frames))[0], Epoch)


def names(epoch):
    return [f"{satellite_name(s)} {code_name(c)}" for s, c in zip(epoch.satellite, epoch.code, strict=True)]


def test_fields_and_identifiers():
    ids = [
        (0, 5, 7),
        (2, 11, 6),
        (3, 20, 4),
        (5, 3, 5),
        (6, 9, 2),
        (1, 131, 0),
        (7, 2, 0),
        (6, 255, 0),
        (0, 5, 1),
    ]
    (epoch,) = epochs(
        rawx(*({"gnssId": g, "svId": s, "sigId": i, "freqId": 5} for g, s, i in ids), tow_s=7.004)
    )
    assert epoch.time_ns == from_week_tow(2300, 7.004)
    assert names(epoch) == ["G05 5Q", "E11 7Q", "C20 6I", "J03 2L", "R09 2C"]
    assert epoch.frequency_hz / 1e6 == pytest.approx([1176.45, 1207.14, 1268.52, 1227.6, 1245.125], abs=1e-9)
    row = epoch.pseudorange_m[0], epoch.phase_cycles[0], epoch.doppler_hz[0], epoch.cn0_dbhz[0]
    assert row == (21e6, 110e6, -1250.5, 41)


def test_old_firmware_has_no_signal_ids():
    (epoch,) = epochs(rawx({"sigId": 3}, {"gnssId": 3, "svId": 9, "sigId": 200}, version=0))
    assert names(epoch) == ["G05 1C", "C09 2I"]


@pytest.mark.parametrize(
    ("change", "column"),
    [
        ({"prValid": 0}, "pseudorange_m"), ({"prMes": math.inf}, "pseudorange_m"),
        ({"cpValid": 0}, "phase_cycles"), ({"cpStd": 9}, "phase_cycles"), ({"cpMes": -0.5}, "phase_cycles"),
        ({"cpMes": math.nan}, "phase_cycles"), ({"doMes": -math.inf}, "doppler_hz"), ({"cno": 0}, "cn0_dbhz"),
        ({"gnssId": 6, "freqId": 255}, "frequency_hz"),
    ],
)  # fmt: skip
def test_what_is_invalid_is_nan_and_costs_nothing_else(change, column):
    (epoch,) = epochs(rawx(change))
    columns = ("frequency_hz", "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz")
    assert [name for name in columns if not np.isfinite(getattr(epoch, name)[0])] == [column]
    assert np.isnan(getattr(epoch, column)[0])


def test_lost_lock_follows_lock_time_and_half_cycle():
    history = [
        ({"locktime": 5000}, True),  # nothing is known of before
        ({"locktime": 6000}, False),
        ({"locktime": 500}, True),
        ({"locktime": 900}, True),  # longer than before, but shorter than the time since
        ({"locktime": 1900, "halfCyc": 0}, False),
        ({"locktime": 2900, "subHalfCyc": 1}, True),
        ({"locktime": 3900, "subHalfCyc": 1}, False),
        ({"locktime": 0, "cpValid": 0}, False),
        ({"locktime": 1000, "subHalfCyc": 1}, True),  # the slip shows with the next phase
    ]
    got = epochs(*(rawx(signal, tow_s=float(second)) for second, (signal, _) in enumerate(history)))
    assert [epoch.lost_lock[0] for epoch in got] == [lost for _, lost in history]
    assert [epoch.half_cycle[0] for epoch in got] == [second == 4 for second in range(9)]


def test_a_clock_reset_keeps_the_epoch_and_its_lock():
    stepped = {"prMes": 21e6 + 299_792.458, "cpMes": 110e6 + 1_575_420}
    before, after = epochs(rawx({}), rawx(stepped, tow_s=1001.001, clkReset=1))
    assert (after.time_ns - before.time_ns, after.lost_lock[0]) == (1_001_000_000, False)


def test_cold_start_and_empty_epochs_are_skipped():
    records, source = decode(
        rawx({}, week=0) + rawx() + rawx({"gnssId": 1, "svId": 123}) + ubx(b"", b"\x02\x15")
    )
    assert (records, source.damaged) == ([], 0)


def test_an_empty_epoch_after_measurements_is_kept_but_a_time_frame_is_not():
    time_frame = UbxWriter().time_frame(from_week_tow(2300, 1002))
    found = epochs(rawx({}), rawx(tow_s=1001.0), time_frame, rawx({}, tow_s=1002.0), rawx(tow_s=5.0))
    assert [len(epoch) for epoch in found] == [1, 0, 1]


def test_no_gap_at_the_end_of_the_week():
    before, after = epochs(rawx({}, tow_s=604_799.0), rawx({}, tow_s=0.0, week=2301))
    assert (after.time_ns - before.time_ns, after.lost_lock[0]) == (SECOND_NS, False)


def test_leap_seconds_come_once_and_only_when_the_receiver_is_sure():
    frames = rawx({}, leapS=17), rawx({}, leapS=18, leapSec=1), rawx({}, leapS=18, leapSec=1)
    assert of_type(decode(b"".join(frames))[0], LeapSeconds) == [LeapSeconds(18)]


@pytest.mark.parametrize(
    "payload",
    [b"\0" * 5, rawx({})[6:-3], rawx({})[6:-2] + bytes(32), struct.pack("<d", math.nan) + rawx({})[14:-2]],
    ids=["no header", "short", "long", "no time"],
)
def test_a_malformed_message_is_counted_and_the_next_is_read(payload):
    records, source = decode(ubx(payload, b"\x02\x15") + rawx({}))
    assert (len(records), source.damaged) == (1, 1)


@pytest.mark.parametrize("valid", [0, 1])
def test_nav_pvt_tells_the_date_when_it_is_valid(valid):
    date = {"year": 2024, "month": 2, "day": 29, "hour": 12, "validDate": valid, "validTime": valid}
    _, source = decode(UBXMessage("NAV", "NAV-PVT", GET, **date).serialize())
    assert source.data_time_ns == (from_calendar(2024, 2, 29, 12, 0, 18) if valid else None)


def test_the_writer_gives_geostationary_satellites_their_own_id_and_phase():
    (epoch,) = epochs(rawx({"gnssId": 3, "svId": 2, "sigId": 1}))
    message = UBXReader.parse(UbxWriter().rawx_frame(epoch))
    assert (epoch.phase_cycles[0], message.cpMes_01, message.sigId_01) == (110e6 + 0.5, 110e6, 1)


def test_the_signal_id_and_not_the_number_tells_which_carrier_is_half_a_cycle_short():
    (epoch,) = epochs(rawx({"gnssId": 3, "svId": 4, "sigId": 0}, {"gnssId": 3, "svId": 20, "sigId": 1}))
    assert list(epoch.phase_cycles - 110e6) == [0.0, 0.5]


def test_the_writer_keeps_one_code_for_each_signal_id():
    (epoch,) = epochs(rawx(*({"prMes": 21e6 + row} for row in range(4))))
    foreign = replace(epoch, code=np.array([parse_code(name) for name in ("1W", "1C", "2W", "8Q")]))
    (again,) = epochs(UbxWriter().rawx_frame(foreign))
    assert (names(again), list(again.pseudorange_m - 21e6)) == (["G05 1C", "G05 2L"], [1, 2])
