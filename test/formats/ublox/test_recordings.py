"""Real u-blox logs against RTKLIB and pyubx2."""

import io
from functools import cache

import numpy as np
import pytest
import pyubx2

from gnss_ekf_node.config.parameters import Config
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import Framer
from gnss_ekf_node.formats.ubx.writer import UbxWriter
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import Ephemeris, Klobuchar, LeapSeconds
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, WEEK_NS, from_calendar
from gnss_ekf_node.gnss.orbits import broadcast_state
from gnss_ekf_node.gnss.signals import System, satellite_name
from gnss_ekf_node.positioning.navigator import Navigator

from ..receivers.oracle import assert_same_ephemerides, decode, of_type, signal_rows
from ..test_stream import comparable
from .oracle import rtklib_decode

NAMES = ("boulder-walk", "coldstart", "hiroshima", "hk-polyu", "oxford")


@cache
def log(data, name):
    stream = (data / f"ubx-{name}" / "rover.ubx").read_bytes()
    return stream, *decode(stream)


@cache
def raw_frames(data, name):
    frames = Framer(SourceState()).frames(log(data, name)[0], final=True)
    return [frame for _, frame in frames if frame[2:4] in (b"\x02\x15", b"\x02\x13")]


@cache
def theirs(data, name):
    # RTKLIB waits for subframes in their order, and the shortest log has that only when played twice.
    return rtklib_decode(b"".join(raw_frames(data, name)) * (2 if name == "hiroshima" else 1))


@pytest.mark.parametrize("name", NAMES)
def test_signals_equal_rtklib(data, name):
    ours, (signals, _, _) = signal_rows(log(data, name)[1]), theirs(data, name)
    assert len(signals) > 2000
    columns = ("pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "lost_lock", "half_cycle")
    got = np.array([[getattr(ours[key][0], column)[ours[key][1]] for column in columns] for key in signals])
    expected = np.array(list(signals.values()))
    np.testing.assert_array_equal(np.nan_to_num(got[:, :4]), expected[:, :4])
    has_phase, flags = expected[:, 1] != 0, expected[:, 4].astype(int)
    np.testing.assert_array_equal(got[:, 5], flags & 2 > 0)
    # We also flag a first phase, and a lock time that has grown by less than the time gone by.
    ours_lost, theirs_lost = got[has_phase, 4] > 0, flags[has_phase] & 1 > 0
    if name != "hiroshima":  # whose second playing starts with slips
        assert np.mean(theirs_lost & ~ours_lost) < 0.0005
        assert np.mean(ours_lost & ~theirs_lost) < 0.025


@pytest.mark.parametrize("name", NAMES)
def test_ephemerides_equal_rtklib(data, name):
    without_fnav = {key: fields for key, fields in theirs(data, name)[1].items() if not key[2]}
    assert_same_ephemerides(log(data, name)[1], without_fnav, at_least=15)


@pytest.mark.parametrize(
    ("name", "system", "field"), [("oxford", System.GPS, "ion_gps"), ("hk-polyu", System.QZSS, "ion_qzs")]
)
def test_ionosphere_equals_rtklib(data, name, system, field):
    model = [model for model in of_type(log(data, name)[1], Klobuchar) if model.system == system][-1]
    assert [*model.alpha, *model.beta] == pytest.approx(theirs(data, name)[2][field], rel=1e-14, abs=0)


@pytest.mark.parametrize("name", NAMES)
def test_every_ephemeris_explains_its_pseudorange(data, name):
    """This covers those that RTKLIB does not find, from parts of different frames."""
    _, records, _ = log(data, name)
    position_ecef_m = next(Navigator(Config()).run(records)).position_ecef_m
    errors_m = []
    for orbit in of_type(records, Ephemeris):
        # The last epoch with this satellite, and in it the satellite's error against the median's.
        epoch = next(
            epoch for epoch in reversed(of_type(records, Epoch)) if orbit.satellite in epoch.satellite
        )
        latest = {other.satellite: other for other in of_type(records, Ephemeris)} | {orbit.satellite: orbit}
        residuals_m = {}
        for satellite, range_m in zip(epoch.satellite.tolist(), epoch.pseudorange_m.tolist(), strict=True):
            if satellite in latest and satellite not in residuals_m:
                sent_ns = epoch.time_ns - round(range_m / SPEED_OF_LIGHT_MPS * SECOND_NS)
                sent_m, clock_s = broadcast_state(latest[satellite], sent_ns)
                distance_m = np.linalg.norm(sent_m - position_ecef_m)
                residuals_m[satellite] = range_m + clock_s * SPEED_OF_LIGHT_MPS - distance_m
        errors_m.append(residuals_m[orbit.satellite] - np.median(list(residuals_m.values())))
    # Reflections, the walk itself and the Earth's rotation are left in. A mixed ephemeris is kilometres off.
    assert len(errors_m) >= 19
    assert np.abs(errors_m).max() < 300


@pytest.mark.parametrize("name", NAMES)
def test_epochs_equal_pyubx2(data, name):
    epochs = {epoch.time_ns: epoch for epoch in of_type(log(data, name)[1], Epoch)}
    frames = [frame for frame in raw_frames(data, name) if frame[3] == 0x15][30::60]
    messages = [message for _, message in pyubx2.UBXReader(io.BytesIO(b"".join(frames)))]
    assert messages
    for message in messages:
        epoch = epochs[message.week * WEEK_NS + round(message.rcvTow * SECOND_NS)]
        fields = ("gnssId", "svId", "prMes", "doMes", "cno", "freqId")
        rows = [
            [getattr(message, f"{field}_{i + 1:02d}") for field in fields] for i in range(message.numMeas)
        ]
        rows = [row for row in rows if row[0] not in (1, 7) and row[1] != 255]
        names = [f"{'G_EC_JR'[row[0]]}{row[1]:02d}" for row in rows]
        assert [satellite_name(satellite) for satellite in epoch.satellite] == names
        got = np.column_stack([epoch.pseudorange_m, epoch.doppler_hz, epoch.cn0_dbhz])
        np.testing.assert_array_equal(got, [row[2:5] for row in rows])
        for row, frequency_hz in zip(rows, epoch.frequency_hz, strict=True):
            assert row[0] != 6 or frequency_hz in (
                1602e6 + 562_500 * (row[5] - 7),
                1246e6 + 437_500 * (row[5] - 7),
            )


@pytest.mark.parametrize("name", NAMES)
def test_a_clean_log_has_no_damage_and_nothing_twice(data, name):
    _, records, source = log(data, name)
    assert (source.damaged, source.undated, source.truncated) == (0, 0, name == "coldstart")
    assert of_type(records, LeapSeconds) == [LeapSeconds(18)]
    orbits = [repr(orbit) for orbit in of_type(records, Ephemeris)]
    assert len(orbits) == len(set(orbits))


def test_newer_navigation_formats_are_counted_quietly(data):
    unsupported = log(data, "boulder-walk")[2].unsupported
    signals = ("GPS signal 4", "GPS signal 6", "BeiDou signal 8")
    assert [unsupported[f"UBX RXM-SFRBX of {signal}"] for signal in signals] == [40, 108, 364]


def test_cold_start_epochs_are_skipped(data):
    _, records, source = log(data, "coldstart")
    assert (source.decoded["UBX RXM-RAWX"], len(of_type(records, Epoch))) == (582, 562)


@pytest.mark.parametrize("year", [1970, 2040])
def test_the_host_clock_changes_nothing(data, year):
    stream, records, _ = log(data, "oxford")
    assert comparable(decode(stream, from_calendar(year, 1, 1))[0]) == comparable(records)


def test_a_looped_log_gives_its_ephemerides_again(data):
    stream, records, _ = log(data, "oxford")
    again = decode(stream * 2)[0][len(records) :]
    assert set(of_type(again, Ephemeris)) >= set(of_type(records, Ephemeris))


@pytest.mark.parametrize("name", NAMES)
def test_what_the_writer_writes_reads_back_the_same(data, name):
    _, records, _ = log(data, name)
    writer = UbxWriter()
    again, _ = decode(b"".join(frame for record in records for frame in writer.frames(record)))
    assert comparable(of_type(again, Epoch)) == comparable(of_type(records, Epoch))
    written = [each for each in of_type(records, Ephemeris) if getattr(each, "message", "") != "FNAV"]
    assert set(comparable(of_type(again, Ephemeris))) == set(comparable(written))
