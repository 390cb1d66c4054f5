import math

import numpy as np
import pyrtklib5 as rtklib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.gnss import gps_time
from gnss_ekf_node.gnss.atmosphere import klobuchar_delay_m, saastamoinen_zenith_m, troposphere_obliquity
from gnss_ekf_node.gnss.ephemeris import Klobuchar
from gnss_ekf_node.gnss.frames import Site, ecef_from_geodetic
from gnss_ekf_node.gnss.signals import System

MODEL = Klobuchar(System.GPS, (2.1e-8, 7.5e-9, -1.2e-7, 6e-8), (1.3e5, 1.6e4, -2.6e5, 6.6e4))
places = st.tuples(st.floats(-1.55, 1.55), st.floats(-3.14, 3.14), st.floats(0, 4000))


def doubles(*values):
    array = rtklib.Arr1Ddouble(len(values))
    for index, value in enumerate(values):
        array[index] = value
    return array


@given(places, st.floats(0, 6.28), st.floats(0.01, 1.57), st.integers(0, 604_799))
def test_klobuchar_equals_rtklibs(place, azimuth_rad, elevation_rad, tow_s):
    site, time_ns = Site.at(ecef_from_geodetic(*place)), gps_time.from_week_tow(2300, tow_s)
    ours_m = klobuchar_delay_m(MODEL, time_ns, site, np.array([azimuth_rad]), np.array([elevation_rad]))
    coefficients, angles = doubles(*MODEL.alpha, *MODEL.beta), doubles(azimuth_rad, elevation_rad)
    theirs_m = rtklib.ionmodel(rtklib.gpst2time(2300, tow_s), coefficients, doubles(*place), angles)
    assert ours_m[0] == pytest.approx(theirs_m, abs=1e-6)


@given(places)
def test_saastamoinen_equals_rtklibs_at_the_zenith(place):
    theirs_m = rtklib.tropmodel(rtklib.gpst2time(2300, 0), doubles(*place), doubles(0, math.pi / 2), 0.6)
    assert sum(saastamoinen_zenith_m(Site.at(ecef_from_geodetic(*place)))) == pytest.approx(
        theirs_m, abs=2e-4
    )


@pytest.mark.parametrize("elevation_deg", [5, 10, 30, 90])
def test_the_troposphere_mapping_is_within_a_percent_of_niells(elevation_deg):
    elevation_rad = math.radians(elevation_deg)
    niell = rtklib.tropmapf(
        rtklib.gpst2time(2300, 0), doubles(0.7, 0, 0), doubles(0, elevation_rad), doubles(0)
    )
    assert troposphere_obliquity(np.sin(elevation_rad)) == pytest.approx(niell, rel=0.011)
