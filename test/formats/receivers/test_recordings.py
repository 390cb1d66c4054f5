"""Real receivers' bytes, against RTKLIB and pyrtcm."""

import io

import numpy as np
import pytest
from pyrtcm import RTCMReader, parse_msm

from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.sbf import Sbf
from gnss_ekf_node.formats.stream import Framer
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS, from_calendar
from gnss_ekf_node.gnss.records import Station
from gnss_ekf_node.gnss.signals import System, satellite_id

from .oracle import (
    assert_same_ephemerides,
    assert_same_signals,
    decode,
    of_type,
    rtklib_decode,
    signal_rows,
)

RTCM = {
    "rtcm-hiroshima/rover.rtcm3": from_calendar(2022, 12, 13, 12),
    "rtcm-legacy/rover.rtcm3": from_calendar(2009, 12, 18, 12),
    "rtcm-stromlo/rover.rtcm3": from_calendar(2018, 7, 14, 12),
    "rtcm-stromlo/base.rtcm3": from_calendar(2018, 7, 14, 12),
    "utias-robot-a/rover.rtcm3": from_calendar(2021, 2, 15, 12),
}
OPENING_BYTES = 160_000
WRONG_CLOCKS = [None, from_calendar(1970, 1, 1), from_calendar(2026, 12, 21, 7), from_calendar(2040, 6, 1)]


@pytest.mark.parametrize("name", RTCM)
def test_rtcm_equals_rtklib(data, name):
    stream = (data / name).read_bytes()[:OPENING_BYTES]
    records, source = decode(stream, RTCM[name])
    if name.startswith("utias"):  # RTKLIB loses frames to false starts in NovAtel's headers
        stream = b"".join(log[28:-4] for _, log in Framer(SourceState()).frames(stream))
    signals, ephemerides = rtklib_decode(stream, "rtcm", of_type(records, Epoch)[0].time_ns)
    assert source.damaged == source.undated == 0
    assert_same_signals(records, signals, at_least=4000)
    assert_same_ephemerides(records, ephemerides, at_least=7)


@pytest.mark.parametrize("name", [name for name in RTCM if "hiroshima" in name or "stromlo" in name])
def test_every_msm_cell_equals_pyrtcm(data, name):
    stream = (data / name).read_bytes()[:20_000]
    frames = b"".join(frame for _, frame in Framer(SourceState()).frames(stream))
    ours = signal_rows(decode(frames, RTCM[name])[0])
    ours = {(time_ns % WEEK_NS, *rest): found for (time_ns, *rest), found in ours.items()}
    systems = {
        "107": System.GPS,
        "108": System.GLONASS,
        "109": System.GALILEO,
        "111": System.QZSS,
        "112": System.BEIDOU,
    }
    light_ms_m, tow_ns, checked = SPEED_OF_LIGHT_MPS / 1000, None, 0
    for _, message in RTCMReader(io.BytesIO(frames)):
        system = systems.get(message.identity[:3])
        tow_ns = message.DF004 * 1_000_000 if system == System.GPS else tow_ns
        if system is None or tow_ns is None:
            continue
        _, satellites, cells = parse_msm(message)
        rough = {satellite["PRN"]: satellite for satellite in satellites}
        for cell in cells:
            if "N/A" in (cell["CELLPRN"], cell["CELLSIG"]):  # newer than its tables
                continue
            if cell.get("DF405") == -(2**-10):  # marked as invalid
                continue
            satellite = rough[cell["CELLPRN"]]
            epoch, row = ours[tow_ns, satellite_id(system, int(cell["CELLPRN"]) % 192), cell["CELLSIG"]]
            rough_ms, wavelength_m = (
                satellite["DF397"] + satellite["DF398"],
                SPEED_OF_LIGHT_MPS / epoch.frequency_hz[row],
            )
            fine_ms, phase_ms = cell.get("DF405", cell.get("DF400")), cell.get("DF406", cell.get("DF401"))
            assert epoch.pseudorange_m[row] == pytest.approx((rough_ms + fine_ms) * light_ms_m, abs=1e-6)
            assert epoch.cn0_dbhz[row] == cell.get("DF408", cell.get("DF403"))
            assert epoch.half_cycle[row] == cell["DF420"]
            if np.isnan(wavelength_m):
                assert system == System.GLONASS and "DF419" not in satellite
            elif phase_ms == -(2**-8):
                assert np.isnan(epoch.phase_cycles[row])
            else:
                phase_m = (rough_ms + phase_ms) * light_ms_m
                assert epoch.phase_cycles[row] * wavelength_m == pytest.approx(phase_m, abs=1e-6)
            if "DF404" in cell:
                assert -epoch.doppler_hz[row] * wavelength_m == pytest.approx(
                    satellite["DF399"] + cell["DF404"]
                )
            checked += 1
    assert checked > 900


@pytest.mark.parametrize(("name", "count"), [("rover", 1126), ("base", 1134)])
def test_no_gap_across_the_end_of_the_week(data, name, count):
    records, source = decode(
        (data / f"rtcm-stromlo/{name}.rtcm3").read_bytes(), from_calendar(2018, 7, 14, 12)
    )
    epochs = of_type(records, Epoch)
    assert len(epochs) == count
    assert set(np.diff([epoch.time_ns for epoch in epochs])) == {SECOND_NS}
    assert epochs[0].time_ns < from_calendar(2018, 7, 15) < epochs[-1].time_ns
    assert all(set(epoch.satellite // 64) == set(System) for epoch in epochs[1:])
    assert source.damaged == 0
    latest = {record.satellite: record for record in of_type(records, KeplerEphemeris, GlonassEphemeris)}
    for satellite in set(epochs[-1].satellite) & set(latest):
        assert abs(latest[satellite].toe_ns - epochs[-1].time_ns) < DAY_NS


@pytest.mark.parametrize("name", RTCM)
def test_any_host_clock_gives_the_same_dates_once_the_stream_tells(data, name):
    stream = (data / name).read_bytes()[:50_000]

    def dates(hint_ns):
        records = decode(stream, hint_ns)[0]
        orbits = {
            (orbit.satellite, orbit.toe_ns) for orbit in of_type(records, KeplerEphemeris, GlonassEphemeris)
        }
        return [(epoch.time_ns, len(epoch)) for epoch in of_type(records, Epoch)[-12:]], orbits

    times, orbits = dates(RTCM[name])
    for clock_ns in WRONG_CLOCKS:
        other_times, other_orbits = dates(clock_ns)
        assert other_times == times
        assert other_orbits >= orbits


def test_station_is_merged_from_its_messages(data):
    records, _ = decode((data / "rtcm-stromlo/base.rtcm3").read_bytes()[:OPENING_BYTES])
    position_m = (-4467074.3577, 2683011.9038, -3667008.2845)
    assert of_type(records, Station)[-1] == Station(
        position_m, 0, "LEIAR25.R3      NONE", "TRIMBLE NETR9", (19.06,) * 4
    )


@pytest.mark.parametrize(("name", "count"), [("novatel-oemv", 46), ("novatel-hiroshima", 30)])
def test_novatel_equals_rtklib(data, name, count):
    stream = (data / name / "rover.gps").read_bytes()
    records, source = decode(stream)
    signals, ephemerides = rtklib_decode(stream, "novatel")
    assert (len(of_type(records, Epoch)), source.damaged) == (count, 0)
    assert_same_signals(records, signals, at_least=1000)
    # RTKLIB gives F/NAV what only I/NAV carries.
    assert_same_ephemerides(records, ephemerides, 14, ignored={("group_delays_s", True), ("health", True)})


def block_number(block):
    return int.from_bytes(block[4:6], "little") & 0x1FFF


def test_sbf_equals_rtklib(data):
    stream = (data / "sbf-septentrio/rover.sbf").read_bytes()
    records, source = decode(stream)
    # Less MeasExtra, from which RTKLIB takes three more bits of C/N0.
    blocks = [block for _, block in Framer(SourceState()).frames(stream) if block_number(block) != 4000]
    signals, ephemerides = rtklib_decode(b"".join(blocks), "sbf")
    assert (len(of_type(records, Epoch)), source.damaged) == (12, 0)
    assert_same_signals(records, signals, at_least=680)
    assert_same_ephemerides(records, ephemerides, at_least=50)
    assert {model.system for model in of_type(records, Klobuchar)} == {System.GPS, System.BEIDOU}
    assert set(of_type(records, LeapSeconds)) == {LeapSeconds(18)}


def test_sbf_raw_pages_give_what_the_receiver_decoded(data):
    frames = [
        frame for _, frame in Framer(SourceState()).frames((data / "sbf-septentrio/rover.sbf").read_bytes())
    ]
    sbf, by_block = Sbf(SourceState()), {4002: {}, 4023: {}}
    for frame in frames:
        for orbit in of_type(sbf.decode(frame), KeplerEphemeris):
            by_block.get(block_number(frame), {})[orbit.satellite] = orbit
    assert len(by_block[4023]) == 9
    for satellite, raw in by_block[4023].items():
        assert raw.toe_ns == by_block[4002][satellite].toe_ns
        for name in set(KeplerEphemeris.__slots__) - {"message", "sent_ns", "alert"}:
            assert getattr(raw, name) == pytest.approx(
                getattr(by_block[4002][satellite], name), rel=1e-12, abs=0
            )
