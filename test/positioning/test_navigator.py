"""The order of epochs, bad values, and the reasons for no fix."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gnss_ekf_node import Config, InputError, Navigator
from gnss_ekf_node.gnss import gps_time
from gnss_ekf_node.gnss.ephemeris import KeplerEphemeris
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.simulation.drive import simulate

from .runs import edited, horizontal, positions, simulated_errors, solve

DRIVE = simulate(duration_s=12, systems="GE", faults=False)


@cache
def split():
    records = list(DRIVE.records())
    epochs = [record for record in records if isinstance(record, Epoch)]
    return [record for record in records if not isinstance(record, Epoch)], epochs


def test_duplicate_late_and_undated_epochs_are_dropped_and_change_nothing():
    broadcast, epochs = split()
    navigator = Navigator()
    muddled = [replace(epochs[0], time_ns=10**9), *epochs[:6], epochs[5], epochs[4], *epochs[6:]]
    assert_array_equal(positions(navigator.run(broadcast + muddled)), positions(solve(broadcast + epochs)))
    assert (navigator.health.dropped_epochs, navigator.health.restarts) == (2, 0)


def test_a_loop_restarts_cleanly():
    broadcast, epochs = split()
    navigator = Navigator()
    twice = positions(navigator.run(broadcast + epochs + epochs))
    assert_array_equal(twice[:12], twice[12:])
    assert navigator.health.restarts == 1


@pytest.mark.parametrize("off_s", [100.0, 1.5 * 86400, 1024 * 604800.0])
def test_one_epoch_from_the_future_costs_few_others(off_s):
    broadcast, epochs = split()
    stray = replace(epochs[5], time_ns=epochs[5].time_ns + round(off_s * 1e9))
    solutions = solve([*broadcast, *epochs[:5], stray, *epochs[6:]])
    assert len(solutions) >= 9
    assert horizontal(simulated_errors(DRIVE, solutions[-3:])).max() < 2.0
    errors_m = horizontal(simulated_errors(DRIVE, solutions))
    assert all(
        each.hpl_m is None or error < each.hpl_m for each, error in zip(solutions, errors_m, strict=True)
    )


def test_the_end_of_the_week_leaves_no_gap():
    drive = simulate(duration_s=10, faults=False, start_ns=gps_time.from_week_tow(2370, -5))
    solutions = solve(drive.records())
    assert len(solutions) == 10
    assert horizontal(simulated_errors(drive, solutions)).max() < 1.5


def test_the_order_of_signals_does_not_matter_nor_a_signal_given_twice():
    random = np.random.default_rng(0)
    shuffled = edited(DRIVE.records(), lambda _, e: e.select(random.permutation([*range(len(e)), 0])))
    assert_array_equal(positions(solve(shuffled)), positions(solve(DRIVE.records())))


@pytest.mark.filterwarnings("error")
@given(
    column=st.sampled_from(["pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "frequency_hz"]),
    value=st.floats() | st.sampled_from([0.0, 1e5, 2.5e7, 9e7]),
    when=st.integers(0, 5),
    row=st.integers(0, 9),
    estimator=st.sampled_from(["plain", "robust"]),
)
def test_one_absurd_value_costs_only_its_own_measurement(column, value, when, row, estimator):
    broadcast, epochs = split()
    values = getattr(epochs[when], column).copy()
    values[row] = value
    epochs = [*epochs[:when], replace(epochs[when], **{column: values}), *epochs[when + 1 : 8]]
    solutions = solve(broadcast + epochs, estimator=estimator)
    assert len(solutions) == 8
    assert horizontal(simulated_errors(DRIVE, solutions)).max() < 3.0
    assert all(
        np.isfinite(each.velocity_enu_mps + each.velocity_covariance_enu_m2ps2).all() for each in solutions
    )


def reason(records, **parameters):
    navigator = Navigator(Config(**parameters))
    assert not list(navigator.run(records))
    return navigator.health.reason


def test_each_lack_has_its_own_reason():
    broadcast, epochs = split()
    count = len(epochs[-1])
    orbits = [record for record in broadcast if isinstance(record, KeplerEphemeris)]
    assert f"{count} of {count} satellites lack a healthy ephemeris" in reason(epochs)
    assert "lack a healthy" in reason([replace(orbit, health=2) for orbit in orbits] + epochs)
    assert "systems R" in reason(broadcast + epochs, systems="R")
    assert "only 4 of 4" in reason(broadcast + [epoch.select(np.arange(4)) for epoch in epochs])
    older = [replace(orbit, toe_ns=orbit.toe_ns - 5 * gps_time.DAY_NS) for orbit in orbits]
    assert all(day in reason(older + epochs) for day in ("2025-05-29", "2025-06-03"))


def test_no_position_is_claimed_from_five_satellites_that_disagree():
    broadcast, epochs = split()
    five = [epoch.select(np.arange(5)) for epoch in epochs]
    assert solve(broadcast + five)
    wrong = [replace(each, pseudorange_m=each.pseudorange_m + 3000 * np.eye(5)[0]) for each in five]
    assert "do not agree" in reason(broadcast + wrong)


def test_what_it_knows_of_the_broadcast_starts_another_navigator():
    broadcast, epochs = split()
    navigator = Navigator()
    first = next(navigator.run(broadcast + epochs))
    assert navigator.leap_seconds == 18
    assert_allclose(
        solve([*navigator.broadcast(), epochs[0]])[0].position_ecef_m,
        first.position_ecef_m,
        atol=1e-6,
        rtol=0,
    )


def test_tunable_parameters_change_on_the_run_and_others_are_refused():
    broadcast, epochs = split()
    navigator = Navigator()
    assert list(navigator.run(broadcast + epochs[:6]))[-1].systems == "GE"
    navigator.reconfigure(Config(systems="e"))
    assert navigator.step(epochs[6]).systems == "E"
    with pytest.raises(InputError, match="filter_form cannot change"):
        navigator.reconfigure(Config(filter_form="ud"))
