"""Corrected orbits and clocks on real streams, against RTKLIB's and against final products."""

import gzip
import struct

import numpy as np
import pytest

from gnss_ekf_node import read
from gnss_ekf_node.formats.has.decoder import HasDecoder
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.gnss.arcs import BroadcastArcs
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import Ephemeris
from gnss_ekf_node.gnss.ephemeris_store import EphemerisStore
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_calendar, from_week_tow
from gnss_ekf_node.gnss.precise.attitude import ideal_axes
from gnss_ekf_node.gnss.precise.calibrations import Calibrations
from gnss_ekf_node.gnss.precise.code_delays import code_delays_m
from gnss_ekf_node.gnss.precise.streams import CorrectionStreams
from gnss_ekf_node.gnss.precise.sun_moon import sidereal_angle_rad, sun_and_moon_ecef_m
from gnss_ekf_node.gnss.satellites import SatelliteTable
from gnss_ekf_node.gnss.signals import SATELLITE_COUNT, parse_code, satellite_name

from ...formats.corrections.frames import decoded, has_material
from .oracle import gps, numbers, rtklib, unpacked, zeros

words = struct.Struct(">16I").unpack
_FNAV_CLOCK = 1 << 8  # of RINEX's data sources
EVERY = np.arange(SATELLITE_COUNT)


def store_of(path):
    store = EphemerisStore()
    for record in read(path):
        if isinstance(record, Ephemeris):
            store.add(record)
    return store


def streams_of(store, records):
    streams = CorrectionStreams(store)
    for record in records:
        streams.add(record)
    return streams


def states_at(table, satellite, time_ns):
    """At that very time: a range that the satellite's clock cancels takes no time to travel."""
    code, none = np.full(len(satellite), parse_code("1C")), np.zeros(len(satellite))
    clock_m = table.at_transmission(satellite, code, time_ns, none).clock_m
    return table.at_transmission(satellite, code, time_ns, -clock_m)


def test_the_igs_stream_gives_rtklibs_orbits_and_clocks(data, tmp_path):
    folder, time_ns = data / "ssr-aira-igs", from_calendar(2026, 5, 22, 14, 23, 45)
    content = (folder / "corrections.rtcm3").read_bytes()[:8000]
    navigation, stream = rtklib.nav_t(), rtklib.rtcm_t()
    assert rtklib.readrnx(
        unpacked(folder / "nav.rnx.gz", tmp_path), 1, "", rtklib.obs_t(), navigation, rtklib.sta_t()
    )
    for index in range(navigation.n):  # it would take F/NAV where that comes first in the file
        if navigation.eph[index].code & _FNAV_CLOCK:
            navigation.eph[index].iode = -1
    rtklib.init_rtcm(stream)
    stream.time = gps(time_ns)
    for byte in content:
        rtklib.input_rtcm3(stream, byte)
    table = streams_of(store_of(folder / "nav.rnx.gz"), decoded([content], time_ns)[0]).choose(
        EVERY, time_ns, 5
    )
    satellite = np.flatnonzero(table.usable(EVERY, time_ns))
    ours, theirs = states_at(table, satellite, time_ns), []
    for one in satellite.tolist():
        sat, state, clock = rtklib.satid2no(satellite_name(one)), zeros(6), zeros(2)
        navigation.ssr[sat - 1] = stream.ssr[sat - 1]
        when, health = gps(time_ns), rtklib.Arr1Dint(1)
        assert rtklib.satpos(
            when, when, sat, rtklib.EPHOPT_SSRAPC, navigation, state, clock, zeros(1), health
        )
        theirs.append([*numbers(state, 3), clock[0] * SPEED_OF_LIGHT_MPS])
    np.testing.assert_allclose(ours.position_ecef_m, np.array(theirs)[:, :3], rtol=0, atol=0.002)
    for system in range(3):  # but for what all of a system's clocks share
        apart_m = (ours.clock_m - np.array(theirs)[:, 3])[satellite // 64 == system]
        assert len(apart_m) >= 15 and np.ptp(apart_m) < 0.002 and abs(apart_m[0]) < 0.1
    assert table.corrections.is_of_mass_centre is False


@pytest.fixture(scope="module")
def hour(data):
    """The table after an hour of HAS, and the satellites and their errors at each final orbit's epoch."""
    stem, decoder = str(has_material(data) / "has-pages-2023-07-08"), HasDecoder(SourceState())
    with gzip.open(f"{stem}-04h.txt.gz", "rt") as lines:
        records = []
        for week, tow, *_, page in map(str.split, lines):
            records += decoder.page(words(bytes.fromhex(page)), from_week_tow(int(week), int(tow)))
    store, calibrations = store_of(f"{stem}.nav.gz"), Calibrations()
    calibrations.add(*read(data / "fujisawa-3034-ppp/antenna.atx.gz"))
    streams, broadcast = streams_of(store, records), SatelliteTable(BroadcastArcs(store))
    streams.calibrate(calibrations)
    (final,) = read(f"{stem}-CODE-final.sp3.gz")
    satellites, errors_m = [], []
    for time_ns, centre_m in zip(final.times_ns.tolist(), final.position_ecef_m, strict=True):
        if not 0 < time_ns - records[0].time_ns <= 3600 * SECOND_NS:
            continue
        table, every = streams.choose(EVERY, time_ns, 5), final.satellite
        both = (
            table.usable(every, time_ns)
            & broadcast.usable(every, time_ns)
            & calibrations.antennas.known[every]
        )
        satellite, centre_m = every[both], centre_m[both]
        axes = np.array(ideal_axes(centre_m, sun_and_moon_ecef_m(time_ns, sidereal_angle_rad(time_ns))[0]))
        antenna_m = centre_m + np.einsum("na,anj->nj", table.origin_m()[satellite], axes)
        apart_m = [
            states_at(each, satellite, time_ns).position_ecef_m - antenna_m for each in (table, broadcast)
        ]
        errors_m.append(np.einsum("tnj,anj->nta", apart_m, axes))
        satellites.append(satellite)
    return table, np.concatenate(satellites), np.concatenate(errors_m)


@pytest.mark.parametrize(
    ("system", "expected_m"), [(0, [[0.14, 1.02], [0.12, 1.01]]), (2, [[0.16, 0.29], [0.07, 0.27]])]
)
def test_has_orbits_are_nearer_to_the_final_ones_than_the_broadcast(hour, system, expected_m):
    """The docs' figures: corrected and broadcast, as they are and without the system's mean radial offset."""
    _, satellite, errors_m = hour
    errors_m = errors_m[satellite // 64 == system]
    both_m = np.array([errors_m, errors_m - errors_m.mean(axis=0) * (0, 0, 1)])
    np.testing.assert_allclose(np.sqrt((both_m**2).sum(axis=3).mean(axis=1)), expected_m, rtol=0, atol=0.005)


def test_has_biases_have_the_sign_and_size_of_the_final_ones(data, hour):
    table, satellite, _ = hour
    (final,) = read(has_material(data) / "has-pages-2023-07-08-CODE-final.bia.gz")
    gps_satellites, codes = np.unique(satellite[satellite < 64]), [parse_code("2L"), parse_code("2W")]
    ours_m, theirs_m = (
        delays_m[gps_satellites][:, codes] @ (1, -1)
        for delays_m in (table.code_delay_m, code_delays_m(final.biases))
    )
    both = np.isfinite(ours_m + theirs_m)
    assert (
        both.sum() >= 8 and (ours_m - theirs_m)[both].std() < theirs_m[both].std() / 2
    )  # but for a constant
