"""The data says what kind of satellite has a number."""

from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node import read
from gnss_ekf_node.gnss.arcs import BroadcastArcs
from gnss_ekf_node.gnss.ephemeris import KeplerEphemeris
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.orbits import broadcast_state
from gnss_ekf_node.gnss.precise.attitude import Steering, is_ideal
from gnss_ekf_node.gnss.satellite_types import is_beidou_2, is_geostationary
from gnss_ekf_node.gnss.satellites import SatelliteTable
from gnss_ekf_node.gnss.signals import parse_code, parse_satellite, satellite_name

from .test_ephemeris_choice import C25, NOON_NS, store_of


@pytest.mark.parametrize(
    ("name", "beidou_2", "geostationary"),
    [
        (
            "nagoya-static-pair",
            "C01 C02 C03 C04 C05 C06 C07 C08 C09 C10 C13 C14 C16",
            "C01 C02 C03 C04 C05 C59 C60 C62 J07",
        ),
        ("pasa-scoa-ppp-pair", "C10", "C01 C02 C03 C04 J07 J08"),  # after the renumbering of April 2026
    ],
)
def test_real_ephemerides_tell_the_type(data, name, beidou_2, geostationary):
    orbits = [each for each in read(data / name / "nav.rnx.gz") if isinstance(each, KeplerEphemeris)]
    for test, names in (is_beidou_2, beidou_2), (is_geostationary, geostationary):
        assert {satellite_name(each.satellite) for each in orbits if test(each)} == set(names.split())


def test_a_new_signal_tells_the_generation_where_the_ephemeris_does_not():
    orbit = replace(C25, satellite=parse_satellite("C12"), group_delays_s=(1e-9, 0.0))
    table, satellite = SatelliteTable(BroadcastArcs(store_of(orbit))), np.array([orbit.satellite])
    judged = []
    for count, name in enumerate(["2I", "1P", "2I"]):
        code, time_ns = np.array([parse_code(name)]), NOON_NS + count * 600 * SECOND_NS
        assert table.usable_signals(satellite, code, time_ns).all()
        judged.append(table.at_transmission(satellite, code, time_ns, np.array([2.2e7])).is_beidou_2.item())
    assert judged == [True, False, False]


@pytest.mark.parametrize("inclination_rad", [0.09, 0.96])
def test_a_beidou_orbit_does_not_depend_on_its_number(inclination_rad):
    orbit = replace(C25, inclination_rad=inclination_rad)
    renumbered = replace(orbit, satellite=parse_satellite("C05"))
    np.testing.assert_array_equal(broadcast_state(orbit, NOON_NS)[0], broadcast_state(renumbered, NOON_NS)[0])


@pytest.mark.parametrize(("inclination_deg", "is_used"), [(0.1, False), (40.0, True)])
def test_only_a_geostationary_orbit_keeps_a_satellite_from_yawing(inclination_deg, is_used):
    inclination_rad = np.radians(inclination_deg)
    velocity_mps = 3075 * np.array([[0, np.cos(inclination_rad), np.sin(inclination_rad)]])
    sun_m, kind = 1.5e11 * np.array([0, 0.92, -0.39]), np.array([Steering.ALWAYS_IDEAL])
    assert is_ideal(np.array([[42_164e3, 0, 0]]), velocity_mps, sun_m, kind).tolist() == [is_used]
