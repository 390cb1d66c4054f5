from datetime import datetime, timezone

import numpy as np
import pyrtklib5 as rtklib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnss_ekf_node.gnss import gps_time
from gnss_ekf_node.gnss.frames import Site, ecef_from_geodetic, geodetic_from_ecef
from gnss_ekf_node.gnss.gps_time import SECOND_NS, WEEK_NS

from .test_atmosphere import doubles

places = st.tuples(st.floats(-np.pi / 2, np.pi / 2), st.floats(-3.14, 3.14), st.floats(-500, 1e5))


@given(st.integers(1, 2600), st.integers(0, 604_799))
def test_unix_time_equals_rtklibs_utc_and_comes_back(week, tow_s):
    time_ns = gps_time.from_week_tow(week, tow_s)
    assert gps_time.to_unix(time_ns) == rtklib.gpst2utc(rtklib.gpst2time(week, tow_s)).time * SECOND_NS
    assert gps_time.from_unix(gps_time.to_unix(time_ns)) == time_ns


def test_the_leap_second_of_2016():
    new_year_ns = int(datetime(2017, 1, 1, tzinfo=timezone.utc).timestamp()) * SECOND_NS
    assert gps_time.week_tow(gps_time.from_unix(new_year_ns)) == (1930, 18)
    assert gps_time.week_tow(gps_time.from_unix(new_year_ns - SECOND_NS)) == (1930, 16)


@given(st.integers(WEEK_NS, 3000 * WEEK_NS), st.integers(-WEEK_NS // 2 + 1, WEEK_NS // 2 - 1))
def test_a_time_of_week_is_placed_by_any_hint_within_half_a_week(time_ns, off_ns):
    assert gps_time.nearest(time_ns % WEEK_NS, WEEK_NS, time_ns + off_ns) == time_ns


@given(places)
def test_geodetic_coordinates_equal_rtklibs_and_come_back(place):
    theirs_m, position_m = doubles(0, 0, 0), ecef_from_geodetic(*place)
    rtklib.pos2ecef(doubles(*place), theirs_m)
    assert_allclose(position_m, [theirs_m[axis] for axis in range(3)], atol=1e-7, rtol=0)
    assert_allclose(ecef_from_geodetic(*geodetic_from_ecef(position_m)), position_m, atol=1e-6, rtol=0)


def test_the_local_axes_point_east_north_and_up():
    site = Site.at(ecef_from_geodetic(0.6, 2.0, 100.0))
    for axis, moved in enumerate([(0.6, 2.0 + 1e-7, 100.0), (0.6 + 1e-7, 2.0, 100.0), (0.6, 2.0, 101.0)]):
        offset_m = site.offset_enu_m(ecef_from_geodetic(*moved))
        assert offset_m / np.linalg.norm(offset_m) == pytest.approx(np.eye(3)[axis], abs=1e-6)
