"""A slow differential-drive robot with its antenna 0.5 m off centre, on the yard route."""

import math
from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node.estimation.forms import FORMS
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.odometry import GyroSample
from gnss_ekf_node.positioning.heading.tracker import Upset
from gnss_ekf_node.simulation.faults import InjectedFault, InjectedKind
from gnss_ekf_node.simulation.route import Leg, Route
from gnss_ekf_node.simulation.wheels import Mishap

from .robots import (
    REVERSES_S,
    SETS_OFF_S,
    TURN_ON_THE_SPOT_S,
    WHEELS,
    WITH_GYRO,
    assert_truthful,
    robot,
    steer,
    unknown_wheels,
)

SEEDS = range(8)
either = pytest.mark.parametrize("wheels", [WHEELS, WITH_GYRO], ids=["wheels", "gyro"])


@either
@pytest.mark.parametrize(("speed_mps", "doppler"), [(0.2, True), (-0.2, False), (0.5, True), (1.0, False)])
def test_it_is_within_three_degrees_after_two_metres_and_not_given_before_driving(wheels, speed_mps, doppler):
    after_s = SETS_OFF_S + 2 / abs(speed_mps)
    for seed in range(4):
        run = steer(*robot(seed, speed_mps, 20, doppler), wheels)
        assert not run.between(0, SETS_OFF_S).known.any()
        assert run.between(after_s).known.all() and abs(run.error_deg[run.known]).max() < 3


@pytest.mark.parametrize("has_gyro", [False, True])
def test_it_is_consistent_through_stops_a_turn_on_the_spot_and_reversing(has_gyro):
    runs = [steer(*robot(seed), unknown_wheels(seed, has_gyro)) for seed in SEEDS]
    assert all(run.between(SETS_OFF_S + 4).known.all() for run in runs)
    nees = np.concatenate([run.nees for run in runs])
    # Below one, since the filter also allows for sideslip and multipath, which are not simulated.
    assert 0.1 < nees.mean() < 1.2 and np.mean(nees < 3.84) > 0.95
    assert not any(any(run.estimator.health().upsets.values()) for run in runs)


def test_it_learns_the_gyros_bias_and_the_wheels_scale():
    for seed in range(3):
        wheels = unknown_wheels(seed, has_gyro=True)
        health = steer(*robot(seed), wheels).estimator.health()
        assert health.from_imu and health.warning is None
        assert health.yaw_rate_bias_rps == pytest.approx(wheels.gyro_bias_rps / wheels.gyro_scale, abs=5e-4)
        assert health.wheel_scale == pytest.approx(1 / wheels.scale, abs=0.01)


@either
def test_it_recovers_within_two_metres_of_being_turned_by_hand(wheels):
    for seed in SEEDS:
        run = steer(*robot(seed), replace(wheels, mishaps=(Mishap(*TURN_ON_THE_SPOT_S),)))
        assert run.estimator.health().upsets[Upset.PUSH] or wheels.gyro_rate_hz
        assert_truthful(run.between(sum(TURN_ON_THE_SPOT_S)))
        assert abs(run.between(REVERSES_S + 4).error_deg).max() < 3


def test_a_turn_that_no_sensor_sees_is_overruled_by_driving():
    drive, heard = robot(0, offset_m=0.0)
    run = steer(drive, heard, replace(WHEELS, mishaps=(Mishap(*TURN_ON_THE_SPOT_S),)))
    assert abs(run.between(39).error_deg[0]) > 60
    assert abs(run.between(REVERSES_S + 6).error_deg).max() < 3 and run.between(REVERSES_S + 6).known.all()


@either
@pytest.mark.parametrize(
    ("mishap", "upset"), [(Mishap(12, 2, slip_mps=0.5), Upset.SLIP), (Mishap(12, 3), Upset.PUSH)]
)
def test_a_spinning_wheel_and_being_carried_are_noticed(wheels, mishap, upset):
    for seed in range(4):
        run = steer(*robot(seed), replace(wheels, mishaps=(mishap,)), until_s=32)
        health = run.estimator.health()
        # With no gyro, one spinning wheel is a turn that did not happen.
        assert health.warning is None and (health.upsets[upset] or health.upsets[Upset.TURN])
        assert abs(run.between(*((12, 32) if wheels.gyro_rate_hz else (19, 21))).error_deg).max() < 3
        assert_truthful(run.between(19))


def test_wheels_that_read_zero_while_it_creeps_round_a_bend_teach_no_bias():
    legs = Leg(5.0), Leg(1.0, 1.0), Leg(14.0), Leg(1.0, -0.95), Leg(25.0, turn_radps=0.02), Leg(1.0, -0.05)
    wheels = replace(WITH_GYRO, mishaps=(Mishap(21, 26),))
    for seed in range(3):
        run = steer(*robot(seed, duration_s=47, route=Route(legs)), wheels)
        assert run.estimator.health().upsets[Upset.PUSH] and abs(run.between(10).error_deg).max() < 2


@either
def test_it_holds_through_an_outage_with_a_variance_that_grows(wheels):
    outage = InjectedFault(InjectedKind.OUTAGE, 18, duration_s=27)
    for seed in range(3):
        run = steer(*robot(seed, faults=(outage,)), unknown_wheels(seed, wheels.gyro_rate_hz > 0))
        before, end, after = (run.between(at_s).sigma_deg[0] for at_s in (17, 44.5, 51))
        assert run.between(10, 45).known.all() and end > 2 * max(before, after)
        assert_truthful(run)


def test_at_rest_a_gyros_bias_turns_nothing():
    legs = Leg(2.0), Leg(1.0, 0.5), Leg(12.0), Leg(1.0, -0.5), Leg(100.0)
    run = steer(*robot(0, duration_s=90, route=Route(legs)), replace(WITH_GYRO, gyro_bias_rps=0.02))
    assert np.ptp(run.between(18).error_deg) < 0.3 and run.sigma_deg[-1] < 1


def test_the_antennas_offset_matters_and_is_allowed_for():
    drive, heard = robot(1)
    told, untold = steer(drive, heard, WITH_GYRO), steer(drive, heard, WITH_GYRO, antenna_offset=(0, 0, 0))
    assert abs(told.between(20).error_deg).max() < 2
    assert not untold.between(20).known.all()
    assert_truthful(untold)


def test_the_wheels_yaw_rate_takes_over_from_an_imu_that_falls_silent():
    drive, heard = robot(0)
    end_ns = drive.start_ns + 22 * SECOND_NS

    def until_then(sample):
        return None if isinstance(sample, GyroSample) and sample.time_ns > end_ns else sample

    run = steer(drive, heard, WITH_GYRO, until_then)
    assert run.between(10).known.all() and not run.estimator.health().from_imu
    assert_truthful(run)


def test_a_fast_receiver_and_every_filter_form_give_the_heading():
    drive, heard = robot(0, duration_s=14, rate_hz=5)
    errors_deg = [steer(drive, heard, filter_form=form).between(10).error_deg for form in FORMS]
    assert abs(errors_deg[0]).max() < 3 and np.ptp(errors_deg, axis=0).max() < 1e-3


def test_the_distance_to_drive_falls_to_zero():
    to_go_m = [steer(*robot(0), until_s=at_s).estimator.health().distance_to_drive_m for at_s in (4, 7.5, 12)]
    assert math.inf > to_go_m[0] > to_go_m[1] > to_go_m[2] == 0
