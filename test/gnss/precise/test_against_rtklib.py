"""Real products, as RTKLIB reads and interpolates them."""

import numpy as np
import pytest

from gnss_ekf_node import read
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris_store import EphemerisStore
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_calendar
from gnss_ekf_node.gnss.precise.antennas import receiver_centres
from gnss_ekf_node.gnss.precise.attitude import ideal_axes
from gnss_ekf_node.gnss.precise.code_delays import CLOCK_WEIGHTS
from gnss_ekf_node.gnss.precise.sun_moon import sidereal_angle_rad, sun_and_moon_ecef_m
from gnss_ekf_node.gnss.precise.table import PreciseTable
from gnss_ekf_node.gnss.signals import SATELLITE_COUNT, satellite_name

from .oracle import doubles, gps, numbers, rtklib, unpacked, zeros

MIDNIGHT_NS = from_calendar(2020, 6, 25)
FILES = "orbit_176.sp3.gz", "orbit_177.sp3.gz", "clock.clk.gz", "antenna.atx.gz"


@pytest.fixture(scope="module")
def both(data, tmp_path_factory):
    paths = [data / "esbc-ppp" / name for name in FILES]
    table = PreciseTable(EphemerisStore())
    for product in read(*paths):
        table.add(product)
    folder, navigation, antennas = tmp_path_factory.mktemp("products"), rtklib.nav_t(), rtklib.pcvs_t()
    first, second, clocks, antex = (unpacked(path, folder) for path in paths)
    rtklib.readsp3(first, navigation, 0)
    rtklib.readsp3(second, navigation, 0)
    assert rtklib.readrnxc(clocks, navigation)
    assert rtklib.readpcv(antex, antennas)
    return table, navigation, antennas


def entry(antennas, sat=0, name=""):
    """As searchpcv, whose result the bindings free although they do not own it."""
    now = gps(MIDNIGHT_NS).time
    for index in range(antennas.n):
        one = antennas.pcv[index]
        if one.sat == sat and one.type[0].startswith(name) and one.ts.time <= now <= (one.te.time or now):
            return one
    raise LookupError(sat or name)


def covered(table, time_ns):
    satellite = np.flatnonzero(table.usable(np.arange(SATELLITE_COUNT), time_ns))
    none = np.zeros(len(satellite))
    return satellite, table.at_transmission(satellite, none.astype(int), time_ns, none)


@pytest.mark.parametrize("second", [17, 4000, 43_200, 70_001])
def test_orbits_and_clocks_with_relativity(both, second):
    table, navigation, _ = both
    time_ns = MIDNIGHT_NS + second * SECOND_NS
    satellite, states = covered(table, time_ns)
    assert len(satellite) >= 73
    for one, position_m, velocity_mps, clock_m, *_ in zip(satellite, *states, strict=True):
        state, clock = zeros(6), zeros(2)
        assert rtklib.peph2pos(
            gps(time_ns), rtklib.satid2no(satellite_name(one)), navigation, 0, state, clock, zeros(1)
        )
        # Ours is the state at a time tag, from which the satellite's clock is taken, and of the antenna.
        centre_m = position_m + velocity_mps * clock_m / SPEED_OF_LIGHT_MPS
        centre_m *= 1 + table.calibrations.antennas.clock_depth_m[one] / np.linalg.norm(centre_m)
        tolerance_m = 0.05 if satellite_name(one) in ("E14", "E18") else 0.005
        np.testing.assert_allclose(centre_m, numbers(state, 3), rtol=0, atol=tolerance_m)
        assert clock_m == pytest.approx(clock[0] * SPEED_OF_LIGHT_MPS, abs=0.001)


def test_satellite_antennas_and_their_attitude(both):
    table, navigation, antennas = both
    time_ns = MIDNIGHT_NS + 5000 * SECOND_NS
    satellite, states = covered(table, time_ns)
    gps_rows = satellite < 64
    satellite, position_m = satellite[gps_rows], states.position_ecef_m[gps_rows]
    axes = np.array(ideal_axes(position_m, sun_and_moon_ecef_m(time_ns, sidereal_angle_rad(time_ns))[0]))
    bands, weights = np.tile([1, 2], (len(satellite), 1)), np.tile(CLOCK_WEIGHTS[0], (len(satellite), 1))
    centres = table.calibrations.antennas.centres.combined(satellite, bands, weights)
    outward = np.tile([np.sin(0.15), 0, np.cos(0.15)], (len(satellite), 1))
    variation_m = centres.range_m(outward) + centres.offset_m @ outward[0]
    assert len(satellite) == 30
    for row, one in enumerate(satellite):
        number, offset, variation = rtklib.satid2no(satellite_name(one)), zeros(3), zeros(8)
        navigation.pcvs[number - 1] = pattern = entry(antennas, sat=number)
        rtklib.satantoff(gps(time_ns), doubles(position_m[row]), number, navigation, offset)
        # RTKLIB's Sun is 0.3 degrees off in 2020: see test_models.py.
        np.testing.assert_allclose(centres.offset_m[row] @ axes[:, row], numbers(offset, 3), atol=0.006)
        rtklib.antmodel_s(pattern, 0.15, variation)
        assert variation_m[row] == pytest.approx(variation[0], abs=1e-5)


@pytest.mark.parametrize(("azimuth_rad", "elevation_rad"), [(0.3, 0.2), (2.0, 0.8), (5.0, 1.5)])
def test_a_receiver_antenna(both, azimuth_rad, elevation_rad):
    table, _, antennas = both
    expected = zeros(8)
    pattern = entry(antennas, name="TRM55971.00")
    rtklib.antmodel(pattern, zeros(3), doubles([azimuth_rad, elevation_rad]), 1, expected)
    centres = receiver_centres(table.calibrations.receiver_antennas["TRM55971.00 NONE"])
    each_band = centres.combined(np.zeros(2, int), np.array([[1, 2], [1, 2]]), np.eye(2))
    level = np.cos(elevation_rad)
    outward = [level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)]
    np.testing.assert_allclose(each_band.range_m(np.array([outward] * 2)), numbers(expected, 2), atol=1e-4)
