"""Both standalone estimators on simulated drives."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import KeplerEphemeris
from gnss_ekf_node.gnss.signals import SATELLITES_PER_SYSTEM, System, satellite_name
from gnss_ekf_node.positioning.solution import FaultKind, Status
from gnss_ekf_node.simulation.drive import simulate
from gnss_ekf_node.simulation.faults import InjectedFault
from gnss_ekf_node.simulation.faults import InjectedKind as Injected
from gnss_ekf_node.simulation.receiver import Noise
from gnss_ekf_node.simulation.route import PARKED, Leg, Route

from .runs import edited, horizontal, positions, simulated_errors, solve, with_code_error

both_estimators = pytest.mark.parametrize("estimator", ["plain", "robust"])


def calm(duration_s=40, **choices):
    return simulate(duration_s=duration_s, faults=False, **choices)


def without(epoch, *columns):
    return replace(epoch, **{name: np.full(len(epoch), np.nan) for name in columns})


def highest(solution, count):
    return solution.sky.satellite[np.argsort(-solution.sky.elevation_rad)[:count]]


@pytest.mark.parametrize(
    ("motion_model", "use_doppler"),
    [("constant_velocity", False), ("constant_velocity", True), ("random_walk", True)],
)
def test_the_three_variants_follow_a_drive_with_exactly_eight_states(motion_model, use_doppler):
    drive = calm(60, systems="G")
    navigator = Navigator(Config(estimator="plain", motion_model=motion_model, use_doppler=use_doppler))
    solutions = list(navigator.run(drive.records()))
    assert len(solutions) == 60
    assert len(navigator.filter) == 8
    assert np.percentile(horizontal(simulated_errors(drive, solutions)), 95) < 2.0
    true_mps = [each.site.rot_enu_from_ecef @ drive.state_at(each.time_ns)[1] for each in solutions]
    errors_mps = np.array([each.velocity_enu_mps for each in solutions]) - true_mps
    assert np.median(horizontal(errors_mps)) < (0.1 if use_doppler else 1.5)


def test_the_plain_filter_is_consistent_when_its_noise_is_the_true_one():
    # It adds 1 m for the broadcast's errors to the code's noise, and the simulator has none of those.
    noise = Noise(code_m=np.hypot(3.0, 1.0), range_rate_mps=0.05, uniform=True)
    nees = []
    for seed in range(25):
        drive = calm(6, seed=seed, systems="G", noise=noise, route=PARKED)
        records = edited(drive.records(), lambda _, epoch: replace(epoch, cn0_dbhz=np.full(len(epoch), 45.0)))
        last = solve(
            records, estimator="plain", motion_model="static", weighting="cn0", pseudorange_sigma_m=3
        )[-1]
        error_m = simulated_errors(drive, [last])[0]
        nees.append(error_m @ np.linalg.solve(last.position_covariance_enu_m2, error_m))
    assert abs(np.mean(nees) - 3) < 3 * np.sqrt(6 / len(nees))


@both_estimators
@pytest.mark.parametrize("systems", ["E", "RC", "GRECJ"])
def test_any_systems_give_a_fix_and_its_true_time(estimator, systems):
    drive = calm(10, systems=systems, bands=2)
    solutions = solve(drive.records(), estimator=estimator)
    assert len(solutions) == 10
    assert set(solutions[-1].systems) <= set(systems)
    assert horizontal(simulated_errors(drive, solutions)).max() < 2.0
    assert abs(solutions[-1].time_ns - list(drive.epochs())[-1][1].time_ns) < 50


@both_estimators
def test_gps_may_come_last(estimator):
    drive = calm(20)
    late = edited(drive.records(), lambda n, e: e.select((e.satellite >= SATELLITES_PER_SYSTEM) | (n >= 10)))
    solutions = solve(late, estimator=estimator)
    assert (solutions[0].systems, solutions[-1].systems) == ("EC", "GEC")
    assert not any(fault.kind is FaultKind.PSEUDORANGE for each in solutions for fault in each.faults)
    assert horizontal(simulated_errors(drive, solutions)).max() < 1.5


@both_estimators
@pytest.mark.parametrize(
    "lacking", [("doppler_hz",), ("cn0_dbhz",), ("doppler_hz", "phase_cycles", "cn0_dbhz")]
)
def test_a_receiver_may_give_less(estimator, lacking):
    drive = calm(60)
    solutions = solve(edited(drive.records(), lambda _, epoch: without(epoch, *lacking)), estimator=estimator)
    assert len(solutions) == 60
    assert np.percentile(horizontal(simulated_errors(drive, solutions)), 95) < 1.5


@both_estimators
def test_as_satellites_go_the_covariance_grows_at_once_and_the_fix_ends_after_coasting(estimator):
    drive = calm(45, systems="G", route=Route([Leg(1.0)], speed_mps=5.0))
    keep = {20: 4, 21: 4, 22: 3, 23: 2}
    records = edited(drive.records(), lambda n, e: e.select(np.arange(len(e) if n < 20 else keep.get(n, 0))))
    navigator = Navigator(Config(estimator=estimator, max_coasting_s=5))
    solutions = list(navigator.run(records))
    assert [each.status for each in solutions[19:]] == [Status.STANDALONE] * 5 + [Status.COASTING] * 5
    spread_m2 = [np.trace(each.position_covariance_enu_m2) for each in solutions[19:]]
    assert (np.delete(np.diff(spread_m2), 1) > 0).all()  # but for the step that keeps its four satellites
    protected = [each.hpl_m is not None for each in solutions[19:]]
    assert protected == [estimator == "robust"] * 3 + [False] * 7
    assert horizontal(simulated_errors(drive, solutions)).max() < 3.0
    assert "tracks no satellite" in navigator.health.reason


@both_estimators
def test_a_clock_jump_is_named_costs_no_epoch_and_moves_no_position(estimator):
    jump = InjectedFault(Injected.CLOCK_JUMP, 15, 1e-3)
    drive, steady = simulate(duration_s=25, faults=[jump]), calm(25)
    solutions = solve(drive.records(), estimator=estimator)
    (fault,) = solutions[15].faults
    assert (fault.kind, fault.size) == (FaultKind.CLOCK_JUMP, pytest.approx(SPEED_OF_LIGHT_MPS / 1000, abs=3))
    steady_m = simulated_errors(steady, solve(steady.records(), estimator=estimator))
    assert_allclose(simulated_errors(drive, solutions), steady_m, atol=0.3)


@both_estimators
def test_a_doppler_outlier_is_named(estimator):
    drive = simulate(duration_s=12, faults=[InjectedFault(Injected.DOPPLER, 10, 5.0)])
    (fault,) = solve(drive.records(), estimator=estimator)[10].faults
    assert (fault.kind, fault.satellite) == (FaultKind.DOPPLER, satellite_name(drive.faults[0].satellite))
    assert fault.size == pytest.approx(5.0, abs=0.2)


def test_a_one_cycle_slip_with_no_flag_is_named_and_moves_nothing():
    drive = simulate(duration_s=14, faults=[InjectedFault(Injected.CYCLE_SLIP, 10, 1.0)])
    solutions = solve(drive.records())
    (fault,) = solutions[10].faults
    assert (fault.kind, fault.satellite) == (FaultKind.CYCLE_SLIP, satellite_name(drive.faults[0].satellite))
    assert fault.size == pytest.approx(0.19, abs=0.03)
    assert_allclose(positions(solutions), positions(solve(calm(14).records())), atol=0.02)


@both_estimators
def test_without_fault_detection_nothing_is_named_or_protected(estimator):
    solutions = solve(simulate(duration_s=40).records(), estimator=estimator, fault_detection=False)
    assert solutions
    assert not any(each.faults or each.hpl_m for each in solutions)


@both_estimators
@pytest.mark.parametrize("error_m", [800.0, 30_000.0, 3e6])
def test_a_wild_ephemeris_is_set_aside_from_the_first_epoch(estimator, error_m):
    drive = calm(10)
    wild = highest(solve(drive.records())[0], 1)[0]
    records = [
        replace(record, af0_s=record.af0_s + error_m / SPEED_OF_LIGHT_MPS)
        if isinstance(record, KeplerEphemeris) and record.satellite == wild
        else record
        for record in drive.records()
    ]
    solutions = solve(records, estimator=estimator)
    assert len(solutions) == 10
    assert not any(satellite_name(wild) in each.satellites for each in solutions)
    assert horizontal(simulated_errors(drive, solutions)).max() < 1.5


@both_estimators
def test_a_wrong_lock_is_noticed_and_the_covariance_says_so_meanwhile(estimator):
    drive = calm(30, route=PARKED)
    navigator, solutions = Navigator(Config(estimator=estimator, motion_model="static")), []
    for solution in navigator.run(drive.records()):
        solutions.append(solution)
        if len(solutions) == 15:
            navigator.filter.mean[:3] += 150.0 * solution.site.rot_enu_from_ecef[0]
    errors_m = horizontal(simulated_errors(drive, solutions))
    assert errors_m[15] > 100
    assert errors_m[19:].max() < 1.5
    assert all(
        each.hpl_m is None or error < each.hpl_m for each, error in zip(solutions, errors_m, strict=True)
    )
    assert navigator.health.restarts == 1


def test_many_late_signals_at_once_hardly_move_the_position():
    drive = calm(50)
    delays_m = np.random.default_rng(3).uniform(15, 80, 400) * (np.arange(400) % 5 < 2)
    records = list(
        edited(drive.records(), lambda n, e: with_code_error(e, delays_m[e.satellite] * (n >= 10)))
    )
    assert horizontal(simulated_errors(drive, solve(records)))[10:].max() < 1.0


def test_a_steered_clock_is_followed_without_blaming_satellites():
    drive = calm(60)
    steps_m = np.cumsum(np.random.default_rng(0).integers(0, 2, 60) * 30.0)
    solutions = solve(edited(drive.records(), lambda n, epoch: with_code_error(epoch, steps_m[n])))
    kinds = [fault.kind for each in solutions for fault in each.faults]
    steady = solve(drive.records())
    jumps = kinds.count(FaultKind.CLOCK_JUMP)
    assert 0 < jumps < 6  # of about thirty steps: the model has loosened
    assert FaultKind.PSEUDORANGE not in kinds
    assert len(kinds) - jumps <= sum(len(each.faults) for each in steady)
    assert_allclose(positions(solutions), positions(steady), atol=0.3)


@pytest.mark.parametrize("system", [System.GPS, System.GALILEO])
@pytest.mark.parametrize("start", [0, 10])
def test_a_system_whose_delay_in_the_receiver_is_huge_stays_in_use(system, start):
    drive = calm(20)

    def delayed(count, epoch):
        return with_code_error(
            epoch, 2400.0 * (epoch.satellite // SATELLITES_PER_SYSTEM == system) * (count >= start)
        )

    solutions = solve(edited(drive.records(), delayed))
    assert len(solutions) == 20
    assert solutions[-1].systems == "GEC"
    assert horizontal(simulated_errors(drive, solutions)).max() < 1.5


def test_a_parked_robot_stays_put_and_does_not_grow_sure_of_a_reflection():
    drive = calm(240, systems="G", route=PARKED)
    reflected = highest(solve(drive.records())[0], 3)[1:]
    records = edited(
        drive.records(),
        lambda _, e: without(with_code_error(e, 3.0 * np.isin(e.satellite, reflected)), "phase_cycles"),
    )
    solutions = solve(records)
    errors_m = simulated_errors(drive, solutions)
    assert np.median(horizontal(np.diff(errors_m[60:], axis=0))) < 0.025  # the Doppler alone gives 0.08
    sigma_m = [np.sqrt(np.trace(each.position_covariance_enu_m2[:2, :2])) for each in solutions]
    assert sigma_m[-1] > 0.75 * sigma_m[60]
    assert horizontal(errors_m)[-1] < 2 * sigma_m[-1]


@pytest.mark.parametrize("lacking", [(), ("phase_cycles",), ("doppler_hz",)])
def test_a_creeping_robot_is_not_taken_for_parked(lacking):
    drive = calm(100, systems="G", route=Route([Leg(1.0)], speed_mps=0.06))
    solutions = solve(edited(drive.records(), lambda _, epoch: without(epoch, *lacking)))
    errors_m = simulated_errors(drive, solutions)
    assert np.hypot(*(errors_m[-1] - errors_m[20])[:2]) < 1.0  # of the 4.8 m that it drove


def test_the_covariance_is_the_same_at_1_and_at_10_hz():
    slow, fast = (solve(calm(30, rate_hz=rate_hz, systems="GE").records())[-1] for rate_hz in (1, 10))
    sigmas_m = [np.sqrt(each.position_covariance_enu_m2.diagonal()) for each in (slow, fast)]
    assert_allclose(*sigmas_m, rtol=0.1)


def test_two_bands_measure_an_ionosphere_that_the_broadcast_misjudges():
    drive = calm(120, bands=2, ionosphere_scale=1.6)
    one, two = (
        abs(simulated_errors(drive, solve(drive.records(), bands=bands))[-1, 2])
        for bands in ("primary", "all")
    )
    assert two < 0.6 * one


class TakeOff:
    """A route that stands for 4 s, and then climbs ever faster for 2 s."""

    def state_enu(self, elapsed_s, antenna_offset_m=0j):
        climbing_s = max(elapsed_s - 4, 0)
        speed_mps = 2.5 * min(climbing_s, 2)
        return np.array([0, 0, speed_mps * (climbing_s - min(climbing_s, 2) / 2)]), np.array(
            [0, 0, speed_mps]
        )


@pytest.mark.parametrize(("systems", "rate_hz"), [("G", 5), ("GEC", 10)])
def test_a_take_off_is_blamed_on_the_dynamics_not_on_the_satellites(systems, rate_hz):
    drive = calm(10, systems=systems, rate_hz=rate_hz, route=TakeOff())
    solutions = solve(drive.records())
    kinds = [fault.kind for each in solutions for fault in each.faults]
    assert FaultKind.DYNAMICS in kinds
    assert kinds.count(FaultKind.DOPPLER) < len(solutions) / 5
    assert abs(simulated_errors(drive, solutions)[-1]).max() < 1.0


def test_five_satellites_start_the_filter_whatever_their_systems():
    drive = calm(3, systems="GREC")

    def scattered(_, epoch):
        firsts = np.unique(epoch.satellite // SATELLITES_PER_SYSTEM, return_index=True)[1]
        return epoch.select(np.array([*firsts, 1, 2]))

    solutions = solve(edited(drive.records(), scattered))
    assert [each.systems for each in solutions] == ["GREC"] * 3


def test_one_satellite_does_not_keep_a_position_for_ever():
    solutions = solve(edited(calm(200).records(), lambda n, e: e.select(np.arange(len(e) if n < 10 else 1))))
    assert 30 < len(solutions) < 150


def test_false_locks_indoors_end_the_fix_and_start_none():
    drive, random = calm(220, systems="G", route=PARKED), np.random.default_rng(1)
    rates_mps = random.normal(0, 60, SATELLITES_PER_SYSTEM)

    def indoors(count, epoch):
        if not 20 <= count < 210:
            return epoch
        rate_mps = rates_mps[epoch.satellite]
        return replace(
            with_code_error(without(epoch, "phase_cycles"), rate_mps * (count - 5)),
            doppler_hz=epoch.doppler_hz - rate_mps * epoch.frequency_hz / SPEED_OF_LIGHT_MPS,
            cn0_dbhz=random.uniform(17, 26, len(epoch)),
        )

    solutions = solve(edited(drive.records(), indoors))
    assert [each.status for each in solutions] == [Status.STANDALONE] * 20 + [Status.COASTING] * 10 + [
        Status.STANDALONE
    ] * 10
    assert horizontal(simulated_errors(drive, solutions)).max() < 3.0
