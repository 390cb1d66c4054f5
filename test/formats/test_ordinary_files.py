"""Files as power cuts, late settings and other receivers leave them."""

import datetime
import gzip
import random
import struct

import numpy as np
import pytest

from gnss_ekf_node import read
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.formats.files import text
from gnss_ekf_node.formats.stream import StreamDecoder
from gnss_ekf_node.formats.ubx.writer import frame
from gnss_ekf_node.formats.unread import find_signatures, unread_report
from gnss_ekf_node.gnss.ephemeris import Klobuchar
from gnss_ekf_node.gnss.signals import CODES_PER_BAND
from gnss_ekf_node.simulation.drive import simulate

from .receivers import frames
from .rinex import samples as rinex
from .rinex.samples import comparable, epochs_of, load, save, seconds_of, signals_of

GGA = b"$GNGGA,115942.00,3520.3595468,N,13931.3303878,E,4,12,0.6,28.1,M,37.6,M,1.0,0000*55\r\n"
RUBBISH = {
    "zeros": bytes(512),
    "many zeros": bytes(2 * text.BLOCK_BYTES + 5),
    "erased flash": b"\xff" * 4096,
    "endless line": b"7" * 20_000,
    "noise": random.Random(1).randbytes(2048),
}


def sky(second):
    return {f"G{number:02}": [2e7 + second, 1e8 + second] for number in range(1, 6)}


OBSERVATIONS = {
    2: rinex.header_2(["C1", "L1"]) + "".join(rinex.epoch_2(second, sky(second)) for second in range(9)),
    3: rinex.observation_header() + "".join(rinex.epoch(second, sky(second)) for second in range(9)),
}


@pytest.mark.parametrize("version", OBSERVATIONS)
@pytest.mark.parametrize("rubbish", RUBBISH)
def test_overwritten_observations_cost_their_epochs_and_join_none(tmp_path, version, rubbish):
    content = OBSERVATIONS[version].encode()
    # From the middle of epoch 3 to the middle of epoch 6, so that the count of satellites still fits.
    start, end = (content.index(b"%.3f" % (2e7 + second)) + 80 for second in (3, 6))
    records, source = load(tmp_path, content[:start] + RUBBISH[rubbish] + content[end:])
    assert set(seconds_of(records)) - {3} == {0, 1, 2, 7, 8}
    for second, epoch in zip(seconds_of(records), epochs_of(records), strict=True):
        assert set(epoch.pseudorange_m[np.isfinite(epoch.pseudorange_m)]) == {2e7 + second}
    assert source.damaged


@pytest.mark.parametrize("version", OBSERVATIONS)
@pytest.mark.parametrize("rubbish", [*RUBBISH, "lines"])
def test_rubbish_after_the_last_epoch_costs_nothing(tmp_path, version, rubbish):
    tail = RUBBISH.get(rubbish, b"\x01 no epoch\n" * 120_000)
    records, source = load(tmp_path, OBSERVATIONS[version].encode() + tail)
    assert [len(epoch) for epoch in epochs_of(records)] == [5] * 9
    assert source.damaged or source.truncated


def test_a_logger_that_starts_again_after_the_zeros_loses_nothing(tmp_path):
    content = rinex.observations([0, 1]).encode() + bytes(4096) + rinex.observations([7, 8]).encode()
    assert seconds_of(load(tmp_path, content)[0]) == [0, 1, 7, 8]


@pytest.mark.parametrize("version", [3.04, 4.0])
def test_zeros_join_no_two_ephemerides(tmp_path, version):
    names = "G01", "G02", "G03", "G04"
    parts = [f"> EPH {name} LNAV\n" * (version >= 4) + rinex.ephemeris(name) for name in names]
    content = rinex.navigation(*parts, version=version).encode()
    start, end = (content.index(f"{name} 2024".encode()) + 3 * 81 for name in names[1:3])
    records, source = load(tmp_path, content[:start] + bytes(512) + content[end:])
    assert ([record.satellite for record in records], source.damaged > 0) == ([1, 4], True)


@pytest.mark.parametrize("name", ["sp3", "clk", "atx", "crx"])
def test_zeros_in_real_files_invent_no_value(tmp_path, data, name):
    path = min(data.glob(f"*/*.{name}.gz"))
    content = gzip.decompress(path.read_bytes())[:400_000]
    content = content[: content.rindex(b"\n") + 1]
    start = len(content) // (8 if name == "atx" else 2)
    whole = load(tmp_path, content)[0]
    holed, source = load(tmp_path, content[:start] + bytes(4096) + content[start + 4096 :])
    assert source.damaged
    if name == "crx":
        assert 0 < len(holed) < len(whole)
        assert comparable(holed) == comparable(whole[: len(holed)])
    elif name == "atx":
        assert {repr(each) for each in holed[0].antennas} < {repr(each) for each in whole[0].antennas}
    else:
        before, after = whole[0].clock_s[np.isin(whole[0].times_ns, holed[0].times_ns)], holed[0].clock_s
        assert 0.9 < np.mean(before == after) / np.mean(before == before) <= 1
        assert ((before == after) | np.isnan(after)).all()


@pytest.mark.parametrize(
    ("values", "signals"),
    [
        ([1, 2, 3, 4, 5, 6, 45], {"1C": (1, 3), "1W": (2, None), "2X": (4, None), "2W": (5, 6)}),
        ([1, None, 3, 4, None, 6, 45], {"1C": (1, 3), "2X": (4, 6)}),
        ([None, 2, 3, None, 5, 6, 45], {"1W": (2, 3), "2W": (5, 6)}),
        ([None, None, 3, None, None, 6, 45], {"1C": (None, 3), "2W": (None, 6)}),
    ],
)
def test_a_rinex_2_phase_goes_with_the_code_that_the_satellite_has(tmp_path, values, signals):
    header = rinex.header_2(["C1", "P1", "L1", "C2", "P2", "L2", "S2"])
    found = signals_of(load(tmp_path, header + rinex.epoch_2(0, {"G05": values}))[0][1])
    assert {name[4:]: row[:2] for name, row in found.items()} == signals
    assert [row[1] for row in found.values() if row[3] == 45] == [6]


def test_the_letters_of_rinex_2_12(tmp_path):
    content = rinex.header_2(["CA", "LA", "P1", "L1", "CD"]) + rinex.epoch_2(0, {"R05": [1, 2, 3, 4, 5]})
    found = {name: row[:2] for name, row in signals_of(load(tmp_path, content)[0][1]).items()}
    assert found == {"R05 1C": (1, 2), "R05 1P": (3, 4), "R05 2C": (5, None)}


def test_real_rinex_2_files_lose_no_l2_carrier(data):
    paths = sorted((data.parent / "cases/rinex2-l2-with-c2").glob("*o"))
    if not paths:
        pytest.skip("the RINEX 2 samples are absent")
    carriers = 0
    for epoch in epochs_of(record for path in paths for record in read(path)):
        on_l2 = epoch.select(epoch.code // CODES_PER_BAND == 2)
        has_code, has_phase = np.isfinite(on_l2.pseudorange_m), np.isfinite(on_l2.phase_cycles)
        both = set(on_l2.satellite[has_code]) & set(on_l2.satellite[has_phase])
        assert both == set(on_l2.satellite[has_code & has_phase])
        carriers += len(both)
    assert carriers == 600


@pytest.mark.parametrize("lead_in", ["NMEA", "zeros", "noise"])
def test_raw_data_may_begin_late(tmp_path, lead_in):
    lead = {"NMEA": GGA * 30_000, "zeros": bytes(3 << 20), "noise": random.Random(2).randbytes(1_200_000)}
    path = save(tmp_path, lead[lead_in] + simulate(duration_s=3, faults=False).ubx_bytes())
    assert len(epochs_of(read(path))) == 3


def test_a_date_after_the_last_record_serves_preload_and_info(tmp_path, capsys):
    pvt = frame(b"\x01\x07", struct.pack("<4xHBBBBBB", 2024, 3, 6, 10, 19, 42, 3).ljust(92, b"\0"))
    path = save(tmp_path, frames.msm(1074, frames.NOW_NS) + pvt)
    assert [epoch.time_ns for epoch in epochs_of(read(path, preload=True))] == [frames.NOW_NS]
    assert main(["info", str(path)]) == 0
    assert "2024-03-06 10:20:00" in capsys.readouterr().out


UNREAD = {
    "RTCM MSM1 to MSM3": frames.msm(1093, frames.NOW_NS),
    "RTCM 1001, 1003": frames.legacy(1003, frames.NOW_NS),
    "RXM-RAW,": frame(b"\x02\x10", bytes(32)),
    "TRK-MEAS": frame(b"\x03\x10", bytes(32)),
    "NovAtel ASCII": GGA + b"#RANGECMP4A,COM1,0,77.5,FINESTEERING,2195,512277.000;\r\n",
    "NovAtel abbreviated": b"[COM1]<RANGE COM1 0 77.5 FINESTEERING 2195 512277.000\r\n",
    "Unicore binary": frame(b"\x0a\x04", bytes(4)) + GGA * 2000 + b"\xaa\x44\xb5\x5a\x0c\0" + bytes(30),
    "Unicore ASCII": b"#OBSVMA,94,GPS,FINE,2190,117395000,0,0,18,17;\r\n",
    "GnssLogger": b"Raw,1699400594000,61090000000,,,-1383435750910273353\n",
    "Swift SBP": (b"\x55\x4a\0\x12\x34\x1c" + bytes(30)) * 2,
    "Trimble RT17": (b"\x02\x28\x57\x08" + bytes(9) + b"\x03") * 3,
    "GREIS": b"~~005\x01\x02\x03\x04\x05\n",
    "Hemisphere": b"$BIN\x60\0" + bytes(30),
    "SkyTraq": (b"\xa0\xa1\0\x03\xdd\0\0\xdd\r\n") * 2,
}


@pytest.mark.parametrize("name", UNREAD)
def test_an_unread_form_is_named_in_a_file_and_in_a_stream(tmp_path, capsys, name):
    path = str(save(tmp_path, UNREAD[name]))
    for command in "solve", "info":
        main([command, path])
        assert name in " ".join("".join(capsys.readouterr()).split())
    decoder = StreamDecoder()
    for at in range(max(len(UNREAD[name]) - 300, 0), len(UNREAD[name]), 3):
        decoder.feed(UNREAD[name][at : at + 3])
    assert name in unread_report(decoder.source)


def test_no_signature_arises_by_chance():
    assert not find_signatures(random.Random(3).randbytes(1 << 22) + GGA + OBSERVATIONS[3].encode())


@pytest.mark.parametrize("command", ["bag", "solve", "info"])
@pytest.mark.parametrize("field", ["GPSA", "GPSB", "BDSA", "leap"])
def test_an_absurd_coefficient_costs_only_itself(tmp_path, capsys, command, field):
    lines = [
        rinex.line(f"{kind}   {'1.000E+308' if kind == field else '1.0000E-08'}", "IONOSPHERIC CORR")
        for kind in ("GPSA", "GPSB", "BDSA", "BDSB")
    ]
    lines.append(rinex.line("999999" if field == "leap" else "    18", "LEAP SECONDS"))
    orbit = rinex.ephemeris("G05", time=datetime.datetime(2024, 3, 5, 10))
    files = (
        save(tmp_path, rinex.observations(range(3)), "obs"),
        save(tmp_path, rinex.navigation(orbit, lines=lines)),
    )
    output = [] if command == "info" else ["-o", str(tmp_path / "out")]
    assert main([command, *map(str, files), *output]) == (command == "solve")  # one satellite gives no fix
    assert "1 damaged part was skipped" in "".join(capsys.readouterr())
    assert sum(isinstance(record, Klobuchar) for record in read(files[1])) == 1 + (field == "leap")
