from fractions import Fraction

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnss_ekf_node.config.parameters import PARAMETERS
from gnss_ekf_node.estimation import FaultTest, Filter, Rows, Transition
from gnss_ekf_node.estimation.forms import FORMS
from gnss_ekf_node.estimation.processes import clone, random_walk, white_noise

from .batch import Batch, correlated_filter, random_life

seeds = st.integers(0, 2**32)
all_forms = pytest.mark.parametrize("form", FORMS)
information_forms = pytest.mark.parametrize("form", ["information", "srif"])


def test_the_parameter_offers_every_form():
    assert tuple(FORMS) == PARAMETERS["filter_form"].choices


def test_an_unknown_form_is_an_error_that_lists_the_choices():
    with pytest.raises(ValueError, match=r"'cholesky'.*kalman, square_root, ud, information, srif"):
        Filter("cholesky")


@all_forms
@settings(max_examples=12)
@given(seed=seeds)
def test_any_life_of_states_gives_the_batch_solution(form, seed):
    filter, batch = Filter(form), Batch()
    for _ in random_life(seed, filter, batch, steps=16):
        mean, covariance = batch.estimate()
        assert_allclose(filter.mean, mean, atol=1e-7)
        assert_allclose(filter.covariance, covariance, atol=1e-7, rtol=1e-7)


@all_forms
@pytest.mark.parametrize("seed", range(3))
def test_a_run_equals_filterpy(form, seed):
    random = np.random.default_rng(seed)
    filter, oracle = correlated_filter(form, random, 5), KalmanFilter(5, 3)
    oracle.x, oracle.P = filter.mean.copy(), filter.covariance.copy()
    for _ in range(20):
        F, G = np.eye(5) + 0.1 * random.normal(size=(5, 5)), random.normal(size=(5, 2))
        H, values, variance = random.normal(size=(3, 5)), random.normal(size=3), random.uniform(0.1, 2, 3)
        oracle.predict(F=F, Q=G @ G.T)
        oracle.update(values, np.diag(variance), H)
        filter.predict(Transition(filter.index("x"), F @ filter.mean, F, G))
        filter.update(Rows(H, values - H @ filter.mean, variance))
    assert_allclose(filter.mean, oracle.x, atol=1e-9)
    assert_allclose(filter.covariance, oracle.P, atol=1e-9)


@all_forms
@settings(max_examples=12)
@given(seed=seeds, n=st.integers(1, 8), m=st.integers(1, 12))
def test_the_gain_and_the_weight_are_the_textbook_ones(form, seed, n, m):
    random = np.random.default_rng(seed)
    filter = correlated_filter(form, random, n)
    P, H, variance = filter.covariance, random.normal(size=(m, n)), random.uniform(0.1, 2, m)
    before = P.copy()
    gain = filter.form.update(H, variance)
    weight = np.linalg.inv(H @ P @ H.T + np.diag(variance))
    assert_allclose(gain.weight, weight, atol=1e-10)
    assert_allclose(gain.kalman, P @ H.T @ weight, atol=1e-10)
    assert (before == P).all(), "a covariance that was given out has changed"


def test_each_form_keeps_its_own_factor():
    forms = {name: correlated_filter(name, np.random.default_rng(1), 5).form for name in FORMS}
    P = forms["kalman"].covariance
    L, U, R = forms["square_root"].root, forms["ud"].upper, forms["srif"].factor
    assert (np.tril(L) == L).all() and (np.triu(R) == R).all() and (np.tril(U) == np.eye(5)).all()
    assert_allclose(L @ L.T, P)
    assert_allclose(U @ np.diag(forms["ud"].diagonal) @ U.T, P)
    assert_allclose(forms["information"].factor, np.linalg.inv(P))
    assert_allclose(R.T @ R, np.linalg.inv(P))


def _nearly_equal_measurements(form, sigma):
    """Two measurements of almost the same sum, so precise that 1 + sigma^2 rounds to 1."""
    filter = Filter(form)
    filter.add("x", np.zeros(2), 1.0)
    H = np.array([[1.0, 1.0], [1.0, 1.0 + sigma]])
    for row in H:
        filter.update(Rows(row[None], np.zeros(1), np.array([sigma**2])))
    exact = np.vectorize(Fraction)(H)
    (a, b), (_, d) = np.eye(2, dtype=int) + exact.T @ exact / Fraction(sigma) ** 2
    return filter, H, (np.array([[d, -b], [-b, a]]) / (a * d - b * b)).astype(float), float(a * d - b * b)


@pytest.mark.parametrize("form", ["square_root", "ud", "srif"])
def test_factored_forms_stay_positive_definite_where_the_textbook_update_fails(form):
    sigma = 1e-9
    filter, H, exact, information_determinant = _nearly_equal_measurements(form, sigma)
    P = np.eye(2)
    for h in H:
        P = P - np.outer(P @ h, h @ P) / (h @ P @ h + sigma**2)
    assert np.linalg.eigvalsh(P).min() <= 0 and abs(P - exact).max() > 0.05

    determinant = {
        "square_root": lambda: filter.form.root.diagonal().prod() ** 2,
        "ud": lambda: filter.form.diagonal.prod(),
        "srif": lambda: filter.form.factor.diagonal().prod() ** -2,
    }[form]()
    assert determinant * information_determinant == pytest.approx(1, rel=1e-5)
    assert_allclose(filter.covariance, exact, rtol=1e-5)


def _carrier_positioning(form, moving):
    """Millimetre measurements of states with kilometre priors, a copied position and a 1 ms clock jump."""
    random, filter, found = np.random.default_rng(5), Filter(form), []
    filter.add("position", np.zeros(3), 100.0)
    filter.add("before", np.zeros(3), 100.0)
    filter.add("clock", np.zeros(1), 1e4)
    filter.add("ambiguity", np.zeros(10), 30.0)
    sight, ambiguity_m = random.normal(size=(10, 3)), random.normal(size=10) * 10
    variance = np.repeat([1.0, 1e-5, 1e-4], 10)
    for epoch in range(30):
        position = filter.index("position")
        filter.predict(
            Transition(position, filter["position"], np.ones(3), np.full(3, float(moving))),
            clone(filter, "before", "position"),
            Transition(filter.index("clock"), filter["clock"], np.ones(1), np.array([100.0])),
        )
        sight += 0.01 * random.normal(size=(10, 3))
        zero, one = np.zeros((10, 3)), np.ones((10, 1))
        H = np.block(
            [
                [sight, zero, one, 0 * np.eye(10)],
                [sight, zero, one, np.eye(10)],
                [sight, -sight, 0 * one, 0 * np.eye(10)],
            ]
        )
        true = np.concatenate([np.ones(6), [299_792.458 * (epoch >= 20)], ambiguity_m])
        values = (
            H @ true
            + np.sqrt(variance) * random.normal(size=30)
            + 30.0 * (np.arange(30) == 3) * (epoch == 10)
        )
        clock = np.eye(17)[:, filter.index("clock")]
        findings = filter.update(Rows(H, values - H @ filter.mean, variance), FaultTest(1e-6), clock)
        found += [(epoch, findings.outliers, findings.jumps)] * bool(len(findings.sizes))
    return filter, found


@all_forms
@pytest.mark.parametrize("moving", [True, False])
def test_forms_agree_with_variances_thirteen_orders_apart(form, moving):
    (filter, found), (reference, _) = _carrier_positioning(form, moving), _carrier_positioning("ud", moving)
    assert found == [(10, [3], []), (20, [], [0])]
    assert_allclose(filter.mean, reference.mean, atol=1e-4, rtol=0)
    assert_allclose(filter.covariance.diagonal(), reference.covariance.diagonal(), rtol=1e-3)


@pytest.mark.parametrize("form", ["kalman", "square_root", "ud"])
def test_covariance_forms_refuse_a_state_with_no_prior(form):
    with pytest.raises(ValueError, match="information forms"):
        Filter(form).add("x", np.zeros(1), np.inf)


@information_forms
@settings(max_examples=12)
@given(seed=seeds)
def test_from_no_prior_the_answer_is_weighted_least_squares(form, seed):
    random, filter = np.random.default_rng(seed), Filter(form)
    filter.add("x", 1e3 * random.normal(size=4), np.inf)
    H, values, variance = random.normal(size=(9, 4)), random.normal(size=9), random.uniform(0.1, 2, 9)
    for rows in np.split(np.arange(9), [1, 3]):
        assert np.isinf(filter.covariance.diagonal()).all()
        filter.update(Rows(H, values - H @ filter.mean, variance).select(rows))
    covariance = np.linalg.inv(H.T / variance @ H)
    assert_allclose(filter.mean, covariance @ H.T @ (values / variance), atol=1e-8)
    assert_allclose(filter.covariance, covariance, atol=1e-10)


@information_forms
def test_two_positions_give_a_velocity_that_had_no_prior(form):
    filter, F = Filter(form), np.array([[1.0, 2.0], [0.0, 1.0]])
    filter.add("x", np.zeros(2), np.inf)
    filter.add("unseen", np.zeros(2), np.inf)
    filter.update(Rows(np.eye(1, 4), np.array([10.0]), np.ones(1)))
    assert_allclose(filter.covariance.diagonal(), [1, np.inf, np.inf, np.inf])
    filter.remove("unseen", np.array([0]))
    filter.predict(
        Transition(filter.index("x"), F @ filter["x"], F, np.array([[1.0], [0.0]])),
        white_noise(filter.index("unseen"), 5.0, 0.0),
    )
    filter.update(Rows(np.eye(1, 3), 16.0 - filter["x"][:1], np.ones(1)))
    assert_allclose(filter.mean, [16, 3, 0], atol=1e-12)
    assert_allclose(filter.covariance.diagonal(), [1, 3 / 4, 25])


@information_forms
def test_with_no_prior_the_tests_are_those_of_least_squares(form):
    from scipy.stats import chi2

    random, filter = np.random.default_rng(3), Filter(form)
    filter.add("x", np.zeros(5), np.inf)
    H = np.block([[random.normal(size=(9, 4)), np.zeros((9, 1))], [np.ones((1, 5))]])  # the last has no check
    values = H @ np.full(5, 1e4) + random.normal(size=10) + 50.0 * (np.arange(10) == 2)
    findings = filter.update(Rows(H, values, np.ones(10)), FaultTest(), np.eye(5, 2))
    assert findings.statistic == pytest.approx(np.linalg.lstsq(H, values, rcond=None)[1][0], rel=1e-6)
    assert findings.threshold == pytest.approx(chi2.isf(1e-3, 5))
    assert (findings.outliers, findings.jumps) == ([2], [])
    assert_allclose(filter.mean, np.linalg.lstsq(np.delete(H, 2, 0), np.delete(values, 2), rcond=None)[0])


@information_forms
def test_with_no_prior_and_no_redundancy_nothing_is_blamed(form):
    filter = Filter(form)
    filter.add("x", np.zeros(2), np.inf)
    findings = filter.update(
        Rows(np.array([[1.0, 2], [3, 4]]), np.array([5e6, 11e6]), np.ones(2)), FaultTest()
    )
    assert findings.passed and not findings.outliers
    assert_allclose(filter.mean, [1e6, 2e6])


def test_a_large_prediction_that_mostly_scales_equals_the_dense_product():
    random, size = np.random.default_rng(5), 90
    form, root = FORMS["kalman"](), random.normal(size=(size, size))
    form.rearrange(np.zeros(0, int), np.ones(size))
    form.inflate(root)
    F, G = np.diag(random.choice([0.0, 0.5, 1.0], size)), random.normal(size=(size, 4))
    F[[3, 40, 41]] = random.normal(size=(3, size))
    form.transform(F, G)
    expected = F @ (np.eye(size) + root @ root.T) @ F.T + G @ G.T
    np.testing.assert_allclose(form.covariance, expected, rtol=0, atol=1e-9)


def test_the_noise_of_two_transitions_of_one_state_adds_up():
    for form in FORMS:
        filter = Filter(form)
        filter.add("x", np.zeros(2), 1.0)
        filter.predict(random_walk(filter, "x", 2.0), random_walk(filter, "x", np.array([0.0, 4.0])))
        assert_allclose(filter.covariance, np.diag([3.0, 7.0]), atol=1e-12)
