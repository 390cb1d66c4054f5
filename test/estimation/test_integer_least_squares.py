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


@pytest.mark.parametrize("count", [8, 20, 40])
def test_the_bounded_search_finds_rtklibs_two_candidates_wherever_a_fix_could_be_trusted(count):
    import pyrtklib5 as rtklib

    def array(values):
        made = rtklib.Arr1Ddouble(len(values))
        for place, value in enumerate(values):
            made[place] = value
        return made

    random, trusted = np.random.default_rng(count), 0
    for thin in np.geomspace(0.01, 0.1, 25):
        covariance = elongated(random, count, thin)
        mean = random.multivariate_normal(np.zeros(count), covariance)
        problem, distances = IntegerProblem(mean, covariance), array([0.0, 0.0])
        search = getattr(rtklib, "lambda")
        failed = search(count, 2, array(mean), array(covariance.ravel()), array([0.0] * 2 * count), distances)
        if problem.success_rate() > 0.99 and not failed:
            found, trusted = problem.search(), trusted + 1
            assert found.best_distance == pytest.approx(distances[0])
            # A second candidate that is far beyond any threshold may be missed for one a little further.
            assert found.second_distance == pytest.approx(distances[1], rel=1e-6 if found.ratio < 5 else 0.2)
    assert trusted >= 5


def test_an_earlier_transformation_gives_the_same_candidates():
    random = np.random.default_rng(5)
    covariance, mean = elongated(random, 20), random.uniform(0, 9, 20)
    start = IntegerProblem(mean, covariance + 0.001 * np.eye(20)).transformation
    cold, warm = (IntegerProblem(mean * 0.01, covariance, each).search() for each in (None, start))
    np.testing.assert_array_equal([warm.best, warm.second], [cold.best, cold.second])


@pytest.mark.parametrize(
    "covariance", [np.ones((2, 2)), np.array([[1.0, 2.0], [2.0, 1.0]]), np.full((2, 2), np.nan)]
)
def test_a_covariance_that_is_not_positive_definite_is_refused(covariance):
    with pytest.raises(np.linalg.LinAlgError):
        IntegerProblem(np.zeros(2), covariance)
