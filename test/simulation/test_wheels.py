import numpy as np
import pytest

from gnss_ekf_node.gnss.odometry import GyroSample, WheelSample
from gnss_ekf_node.simulation.drive import simulate
from gnss_ekf_node.simulation.route import yard_route
from gnss_ekf_node.simulation.wheels import Mishap, Wheels

ROUTE = yard_route(np.random.default_rng(3))


def samples(kind, wheels, duration_s=60):
    drive = simulate(duration_s=duration_s, route=ROUTE, wheels=wheels, faults=False)
    return [sample for sample in drive.odometry() if isinstance(sample, kind)]


def test_perfect_wheels_retrace_the_route_in_reverse_and_on_the_spot():
    perfect = Wheels(rate_hz=100, scale=1, imbalance=0, separation_scale=1, noise_mps=0)
    speed_mps, rate_rps = np.array(
        [(s.speed_mps, s.yaw_rate_rps) for s in samples(WheelSample, perfect, 90)]
    ).T
    assert speed_mps.min() == pytest.approx(-1) and ((speed_mps == 0) & (rate_rps < -0.3)).sum() == 500
    yaw_rad = ROUTE.motion(0).yaw_rad + rate_rps.cumsum() / 100
    end_m = (speed_mps * np.exp(1j * yaw_rad)).sum() / 100
    assert yaw_rad[-1] == pytest.approx(ROUTE.motion(90).yaw_rad)
    assert [end_m.real, end_m.imag] == pytest.approx(ROUTE.state_enu(90)[0][:2], abs=0.05)


@pytest.mark.parametrize("at_s", [10.0, 24.0, 35.0, 55.0, 95.0])
def test_an_antenna_off_centre_keeps_its_place_and_has_the_velocity_of_its_path(at_s):
    offset_m = 0.4 - 0.3j
    position_m, velocity_mps = ROUTE.state_enu(at_s, offset_m)
    arm_m = offset_m * np.exp(1j * ROUTE.motion(at_s).yaw_rad)
    assert (position_m - ROUTE.state_enu(at_s)[0])[:2] == pytest.approx([arm_m.real, arm_m.imag])
    later_m, earlier_m = (ROUTE.state_enu(at_s + step_s, offset_m)[0] for step_s in (1e-4, -1e-4))
    assert velocity_mps == pytest.approx((later_m - earlier_m) / 2e-4, abs=1e-6)


def test_a_turn_by_hand_deceives_the_wheels_and_not_the_gyro():
    wheels = Wheels(gyro_rate_hz=20, mishaps=(Mishap(33, 5),))
    turn = slice(33 * 20, 38 * 20)
    assert {(s.speed_mps, s.yaw_rate_rps) for s in samples(WheelSample, wheels)[turn]} == {(0, 0)}
    mean_rps = np.mean([sample.yaw_rate_rps for sample in samples(GyroSample, wheels)[turn]])
    assert mean_rps == pytest.approx(ROUTE.motion(35).turn_radps + wheels.gyro_bias_rps, abs=1e-3)
