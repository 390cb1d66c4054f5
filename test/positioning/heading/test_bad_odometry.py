"""Odometry that is wrong is named, and odometry that is damaged costs no more than itself."""

import itertools
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnss_ekf_node import Config
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.positioning.heading.dead_reckoning import Pose
from gnss_ekf_node.positioning.heading.model import BIAS, DELAY, Stride, YawModel
from gnss_ekf_node.positioning.heading.tuning import TUNING

from .robots import WHEELS, WITH_GYRO, assert_truthful, robot, steer


def scaled(speed=1.0, yaw_rate=1.0):
    return lambda each: replace(
        each, speed_mps=speed * each.speed_mps, yaw_rate_rps=yaw_rate * each.yaw_rate_rps
    )


def late(by_s):
    return lambda each: replace(each, time_ns=each.time_ns + round(by_s * SECOND_NS))


MISTAKES = {
    "km/h": (scaled(speed=3.6), "not km/h"),
    "mm/s": (scaled(speed=1000), "not mm/s"),
    "speed's sign": (scaled(speed=-1), "speed has the wrong sign"),
    "no sign": (lambda each: replace(each, speed_mps=abs(each.speed_mps)), "negative sign in reverse"),
    "yaw rate's sign": (scaled(yaw_rate=-1), "yaw rate has the wrong sign"),
    "deg/s": (scaled(yaw_rate=math.degrees(1)), "not deg/s"),
    "a sixth": (scaled(yaw_rate=1 / 6), r"about 0\.1[678] times the true one"),
    "no yaw rate": (scaled(yaw_rate=0), "always zero"),
    "UTC": (late(-18), "18.[01] s behind"),
    "ahead": (late(18), "1(8.0|7.9) s ahead of"),
    "a second late": (late(1), "1.0 s ahead of"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_wrong_sign_unit_or_time_base_is_named_and_gives_no_heading(mistake):
    edit, words = MISTAKES[mistake]
    for seed in range(3):
        health = steer(*robot(seed, duration_s=120), edit=edit).estimator.health()
        assert health.heading is None and re.search(words, str(health.reason))


@pytest.mark.parametrize("edit", [scaled(speed=1.2), scaled(yaw_rate=0.9), late(0.1)])
def test_a_small_error_is_learnt_and_not_named(edit):
    run = steer(*robot(0, duration_s=120), edit=edit)
    assert run.estimator.health().warning is None and abs(run.between(70).error_deg).max() < 4


@pytest.mark.parametrize("factor", [0.65, 1.5, 2.0])
def test_the_yaw_rate_of_a_skid_steered_robot_is_learnt_and_named(factor):
    for seed in range(3):
        run = steer(*robot(seed, duration_s=120), edit=scaled(yaw_rate=factor))
        warning = run.estimator.health().warning
        assert "wheels' separation" in str(warning)
        assert_truthful(run.between(70))
        assert warning.size == pytest.approx(factor * WHEELS.scale * WHEELS.separation_scale, rel=0.05)


def test_first_samples_on_another_clock_do_not_delay_the_heading():
    drive, heard = robot(0)
    until_ns, years_ago = drive.start_ns + SECOND_NS, late(-1e8)
    run = steer(
        drive, heard, edit=lambda each: years_ago(each) if each.time_ns < until_ns else each, until_s=15
    )
    assert run.between(9.5).known.all()


def test_a_month_of_parking_leaves_the_sensors_errors_within_their_priors():
    model, parked = YawModel(TUNING, 0j, Config().filter_form), Pose(0, 0.0, 0.0, False)
    model.predict(Stride(parked, parked._replace(time_ns=30 * 86400 * SECOND_NS)), at_rest=True)
    assert model.variance(DELAY) == pytest.approx(TUNING.delay_sigma_s**2)
    assert model.variance(BIAS) == pytest.approx(TUNING.bias_sigma_rps**2)


def test_wheels_that_fall_silent_are_named():
    drive, heard = robot(0)
    end_ns = drive.start_ns + 15 * SECOND_NS
    health = steer(drive, heard, edit=lambda each: each if each.time_ns < end_ns else None).estimator.health()
    assert health.heading is None and "silent for 44 s" in str(health.reason)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.integers(0, 50),
        st.tuples(st.just("time_ns"), st.integers(0, 2**62))
        | st.tuples(
            st.sampled_from(["speed_mps", "yaw_rate_rps"]), st.sampled_from([math.nan, -math.inf, 1e300])
        ),
        max_size=5,
    ),
    st.sampled_from([WHEELS, WITH_GYRO]),
)
def test_single_damaged_samples_cost_no_heading(damage, wheels):
    counts = itertools.count()

    def edit(sample):
        place, rest = divmod(next(counts), 5)
        name, value = damage.get(place, ("", 0))
        return replace(sample, **{name: value}) if not rest and hasattr(sample, name) else sample

    run = steer(*robot(0), wheels, edit, until_s=28)
    assert np.isfinite(run.error_deg[-1]) and np.nanmax(abs(run.error_deg)) < 3
