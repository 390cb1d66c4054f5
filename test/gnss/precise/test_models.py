"""Sun, Moon, tides, mapping and wind-up, against RTKLIB, published values and other derivations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.gnss.frames import Site, ecef_from_geodetic
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_calendar, from_utc
from gnss_ekf_node.gnss.precise.attitude import ideal_axes, is_ideal, steering, wind_up_cycles
from gnss_ekf_node.gnss.precise.mapping import Niell, gradient_mapping
from gnss_ekf_node.gnss.precise.sun_moon import sidereal_angle_rad, sun_and_moon_ecef_m
from gnss_ekf_node.gnss.precise.tides import solid_tide_ecef_m
from gnss_ekf_node.gnss.signals import parse_satellite
from gnss_ekf_node.positioning.ppp.observables import gravity_delay_m

from .oracle import doubles, gps, numbers, rtklib, utc, zeros

TIMES_NS = st.integers(0, 30 * 365 * 86_400).map(lambda s: from_calendar(2005, 1, 1) + s * SECOND_NS)
SITES = st.builds(
    lambda *place: Site.at(ecef_from_geodetic(*place)),
    st.floats(-1.5, 1.5),
    st.floats(-3.1, 3.1),
    st.floats(0, 4000),
)
ORBIT_M = 26_560e3


def angle_deg(a, b):
    return math.degrees(math.atan2(np.linalg.norm(np.cross(a, b)), a @ b))


@given(st.integers(-365 * 86_400, 365 * 86_400))
def test_sun_and_moon_are_where_rtklib_has_them(second):
    """Around 2000 alone: RTKLIB's drift off by 0.014 degrees a year, the rate of precession."""
    time_ns = from_calendar(2000, 1, 1) + second * SECOND_NS
    sun, moon = zeros(3), zeros(3)
    rtklib.sunmoonpos(utc(time_ns), zeros(5), sun, moon, zeros(1))
    ours = sun_and_moon_ecef_m(time_ns, sidereal_angle_rad(time_ns))
    # Its series for the Moon is the shorter one.
    for body_m, expected, limit_deg in zip(ours, (sun, moon), (0.025, 0.35), strict=True):
        assert angle_deg(body_m, numbers(expected, 3)) < limit_deg
        assert np.linalg.norm(body_m) == pytest.approx(np.linalg.norm(numbers(expected, 3)), rel=0.004)


def test_the_sun_crosses_the_equator_at_the_equinox_of_2024():
    time_ns = from_utc(from_calendar(2024, 3, 20, 3, 6))
    sun_m, _ = sun_and_moon_ecef_m(time_ns, sidereal_angle_rad(time_ns))
    assert angle_deg(sun_m, np.array([0, 0, 1])) == pytest.approx(90, abs=0.01)


def test_the_moon_hides_the_sun_in_the_eclipse_of_2024():
    time_ns = from_utc(from_calendar(2024, 4, 8, 18, 17, 20))  # the greatest eclipse, in Mexico
    site_m = ecef_from_geodetic(math.radians(25.29), math.radians(-104.14), 0.0)
    sun_m, moon_m = sun_and_moon_ecef_m(time_ns, sidereal_angle_rad(time_ns))
    assert angle_deg(sun_m - site_m, moon_m - site_m) < 0.06


@pytest.mark.parametrize(
    ("date", "site_m", "sun_m", "moon_m", "expected_m"),
    [
        ((2009, 4, 13), (4075578.385, 931852.890, 4801570.154),
         (137859926952.015, 54228127881.4350, 23509422341.6960),
         (-179996231.920342, -312468450.131567, -169288918.592160),
         (0.077004204, 0.063040563, 0.055165682)),
        ((2012, 7, 13), (1112189.660, -4842955.026, 3985352.284),
         (-54537460436.2357, 130244288385.279, 56463429031.5996),
         (300396716.912, 243238281.451, 120548075.939),
         (-0.020368315, 0.056582548, -0.075976797)),
    ],
)  # fmt: skip
def test_tides_meet_the_test_cases_of_the_iers(date, site_m, sun_m, moon_m, expected_m):
    sidereal_rad = sidereal_angle_rad(from_utc(from_calendar(*date)))
    tide_m = solid_tide_ecef_m(*map(np.array, (site_m, sun_m, moon_m)), sidereal_rad)
    np.testing.assert_allclose(tide_m, expected_m, atol=0.002)  # the terms left out


@given(TIMES_NS, SITES)
def test_tides_equal_rtklibs(time_ns, site):
    expected = zeros(3)
    rtklib.tidedisp(utc(time_ns), doubles(site.position_ecef_m), 1, rtklib.erp_t(), zeros(66), expected)
    sidereal_rad = sidereal_angle_rad(time_ns)
    tide_m = solid_tide_ecef_m(
        site.position_ecef_m, *sun_and_moon_ecef_m(time_ns, sidereal_rad), sidereal_rad
    )
    np.testing.assert_allclose(tide_m, numbers(expected, 3), atol=0.004)


@given(TIMES_NS, SITES, st.floats(3, 90))
def test_mapping_equals_rtklibs(time_ns, site, elevation_deg):
    wet, place = zeros(1), doubles([site.latitude_rad, site.longitude_rad, site.height_m])
    hydrostatic = rtklib.tropmapf(gps(time_ns), place, doubles([0, math.radians(elevation_deg)]), wet)
    ours = Niell(time_ns, site.latitude_rad).at(np.sin(np.radians([elevation_deg])), site.height_m)
    np.testing.assert_allclose(np.ravel(ours), [hydrostatic, wet[0]], rtol=5e-5)


def test_a_gradient_is_a_tilted_atmosphere():
    direction = np.array([[0.6, 0.0, 0.8], [0.0, -0.8, 0.6], [0.0, 0.0, 1.0]])
    tilt = 1e-6
    tilted = [
        (1 / (direction @ normal) - 1 / direction[:, 2]) / tilt for normal in ([-tilt, 0, 1], [0, -tilt, 1])
    ]
    np.testing.assert_allclose(gradient_mapping(direction), np.transpose(tilted), rtol=0.01, atol=1e-9)


@given(SITES, st.floats(0, 6.28), st.floats(0.05, 1.5), TIMES_NS)
def test_wind_up_equals_the_angle_between_wus_dipoles(site, azimuth_rad, elevation_rad, time_ns):
    east, north, up = site.rot_enu_from_ecef
    across = math.sin(azimuth_rad) * east + math.cos(azimuth_rad) * north
    direction = math.cos(elevation_rad) * across + math.sin(elevation_rad) * up
    sun_m, _ = sun_and_moon_ecef_m(time_ns, sidereal_angle_rad(time_ns))
    axes = ideal_axes((site.position_ecef_m + 2.2e7 * direction)[None], sun_m)
    k, x, y = -direction, axes.x[0], axes.y[0]
    sent, received = x - k * (k @ x) - np.cross(k, y), north - k * (k @ north) + np.cross(k, -east)
    expected_cycles = math.atan2(k @ np.cross(sent, received), sent @ received) / (2 * math.pi)
    apart_cycles = wind_up_cycles(axes, direction[None], site.rot_enu_from_ecef)[0] - expected_cycles
    assert abs(apart_cycles - round(apart_cycles)) < 1e-3  # 0.1 mm


def test_gravity_delays_a_signal_by_13_to_19_millimetres():
    receiver_m = np.array([6_378e3, 0, 0])
    satellite_m = np.array([[ORBIT_M, 0, 0], [6_378e3, math.sqrt(ORBIT_M**2 - 6_378e3**2), 0]])
    delay_m = gravity_delay_m(satellite_m, receiver_m, np.linalg.norm(satellite_m - receiver_m, axis=1))
    np.testing.assert_allclose(delay_m, [0.0127, 0.0187], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "block", "sun_deg", "from_noon_deg", "is_used"),
    [
        ("G01", "BLOCK IIF", 30, 180, True), ("G01", "BLOCK IIF", 10, 0, True),
        ("G01", "BLOCK IIF", 10, 175, False), ("G01", "", 10, 175, False),
        ("G02", "BLOCK IIR-B", 10, 175, True), ("G02", "BLOCK IIR-B", 2, 175, False),
        ("G02", "BLOCK IIR-B", -2, 5, False), ("G02", "BLOCK IIR-B", 2, 90, True),
        ("R01", "", -12, 180, False), ("E11", "", 10, 180, True),
        ("E11", "", 3, -8, False), ("C21", "", 3, 90, True),
        ("J01", "", 15, 90, False), ("J02", "", 15, 90, True),
        ("J01", "QZSS-2I", 15, 90, True), ("J03", "", 23, 90, True),
    ],
)  # fmt: skip
def test_satellites_are_left_out_where_their_yaw_is_not_ideal(name, block, sun_deg, from_noon_deg, is_used):
    sun_rad, orbit_rad = math.radians(sun_deg), math.radians(from_noon_deg)
    sun_m = 1.5e11 * np.array([math.cos(sun_rad), math.sin(sun_rad), 0])
    position_m = ORBIT_M * np.array([[math.cos(orbit_rad), 0, math.sin(orbit_rad)]])
    velocity_mps = 3874 * np.array([[-math.sin(orbit_rad), 0, math.cos(orbit_rad)]])
    kind = steering(parse_satellite(name), block)
    assert is_ideal(position_m, velocity_mps, sun_m, np.array([kind])).tolist() == [is_used]
