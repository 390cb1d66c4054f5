"""Two bands against a strong ionosphere, and against code biases that might pass for one."""

import numpy as np
import pytest

from gnss_ekf_node.positioning.stochastic.variance_components import variance_components
from gnss_ekf_node.simulation.drive import simulate

from .runs import (
    CHI_SQUARE_95_2D,
    edited,
    errors_enu,
    horizontal_nees,
    records_of,
    simulated_errors,
    solve,
    solved,
)


def static_errors(folder, solutions):
    return errors_enu(solutions, [np.loadtxt(folder / "truth_ecef.txt")] * len(solutions))


@pytest.mark.parametrize("scale", [4.0, 12.0])
def test_two_bands_remove_an_ionosphere_however_strong(scale):
    drive = simulate(duration_s=40, bands=2, faults=False, ionosphere_scale=scale)
    records = list(drive.records())
    solutions = solve(records)
    two_m = abs(simulated_errors(drive, solutions)[:, 2])
    one_m = abs(simulated_errors(drive, solve(records, bands="primary"))[:, 2])
    assert two_m[10:].max() < min(2.0, one_m[10:].min() / 3)
    assert all(error_m < each.vpl_m for error_m, each in zip(two_m, solutions, strict=True))


@pytest.mark.parametrize("systems", ["G", "C"])
def test_the_code_biases_of_l5_and_b2a_do_not_pass_for_ionosphere(data, systems):
    folder = data / "pasa-scoa-ppp-pair"
    l1_and_l5 = edited(records_of(folder), lambda _, e: e.select(abs(e.frequency_hz - 1.35e9) > 0.17e9))
    solutions = solve(l1_and_l5, systems=systems)
    errors_m = static_errors(folder, solutions)
    nees = horizontal_nees(errors_m, [each.position_covariance_enu_m2 for each in solutions])
    assert np.mean(nees < CHI_SQUARE_95_2D) > 0.95
    assert np.percentile(abs(errors_m), 95, axis=0).max() < 2.5


def test_a_real_mornings_ionosphere_stays_out_of_the_height(data):
    folder = data / "fujisawa-3034-ppp"
    solutions = solved(folder)
    height_m = static_errors(folder, solutions)[:, 2]
    assert np.percentile(abs(height_m), 95) < 2.5
    assert np.mean(height_m**2 < [4 * each.position_covariance_enu_m2[2, 2] for each in solutions]) > 0.95


def test_variance_components_find_the_size_of_each_kind_of_error():
    random = np.random.default_rng(1)
    partials = [np.repeat(np.eye(100), 2, axis=0), np.eye(200)]  # shared by two rows, and each row's own
    y = partials[0] @ random.normal(0, 5.0, 100) + random.normal(0, 0.5, 200)
    theta = variance_components(y, np.zeros((200, 200)), partials, np.ones(2), 1.0)
    assert np.sqrt(theta) == pytest.approx([5.0, 0.5], rel=0.25)
