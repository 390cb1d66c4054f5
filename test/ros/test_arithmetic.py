"""A stamp's fields, the local frame and the course. Needs no ROS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.ros.node.local_frame import LocalState, site_at, six_by_six
from gnss_ekf_node.ros.node.stamps import seconds_and_nanoseconds

from .drives import quiet_drive, solved

NOW_NS = 1_750_000_000 * SECOND_NS


def test_a_stamp_in_2040_fits_its_message():
    assert seconds_and_nanoseconds(2_208_988_800 * SECOND_NS + 5) == (2_208_988_800 - 2**32, 5)
    assert seconds_and_nanoseconds(NOW_NS + 5) == (1_750_000_000, 5)


def test_a_quarter_of_the_way_round_the_equator_up_is_east():
    solution = replace(
        solved(quiet_drive(1).records())[0],
        site=site_at(0, 90, 0),
        velocity_enu_mps=np.array([1.0, 2.0, 3.0]),
        position_covariance_enu_m2=np.diag([1.0, 4.0, 9.0]),
        velocity_covariance_enu_m2ps2=np.diag([5.0, 6.0, 7.0]),
    )
    state = LocalState.of(solution, site_at(0, 0, 0))
    np.testing.assert_allclose(state.position_m, [6_378_137, 0, -6_378_137], atol=1e-6)
    np.testing.assert_allclose(state.velocity_mps, [3, 2, -1], atol=1e-12)
    np.testing.assert_allclose(state.position_covariance_m2, np.diag([9, 4, 1]), atol=1e-12)
    np.testing.assert_allclose(state.velocity_covariance_m2ps2, np.diag([7, 6, 5]), atol=1e-12)


def moving(east_mps, north_mps, sigmas_mps=(0.05, 0.05, 0.05)):
    return LocalState(np.zeros(3), np.eye(3), np.array([east_mps, north_mps, 0.2]), np.diag(sigmas_mps) ** 2)


@given(st.floats(-math.pi, math.pi), st.floats(0.6, 50))
def test_the_course_turns_the_velocity_straight_ahead(yaw_rad, speed_mps):
    state = moving(speed_mps * math.cos(yaw_rad), speed_mps * math.sin(yaw_rad))
    course = state.course(0.5)
    forward_mps = [speed_mps, 0, 0.2]
    np.testing.assert_allclose(course.rot_body_from_enu @ state.velocity_mps, forward_mps, atol=1e-9)
    turned = Rotation.from_quat(np.roll(course.quaternion_wxyz, -1))
    np.testing.assert_allclose(turned.apply(forward_mps), state.velocity_mps, atol=1e-9)


def test_the_courses_variance_is_that_of_noisy_velocities_and_the_sideslip():
    sigmas_mps = 0.5, 0.05, 0.1
    east_mps, north_mps, _ = np.random.default_rng(1).normal([0, 5, 0], sigmas_mps, (20_000, 3)).T
    expected_rad2 = np.arctan2(north_mps, east_mps).var() + math.radians(2) ** 2
    assert moving(0, 5, sigmas_mps).course(0.5).variance_rad2 == pytest.approx(expected_rad2, rel=0.05)


def test_there_is_no_course_when_slow_or_when_the_speed_may_be_noise():
    assert moving(0.49, 0).course(0.5) is None
    assert moving(1, 0, (0.1, 0.4, 0.1)).course(0.5) is None
    assert moving(1, 0, (0.4, 0.1, 0.1)).course(0.5) is not None


def test_a_covariance_is_laid_out_row_by_row():
    flat = six_by_six(np.arange(1.0, 10).reshape(3, 3), 20.0, 30.0)
    assert flat[[0, 1, 2, 6, 14, 21, 28, 35]].tolist() == [1, 2, 3, 4, 9, 20, 20, 30]
    assert flat.sum() == 45 + 70
