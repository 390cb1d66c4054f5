"""Wild orbits and codes, the true reason for no fix, and a Doppler of the wrong sign."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import KeplerEphemeris
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.signals import SATELLITES_PER_SYSTEM, System, parse_code, satellite_name
from gnss_ekf_node.positioning.reasons import Reason
from gnss_ekf_node.simulation.drive import simulate

from .runs import edited, horizontal, positions, simulated_errors, solve, with_code_error

MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000
DRIVE = simulate(duration_s=6, systems="GECJ", bands=2, faults=False)
both_estimators = pytest.mark.parametrize("estimator", ["plain", "robust"])


@cache
def records():
    return list(DRIVE.records())


@cache
def in_sight():
    return np.random.default_rng(0).permutation(solve(records())[0].sky.satellite)


def with_orbits(change, satellites):
    return [
        change(each) if isinstance(each, KeplerEphemeris) and each.satellite in satellites else each
        for each in records()
    ]


def only(satellites, source):
    return edited(source, lambda _, epoch: epoch.select(np.isin(epoch.satellite, satellites)))


def assert_left_out_and_named(solutions, wild, within_m=2.0):
    names = set(map(satellite_name, wild))
    assert len(solutions) == 6
    for solution in solutions:
        assert not names & set(solution.satellites)
        assert names <= {fault.satellite for fault in solution.faults}
    assert horizontal(simulated_errors(DRIVE, solutions)).max() < within_m


@both_estimators
@pytest.mark.parametrize(("count", "turn_rad"), [(1, 3.0), (4, 0.01), (9, 1.0)])
def test_wild_orbits_are_left_out_and_named_from_the_first_epoch(estimator, count, turn_rad):
    wild = in_sight()[:count]
    turned = with_orbits(lambda each: replace(each, mean_anomaly_rad=each.mean_anomaly_rad + turn_rad), wild)
    assert_left_out_and_named(solve(turned, estimator=estimator), wild)


def test_a_satellite_that_carries_the_record_of_another_is_left_out():
    wild, other = np.sort(in_sight())[:2].tolist()
    orbit = next(each for each in records() if isinstance(each, KeplerEphemeris) and each.satellite == other)
    assert_left_out_and_named(solve(with_orbits(lambda _: replace(orbit, satellite=wild), [wild])), [wild])


@both_estimators
@pytest.mark.parametrize(("seen", "milliseconds"), [(6, [1]), (8, [1, 1, -20]), (18, [1] * 6)])
def test_codes_that_are_whole_milliseconds_out_are_left_out_while_five_remain(estimator, seen, milliseconds):
    wild, error_m = in_sight()[: len(milliseconds)], np.zeros(len(System) * SATELLITES_PER_SYSTEM)
    error_m[wild] = MILLISECOND_M * np.array(milliseconds)
    wrong = edited(records(), lambda _, epoch: with_code_error(epoch, error_m[epoch.satellite]))
    solutions = solve(only(in_sight()[:seen], wrong), estimator=estimator, bands="primary")
    assert_left_out_and_named(solutions, wild, within_m=10.0)


def test_it_does_not_matter_that_the_faulty_signals_are_the_strongest():
    sky = solve(records())[0].sky
    wild = sky.satellite[np.argsort(-sky.elevation_rad)[: len(sky.satellite) * 2 // 5]]
    wrong = edited(
        records(), lambda _, e: with_code_error(e, (700 + 20 * e.satellite) * np.isin(e.satellite, wild))
    )
    assert_left_out_and_named(solve(wrong), wild)


def refusal(source, **parameters):
    navigator = Navigator(Config(**parameters))
    assert not list(navigator.run(source))
    assert navigator.health.reason
    return navigator.health.refusal


@pytest.mark.parametrize("height_m", [-5e3, 70e3, 500e3])
def test_beyond_the_height_limits_the_reason_gives_the_height(height_m):
    drive = simulate(duration_s=1, faults=False, origin=(37.0, 137.0, height_m))
    reason, figures = refusal(drive.records())
    assert (reason, figures[0]) == (Reason.BEYOND_HEIGHT_LIMITS, pytest.approx(height_m / 1e3, abs=0.1))


def test_a_balloon_gets_its_first_fix():
    drive = simulate(duration_s=1, faults=False, origin=(37.0, 137.0, 45e3))
    assert abs(simulated_errors(drive, solve(drive.records()))).max() < 5.0


def test_each_obstacle_to_a_first_fix_has_its_own_reason():
    weak = edited(records(), lambda _, epoch: replace(epoch, cn0_dbhz=np.full(len(epoch), 28.0)))
    lower_band = edited(records(), lambda _, epoch: epoch.select(epoch.frequency_hz < 1.4e9))
    scattered = edited(records(), lambda _, e: with_code_error(e, 1e4 * np.sin(e.satellite**2.0)))
    assert refusal(records(), elevation_mask_deg=60).reason is Reason.FEW_ABOVE_THE_MASK
    assert refusal(lower_band, bands="primary").reason is Reason.FEW_ON_THE_BANDS
    assert refusal(only(in_sight()[:6], weak)).reason is Reason.WEAK_SIGNALS
    assert refusal(only(in_sight()[:9], scattered)).reason is Reason.NO_AGREEMENT
    assert refusal(only(in_sight()[:5], records()), pseudorange_sigma_m=50).reason is Reason.POOR_GEOMETRY


def test_a_signal_that_is_flagged_is_left_out_and_the_satellites_other_one_serves():
    qzss = [one for one in in_sight().tolist() if one // SATELLITES_PER_SYSTEM == System.QZSS]
    flagged = edited(
        with_orbits(lambda each: replace(each, health=16), qzss),
        lambda _, e: with_code_error(e, 50.0 * (np.isin(e.satellite, qzss) & (e.code == parse_code("1C")))),
    )
    solution = solve(flagged)[-1]
    assert "J" in solution.systems
    assert not solution.faults


@pytest.mark.parametrize("systems", [list(System), [System.GALILEO]])
def test_a_reversed_doppler_is_corrected_and_reported_once(caplog, systems):
    def reversed_(_, epoch):
        sign = np.where(np.isin(epoch.satellite // SATELLITES_PER_SYSTEM, systems), -1, 1)
        return replace(epoch, doppler_hz=sign * epoch.doppler_hz)

    solutions, sound = (solve(each, use_carrier=False) for each in (edited(records(), reversed_), records()))
    assert ["Doppler has the wrong sign" in message for message in caplog.messages] == [True]
    assert not any(each.faults for each in solutions[1:])
    assert_allclose(solutions[1].velocity_enu_mps, sound[1].velocity_enu_mps, atol=0.05)
    assert_allclose(positions(solutions), positions(sound), atol=0.3, rtol=0)


def test_a_doppler_that_turns_right_again_is_followed():
    drive = simulate(duration_s=20, systems="G", faults=False)
    turning = edited(drive.records(), lambda n, e: replace(e, doppler_hz=e.doppler_hz * (-1 if n < 6 else 1)))
    assert not any(each.faults for each in solve(turning)[10:])


def test_a_clock_that_jumps_or_noise_for_a_doppler_is_not_taken_for_a_wrong_sign(caplog):
    random = np.random.default_rng(2)
    solve(edited(records(), lambda n, epoch: with_code_error(epoch, n % 2 * MILLISECOND_M)))
    solve(
        replace(each, doppler_hz=random.normal(0, 2000, len(each))) if isinstance(each, Epoch) else each
        for each in records()
    )
    assert not caplog.messages
