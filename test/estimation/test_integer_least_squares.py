import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.estimation.integer_least_squares import IntegerProblem


def elongated(random, count, thin=0.05):
    """Like ambiguities: three long axes, from the position, and thin otherwise."""
    long_axes = random.normal(size=(count, 3))
    return long_axes @ long_axes.T + np.diag(random.uniform(0.5, 2, count) * thin**2)


def distances(vectors, mean, covariance):
    offsets = np.atleast_2d(vectors) - mean
    return np.einsum("ij,jk,ik->i", offsets, np.linalg.inv(covariance), offsets)


@given(st.integers(0, 10_000), st.integers(1, 4))
def test_the_two_nearest_are_those_of_brute_force(seed, count):
    random = np.random.default_rng(seed)
    covariance, mean = elongated(random, count, thin=0.2), random.uniform(-1e6, 1e6, count)
    found = IntegerProblem(mean, covariance).search()
    # This box holds the whole ellipsoid through the second candidate, and so anything nearer.
    reach = np.sqrt(distances(found.second, mean, covariance)[0] * covariance.diagonal()) + 1
    box = np.array(
        list(itertools.product(*map(range, (mean - reach).astype(int), (mean + reach + 2).astype(int))))
    )
    everyone = distances(box, mean, covariance)
    nearest = everyone.argsort()[:2]
    np.testing.assert_array_equal([found.best, found.second], box[nearest])
    np.testing.assert_allclose([found.best_distance, found.second_distance], everyone[nearest], rtol=1e-6)


def test_the_textbook_example():
    """De Jonge and Tiberius's three-dimensional case, where rounding gives (5, 3, 3)."""
    covariance = np.array([[6.290, 5.978, 0.544], [5.978, 6.292, 2.340], [0.544, 2.340, 6.288]])
    found = IntegerProblem(np.array([5.45, 3.10, 2.97]), covariance).search()
    assert (found.best.tolist(), found.second.tolist()) == ([5, 3, 4], [6, 4, 4])
    assert (found.best_distance, found.second_distance) == pytest.approx((0.2183, 0.3073), abs=1e-4)


@pytest.mark.parametrize("count", [10, 60])
def test_large_problems_are_decorrelated_by_whole_numbers_and_solved(count):
    random = np.random.default_rng(count)
    covariance, truth = elongated(random, count, thin=0.02) * 2, random.integers(-1000, 1000, count)
    mean = random.multivariate_normal(truth, covariance)
    problem = IntegerProblem(mean, covariance)
    Z = problem.transformation
    assert (Z.round() == Z).all() and abs(np.linalg.det(Z)) == pytest.approx(1)
    factor = np.linalg.cholesky(Z @ covariance @ Z.T)
    np.testing.assert_allclose(factor.diagonal() ** 2, problem.variances, rtol=1e-5)
    assert (mean.round() != truth).any()
    np.testing.assert_array_equal(problem.search().best, truth)


def test_the_success_rate_is_a_close_lower_bound():
    random = np.random.default_rng(3)
    covariance, trials = elongated(random, 6, thin=0.05), 600
    means = random.multivariate_normal(np.zeros(6), covariance, trials)
    share = np.mean([not IntegerProblem(mean, covariance).search().best.any() for mean in means])
    promised = IntegerProblem(means[0], covariance).success_rate()
    assert 0.3 < promised < 0.95
    assert promised - 0.05 < share < promised + 0.1  # sampling alone gives 0.02


def test_a_search_that_runs_out_of_steps_claims_nothing():
    assert IntegerProblem(np.full(30, 0.49), np.eye(30)).search(max_steps=500) is None


@pytest.mark.parametrize(
    "covariance", [np.ones((2, 2)), np.array([[1.0, 2.0], [2.0, 1.0]]), np.full((2, 2), np.nan)]
)
def test_a_covariance_that_is_not_positive_definite_is_refused(covariance):
    with pytest.raises(np.linalg.LinAlgError):
        IntegerProblem(np.zeros(2), covariance)
