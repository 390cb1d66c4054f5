"""The standalone solution on real recordings, whole and with faults put in."""

from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.signals import satellite_name
from gnss_ekf_node.positioning.solution import FaultKind, Status

from .runs import (
    CHI_SQUARE_95_2D,
    edited,
    errors_enu,
    horizontal,
    horizontal_nees,
    positions,
    recorded_errors,
    records_of,
    reference_at,
    solve,
    solved,
    with_code_error,
)

both_estimators = pytest.mark.parametrize("estimator", ["plain", "robust"])


def clearest(folder, solution, count):
    """The satellites in use whose weakest signal is the strongest."""
    epoch = next(
        e for e in records_of(folder) if isinstance(e, Epoch) and abs(e.time_ns - solution.time_ns) < 1e8
    )
    return sorted(solution.sky.satellite, key=lambda each: -epoch.cn0_dbhz[epoch.satellite == each].min())[
        :count
    ]


@pytest.mark.parametrize(
    ("name", "h95_m"), [("hk-tst-2021", 4.0), ("hk-whampoa-2021", 9.0), ("hk-tst-2021-phone", 30.0)]
)
def test_city_errors_are_small_and_inside_what_is_published(data, name, h95_m):
    solutions = solved(data / name)
    errors_m = recorded_errors(data / name, solutions)
    known = np.isfinite(errors_m[:, 0])
    nees = horizontal_nees(errors_m, [each.position_covariance_enu_m2 for each in solutions])
    assert np.percentile(horizontal(errors_m)[known], 95) < h95_m
    assert np.mean(nees[known] < CHI_SQUARE_95_2D) > 0.9
    assert np.median(nees[known]) > 0.1  # and the ellipse is not idly large
    levels_m = np.array([(each.hpl_m or np.nan, each.vpl_m or np.nan) for each in solutions])
    assert np.isfinite(levels_m).mean() > 0.9
    assert not (np.column_stack([horizontal(errors_m), abs(errors_m[:, 2])]) > levels_m).any()


@pytest.mark.parametrize(
    ("name", "gain_db", "h95_m"), [("hk-tst-2021", -8.0, 3.0), ("fujisawa-drive-rtk", 0.0, 0.7)]
)
def test_a_weak_or_a_strong_antenna_does_not_spoil_the_weights(data, name, gain_db, h95_m):
    records = edited(records_of(data / name), lambda _, e: replace(e, cn0_dbhz=e.cn0_dbhz + gain_db))
    assert np.nanpercentile(horizontal(recorded_errors(data / name, solve(records))), 95) < h95_m


@pytest.mark.parametrize("name", ["hk-tst-2021", "hk-whampoa-2021"])
def test_the_velocity_covariance_is_honest_against_a_differenced_reference(data, name):
    solutions = solved(data / name)
    true_mps = (reference_at(data / name, solutions, 1.0) - reference_at(data / name, solutions, -1.0)) / 2
    errors_mps = np.array(
        [
            each.velocity_enu_mps - each.site.rot_enu_from_ecef @ true
            for each, true in zip(solutions, true_mps, strict=True)
        ]
    )
    nees = horizontal_nees(errors_mps, [each.velocity_covariance_enu_m2ps2 for each in solutions])
    assert 0.9 < np.mean(nees[np.isfinite(nees)] < CHI_SQUARE_95_2D) < 0.995


@pytest.mark.parametrize("name", ["utias-robot-a", "utias-robot-c"])
def test_a_slow_robots_displacement_over_ten_seconds_is_good_to_15_cm(data, name):
    errors_m = recorded_errors(data / name, solved(data / name))
    assert np.nanpercentile(horizontal(errors_m[10:] - errors_m[:-10]), 95) < 0.15


@pytest.mark.parametrize(("name", "estimator"), [("hk-klt-rtk", "robust"), ("nagoya-static-pair", "plain")])
def test_three_faults_at_once_are_named_and_hardly_move_the_position(data, name, estimator):
    folder = data / name
    clean = solved(folder, estimator=estimator)[:110]
    faulty = clearest(folder, clean[100], 3)
    records = edited(
        records_of(folder),
        lambda n, e: with_code_error(e, 30.0 * np.isin(e.satellite, faulty) * (n >= 100)),
        110,
    )
    solutions = solve(records, estimator=estimator)
    sizes_m = {
        fault.satellite: fault.size for fault in solutions[100].faults if fault.kind is FaultKind.PSEUDORANGE
    }
    assert [sizes_m[satellite_name(each)] for each in faulty] == pytest.approx([30.0] * 3, abs=6.0)
    assert np.linalg.norm(positions(solutions) - positions(clean), axis=1).max() < 1.0


@both_estimators
def test_a_millisecond_in_the_code_alone_costs_no_epoch(data, estimator):
    folder, jump_m = data / "hk-klt-rtk", SPEED_OF_LIGHT_MPS / 1000
    clean = solved(folder, estimator=estimator)[:110]
    solutions = solve(
        edited(records_of(folder), lambda n, e: with_code_error(e, jump_m * (n >= 100)), 110),
        estimator=estimator,
    )
    assert [each.status for each in solutions] == [Status.STANDALONE] * 110
    jumps_m = [fault.size for fault in solutions[100].faults if fault.kind is FaultKind.CLOCK_JUMP]
    assert jumps_m == [pytest.approx(jump_m, abs=5.0)]
    assert np.linalg.norm(positions(solutions) - positions(clean), axis=1).max() < 1.0


@pytest.mark.parametrize("silent", [True, False], ids=["no epochs", "empty epochs"])
def test_after_a_minutes_outage_the_fix_is_back_at_once_and_was_covered_throughout(data, silent):
    folder = data / "hk-tst-2021"

    def outage(count, epoch):
        return epoch if not 200 <= count < 260 else None if silent else epoch.select(np.arange(0))

    solutions = solve(edited(records_of(folder), outage, 290), max_coasting_s=60)[195:]
    errors_m = recorded_errors(folder, solutions)
    assert [each.status for each in solutions[-30:]] == [Status.STANDALONE] * 30
    assert len(solutions) == (35 if silent else 95)
    assert horizontal(errors_m)[-28:].max() < 10.0
    # The 99.9 % ellipse: the car turns a corner while unseen.
    assert horizontal_nees(errors_m, [each.position_covariance_enu_m2 for each in solutions]).max() < 13.8


@pytest.mark.parametrize("rate_mps", [0.5, -0.5])
def test_a_slow_ramp_is_caught_before_the_position_leaves_its_protection_level(data, rate_mps):
    folder = data / "hk-klt-rtk"
    (drifting,) = clearest(folder, solved(folder)[60], 1)
    ramp = edited(
        records_of(folder),
        lambda n, e: with_code_error(e, rate_mps * max(n - 60, 0) * (e.satellite == drifting)),
    )
    solutions = solve(ramp)[60:]
    named = [any(fault.satellite == satellite_name(drifting) for fault in each.faults) for each in solutions]
    assert named.index(True) < 30
    assert np.mean(named[40:]) > 0.95
    errors_m = errors_enu(solutions, reference_at(folder, solutions))
    assert not (horizontal(errors_m) > [each.hpl_m for each in solutions]).any()
    assert not (abs(errors_m[:, 2]) > [each.vpl_m for each in solutions]).any()


def test_a_cold_start_gives_a_fix_within_40_s_and_before_gps_has_an_ephemeris(data):
    records = list(read(data / "ubx-hk-polyu" / "rover.ubx"))
    start_ns = next(record.time_ns for record in records if isinstance(record, Epoch))
    first = next(Navigator(Config()).run(records))
    assert first.time_ns - start_ns < 40e9
    assert "G" not in first.systems


@pytest.mark.parametrize(("name", "start"), [("beijing-street", 2004), ("berlin-potsdamer-2016", 294)])
def test_a_start_among_reflections_stays_inside_its_protection_level(data, name, start):
    solutions = solve(
        edited(records_of(data / name), lambda n, epoch: epoch if n >= start else None, start + 20)
    )
    assert len(solutions) > 15
    assert not (
        horizontal(recorded_errors(data / name, solutions)) > [each.hpl_m for each in solutions]
    ).any()
