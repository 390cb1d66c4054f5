"""The shortcuts for rows of a few states give what the full algebra gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnss_ekf_node.estimation import Filter, Rows, Transition
from gnss_ekf_node.estimation.robust import cauchy, reweight
from gnss_ekf_node.estimation.woodbury import WoodburyPrediction, compressed, widened

STATES = np.array([4, 0, 7])


def problem(seed, count):
    random, filter = np.random.default_rng(seed), Filter()
    filter.add("x", np.zeros(9), 1.0)
    filter.predict(Transition(np.arange(9), 0.0, np.ones(9), random.normal(size=(9, 9))))
    jacobian = random.normal(size=(count, 3))
    return filter, Rows(jacobian, random.standard_cauchy(count), random.uniform(0.01, 4, count))


@given(st.integers(0, 1000), st.integers(1, 40))
def test_the_robust_fit_is_the_same(seed, count):
    filter, rows = problem(seed, count)
    full = reweight(rows, filter.predicted_covariance(widened(filter, rows, STATES)), cauchy(1.5))
    narrow = reweight(rows, WoodburyPrediction.of(filter, rows, STATES), cauchy(1.5))
    for name in ("variance", "residual", "statistic", "weight"):
        assert_allclose(getattr(narrow, name), getattr(full, name), rtol=1e-6, atol=1e-8)


@given(st.integers(0, 1000), st.integers(13, 40))
def test_compressed_rows_make_the_same_update(seed, count):
    (full, rows), (narrow, _) = problem(seed, count), problem(seed, count)
    few = compressed(narrow, rows, STATES)
    full.update(widened(full, rows, STATES))
    narrow.update(few)
    assert len(few.variance) == 3
    assert_allclose(narrow.mean, full.mean, rtol=1e-8, atol=1e-9)
    assert_allclose(narrow.covariance, full.covariance, atol=1e-9)


def test_an_exact_fit_of_a_degenerate_geometry_is_still_compressed():
    jacobian = np.zeros((6, 9))
    jacobian[:, STATES[:2]] = 1.0
    few = compressed(problem(0, 1)[0], Rows(jacobian[:, STATES], np.full(6, 2.0), np.full(6, 1e-4)), STATES)
    assert_allclose(few.jacobian.T @ few.jacobian, jacobian.T @ jacobian * 1e4, atol=1e-6)
    assert_allclose(few.jacobian.T @ few.innovation, jacobian.T @ np.full(6, 2e4), atol=1e-6)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_singular_update_is_caught_although_the_inverse_is_unchecked():
    filter, _ = problem(0, 1)
    with pytest.raises(np.linalg.LinAlgError):
        filter.update(Rows(np.zeros((2, 9)), np.ones(2), np.zeros(2)))
