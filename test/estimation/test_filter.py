import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from gnss_ekf_node.estimation import Filter, Rows
from gnss_ekf_node.estimation.clock import CLOCK, OSCILLATORS, ClockModel
from gnss_ekf_node.estimation.processes import (
    clone,
    gauss_markov,
    integrated_walk_root,
    random_walk,
    twice_integrated_walk_root,
    white_noise,
)


def van_loan(densities, dt_s):
    """F and Q of a chain of integrators, each driven by white noise, from the matrix exponential."""
    n = len(densities)
    A = np.eye(n, k=1)
    both = expm(np.block([[-A, np.diag(densities)], [np.zeros((n, n)), A.T]]) * dt_s)
    return both[n:, n:].T, both[n:, n:].T @ both[:n, n:]


def test_keys_keep_their_states_while_others_come_and_go():
    filter = Filter()
    filter.add("bias", np.array([7.0, 3.0]), np.array([0.7, 0.3]), np.array([7, 3]))
    filter.add("position", np.array([1.0, 2.0]), 1.0)
    filter.add("bias", np.array([5.0]), 0.5, np.array([5]))
    filter.remove("bias", np.array([7]))
    assert filter.keys("bias").tolist() == filter["bias"].tolist() == [3, 5]
    assert_allclose(filter.covariance_of("bias"), np.diag([0.09, 0.25]))
    assert filter.has("bias", np.array([9, 5, 1, 3])).tolist() == [False, True, False, True]
    assert filter.mean[filter.index("bias", np.array([5, 3]))].tolist() == [5, 3]
    filter.remove("bias")
    assert "bias" not in filter and not filter.has("bias", np.array([3])).any()
    assert filter.mean.tolist() == filter["position"].tolist() == [1, 2]


def test_a_key_cannot_be_added_twice():
    filter = Filter()
    filter.add("bias", np.zeros(1), 1.0, np.array([4]))
    with pytest.raises(ValueError, match="already has a state"):
        filter.add("bias", np.zeros(2), 1.0, np.array([2, 4]))
    assert len(filter) == 1


def test_processes_taken_at_once_all_start_from_the_old_states():
    filter = Filter()
    for name, mean in (("walk", 1.0), ("copy", 2.0), ("decay", 3.0), ("fresh", 4.0), ("idle", 5.0)):
        filter.add(name, np.array([mean]), 2.0)
    filter.predict(
        random_walk(filter, "walk", 5.0),
        clone(filter, "copy", "walk"),
        gauss_markov(filter, "decay", 2.0, np.log(3)),
        white_noise(filter.index("fresh"), 7.0, 9.0),
    )
    expected = np.diag([9.0, 4, 4, 49, 4])
    expected[0, 1] = expected[1, 0] = 4.0
    assert_allclose(filter.mean, [1, 1, 1, 9, 5])
    assert_allclose(filter.covariance, expected)


def test_an_update_with_no_rows_changes_nothing():
    filter = Filter()
    filter.add("x", np.ones(2), 3.0)
    assert filter.update(Rows(np.zeros((0, 2)), np.zeros(0), np.zeros(0))).passed
    assert_allclose(filter.covariance, 9 * np.eye(2))


@pytest.mark.parametrize("dt_s", [0.05, 1.0, 30.0])
def test_noise_roots_equal_van_loans_integral(dt_s):
    for root, densities in ((integrated_walk_root, [0, 1]), (twice_integrated_walk_root, [0, 0, 1])):
        assert_allclose(root(dt_s) @ root(dt_s).T, van_loan(densities, dt_s)[1], rtol=1e-7)


@pytest.mark.parametrize("dt_s", [0.05, 1.0, 30.0])
def test_the_clock_equals_van_loans_integral(dt_s):
    filter = Filter()
    filter.add(CLOCK, np.array([100.0, 3.0]), 0.0)
    filter.predict(ClockModel(0.009, 0.0355).transition(filter, dt_s))
    F, Q = van_loan([0.009, 0.0355], dt_s)
    assert_allclose(filter.mean, F @ [100, 3])
    assert_allclose(filter.covariance, Q, rtol=1e-9)


def test_a_clock_that_does_not_integrate_counts_its_drift_as_noise():
    filter = Filter()
    filter.add(CLOCK, np.array([100.0, 50.0]), 0.0)
    filter.predict(ClockModel(0.009, 0.0355).transition(filter, 2.0, integrate=False))
    assert filter[CLOCK].tolist() == [100, 50]
    assert_allclose(np.sqrt(filter.covariance[0, 0]), 100, rtol=1e-4)


def test_a_cheap_tcxo_has_the_usual_densities():
    model = ClockModel.from_allan(*OSCILLATORS["tcxo_low"])
    assert_allclose([model.bias_psd_m2ps, model.drift_psd_m2ps3], [0.009, 0.0355], rtol=2e-3)
