"""Broadcast orbits, clocks and group delays, against RTKLIB on real ephemerides."""

import gzip
from dataclasses import replace

import numpy as np
import pyrtklib5 as rtklib
import pytest
from numpy.testing import assert_allclose

from gnss_ekf_node import read
from gnss_ekf_node.gnss import gps_time
from gnss_ekf_node.gnss.arcs import BroadcastArcs, group_delays_s
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris, NavMessage
from gnss_ekf_node.gnss.ephemeris_store import EphemerisStore
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.orbits import broadcast_state
from gnss_ekf_node.gnss.satellite_types import is_geostationary
from gnss_ekf_node.gnss.satellites import SatelliteTable
from gnss_ekf_node.gnss.signals import parse_code, satellite_name
from gnss_ekf_node.simulation.drive import simulate


def rtklib_time(time_ns):
    return rtklib.gpst2time(*gps_time.week_tow(time_ns))


def rtklib_state(ephemeris, time_ns):
    position, clock, variance = rtklib.Arr1Ddouble(3), rtklib.Arr1Ddouble(1), rtklib.Arr1Ddouble(1)
    propagate = rtklib.geph2pos if isinstance(ephemeris, rtklib.geph_t) else rtklib.eph2pos
    propagate(rtklib_time(time_ns), ephemeris, position, clock, variance)
    return np.array([position[0], position[1], position[2], clock[0] * SPEED_OF_LIGHT_MPS])


def paired_with_rtklibs(path, tmp_path):
    """Each satellite's first ephemeris, as we and RTKLIB read it."""
    plain = tmp_path / "navigation.rnx"
    plain.write_bytes(gzip.decompress(path.read_bytes()))
    nav = rtklib.nav_t()
    assert rtklib.readrnx(str(plain), 1, "", rtklib.obs_t(), nav, rtklib.sta_t())
    theirs = [nav.eph[index] for index in range(nav.n)] + [nav.geph[index] for index in range(nav.ng)]
    ours = {
        record.satellite: record for record in reversed(list(read(path))) if isinstance(record, Ephemeris)
    }
    for ephemeris in ours.values():
        number, toe = rtklib.satid2no(satellite_name(ephemeris.satellite)), rtklib_time(ephemeris.toe_ns)
        for other in theirs:
            if other.sat != number or rtklib.timediff(other.toe, toe):
                continue
            if isinstance(ephemeris, GlonassEphemeris) or other.f0 == pytest.approx(
                ephemeris.af0_s, abs=1e-15
            ):
                yield ephemeris, other
                break


def table_state(ephemeris, time_ns, pseudorange_m):
    store, satellite = EphemerisStore(), np.array([ephemeris.satellite])
    store.add(ephemeris)
    table = SatelliteTable(BroadcastArcs(store))
    assert table.usable(satellite, time_ns).all()
    return table.at_transmission(satellite, np.array([parse_code("1C")]), time_ns, np.array([pseudorange_m]))


def test_positions_clocks_and_their_rates_agree_with_rtklib(data, tmp_path):
    kinds = set()
    for ours, theirs in paired_with_rtklibs(data / "nagoya-static-pair" / "nav.rnx.gz", tmp_path):
        kinds.add("geostationary" if is_geostationary(ours) else satellite_name(ours.satellite)[0])
        for age_s in (-900, 0, 431, 1700):
            position_m, clock_s = broadcast_state(ours, time_ns := ours.toe_ns + age_s * SECOND_NS)
            assert_allclose(
                [*position_m, clock_s * SPEED_OF_LIGHT_MPS], rtklib_state(theirs, time_ns), atol=0.002, rtol=0
            )
        if getattr(ours, "accuracy_m", 0.0) < 100:
            received_ns, pseudorange_m = ours.toe_ns + 777 * SECOND_NS, 2.4e7
            states = table_state(replace(ours, health=0), received_ns, pseudorange_m)
            sent_ns = received_ns - round(
                (pseudorange_m + states.clock_m[0]) / SPEED_OF_LIGHT_MPS * SECOND_NS
            )
            before, now, after = (rtklib_state(theirs, sent_ns + step) for step in (-SECOND_NS, 0, SECOND_NS))
            assert_allclose([*states.position_ecef_m[0], *states.clock_m], now, atol=0.002, rtol=0)
            assert_allclose(
                [*states.velocity_ecef_mps[0], *states.clock_rate_mps], (after - before) / 2, atol=1e-4
            )
    assert kinds == {*"GRECJ", "geostationary"}


def test_galileos_two_messages_give_one_clock_for_each_signal(data):
    records = [each for each in read(data / "esbc-ppp" / "nav.rnx.gz") if isinstance(each, KeplerEphemeris)]
    inav = {(each.satellite, each.toe_ns): each for each in records if each.message is NavMessage.INAV}
    apart_s = [
        (fnav.af0_s - group_delays_s(fnav) - (other.af0_s - group_delays_s(other)))[[1, 5]]
        for fnav in records
        if fnav.message is NavMessage.FNAV and (other := inav.get((fnav.satellite, fnav.toe_ns)))
    ]
    assert len(apart_s) > 100
    assert (np.median(np.abs(apart_s), axis=0) < 0.5e-9).all()  # the delays are sent in steps of 0.23 ns


def simulated_ephemerides(systems):
    return [
        record
        for record in simulate(duration_s=1, systems=systems).records()
        if isinstance(record, Ephemeris)
    ]


def test_the_polynomial_follows_every_kind_of_orbit():
    for ephemeris in simulated_ephemerides("GRECJ"):
        states = table_state(ephemeris, received_ns := ephemeris.toe_ns + 599 * SECOND_NS, 2.2e7)
        sent_ns = received_ns - round((2.2e7 + states.clock_m[0]) / SPEED_OF_LIGHT_MPS * SECOND_NS)
        assert_allclose(states.position_ecef_m[0], broadcast_state(ephemeris, sent_ns)[0], atol=1e-3, rtol=0)
