import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom, chi2, norm

from gnss_ekf_node.estimation import FaultTest, Filter, Rows, Transition
from gnss_ekf_node.estimation.distributions import chi_square_threshold, normal_threshold
from gnss_ekf_node.estimation.forms import FORMS
from gnss_ekf_node.estimation.robust import cauchy, reweight

from .batch import correlated_filter

seeds = st.integers(0, 2**32)
STRICT = FaultTest(1e-7)  # so that no sound measurement is blamed by chance


def scene(form, seed, n=4, m=14):
    """A filter, and sound measurements of a state drawn from its prior."""
    random = np.random.default_rng(seed)
    filter = correlated_filter(form, random, n)
    error = np.linalg.cholesky(filter.covariance) @ random.normal(size=n)
    H, variance = random.normal(size=(m, n)), random.uniform(0.5, 2, m)
    return filter, Rows(H, H @ error + random.normal(size=m) * np.sqrt(variance), variance)


@pytest.mark.parametrize("probability", [0.2, 1e-2, 1e-3, 1e-6, 1e-9])
def test_thresholds_equal_scipys(probability):
    assert normal_threshold(probability) == pytest.approx(norm.isf(probability / 2), rel=1e-9)
    for freedom in (1, 2, 3, 4, 7, 30, 201, 1024):
        assert chi_square_threshold(probability, freedom) == pytest.approx(
            chi2.isf(probability, freedom), rel=1e-8
        )


@pytest.mark.parametrize("probability", [0.05, 0.005])
def test_false_alarms_come_at_the_configured_rate_and_the_filter_is_consistent(probability):
    random, steps = np.random.default_rng(1), 4000
    F, G = np.kron([[0.9, 1.0], [0, 0.9]], np.eye(2)), np.kron([[0.5], [1.0]], np.eye(2))
    filter, true = Filter(), random.normal(size=4)
    filter.add("x", np.zeros(4), 1.0)
    alarms, nees = 0, 0.0
    for _ in range(steps):
        true = F @ true + G @ random.normal(size=2)
        filter.predict(Transition(filter.index("x"), F @ filter.mean, F, G))
        H = random.normal(size=(random.integers(1, 9), 4))
        rows = Rows(H, H @ (true - filter.mean) + random.normal(size=len(H)), np.ones(len(H)))
        # Correcting a false alarm would bias the epochs after it, so the test only looks on.
        weight = np.linalg.inv(filter.predicted_covariance(rows) + np.eye(len(H)))
        alarms += FaultTest(probability).identify(rows.innovation, weight).ratio > 1
        filter.update(rows)
        nees += (true - filter.mean) @ np.linalg.solve(filter.covariance, true - filter.mean) / steps
    low, high = binom.interval(0.999, steps, probability)
    assert low <= alarms <= high
    assert nees == pytest.approx(4, rel=0.05)


def test_the_filter_stays_consistent_when_it_corrects_faults():
    nees, named = [], 0
    for seed in range(400):
        random = np.random.default_rng([seed, 1])
        filter = correlated_filter("kalman", random, 4)
        true = filter.mean + np.linalg.cholesky(filter.covariance) @ random.normal(size=4) + [40, 0, 0, 0]
        H = random.normal(size=(16, 4))
        e = H @ (true - filter.mean) + random.normal(size=16) + 30 * (np.arange(16) == 5)
        findings = filter.update(Rows(H, e, np.ones(16)), FaultTest(), np.eye(4, 1))
        named += (findings.outliers, findings.jumps) == ([5], [0])
        nees.append((true - filter.mean) @ np.linalg.solve(filter.covariance, true - filter.mean))
    assert named >= 396
    assert np.mean(nees) == pytest.approx(4, abs=0.45)  # three sigmas


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=12)
@given(seed=seeds, faulty=st.sets(st.integers(0, 13), min_size=1, max_size=3))
def test_the_correction_equals_leaving_the_measurements_out(form, seed, faulty):
    (filter, rows), (without, _) = scene(form, seed), scene("kalman", seed)
    rows.innovation[sorted(faulty)] += [3000.0, -500.0, 80.0][: len(faulty)]
    findings = filter.update(rows, STRICT)
    assert faulty <= set(findings.outliers) and findings.passed and findings.ratio > 1
    without.update(rows.select(np.delete(np.arange(14), findings.outliers)))
    assert_allclose(filter.mean, without.mean, atol=1e-8)
    assert_allclose(filter.covariance, without.covariance, atol=1e-10)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=12)
@given(seed=seeds)
def test_a_jump_and_an_outlier_equal_infinite_process_noise_and_leaving_out(form, seed):
    filter, rows = scene(form, seed)
    directions = np.random.default_rng([seed, 1]).normal(size=(4, 2))
    rows.innovation[:] += rows.jacobian @ directions[:, 1] * 3e5 + 100.0 * (np.arange(14) == 3)
    information, prior = np.linalg.inv(filter.covariance), filter.mean
    findings = filter.update(rows, STRICT, directions)
    assert (findings.outliers, findings.jumps) == ([3], [1])
    assert abs(findings.sizes - [100, 3e5]).max() < 6 * np.sqrt(findings.size_covariance.diagonal().max())

    along = information @ directions[:, 1]
    information -= np.outer(along, along) / (along @ directions[:, 1])
    H, e, variance = rows.select(np.arange(14) != 3)
    covariance = np.linalg.inv(information + H.T / variance @ H)
    assert_allclose(filter.mean, prior + covariance @ H.T @ (e / variance), atol=1e-6, rtol=0)
    assert_allclose(filter.covariance, covariance, atol=1e-10)


def test_where_a_jump_and_an_outlier_look_alike_the_jump_is_taken():
    findings = FaultTest().identify(np.array([50.0, 0, 0]), np.eye(3), np.array([[2.0], [0], [0]]))
    assert (findings.outlier_sizes, findings.jump_sizes) == ({}, {0: 25.0})


def test_a_failure_that_no_hypothesis_explains_is_reported_and_not_corrected():
    spread_out = FaultTest().identify(np.full(20, 2.5), np.eye(20))
    jumps_only = FaultTest(blame_measurements=False).identify(np.array([50.0, 0, 0]), np.eye(3))
    for findings in (spread_out, jumps_only):
        assert findings.ratio > 1 and not findings.passed and not len(findings.sizes)


def test_reweighting_reaches_the_cauchy_optimum_and_can_favour_one_side():
    from scipy.optimize import minimize_scalar

    values = np.array([0.3, -0.5, 0.1, 0.6, -0.2, 25.0, 31.0, -25.0])
    rows, predicted = Rows(np.ones((8, 1)), values, np.ones(8)), np.full((8, 8), 100.0)
    _, variance, residual, *_ = reweight(rows, predicted, cauchy(2.0), iterations=30)
    cost = lambda x: x**2 / 100 + 4 * np.log1p((values - x) ** 2 / 4).sum()  # noqa: E731
    assert_allclose(values - residual, minimize_scalar(cost, bounds=(-5, 5), method="bounded").x, atol=1e-4)
    assert (variance[5:] > 100).all() and (variance[:5] < 1.2).all()
    variance = reweight(rows, predicted, cauchy(1.0, 4.0)).variance
    assert variance[5] > 10 * variance[7]


def test_tests_against_the_reweighted_fit_find_faults_that_would_mask_each_other():
    values = np.array([0.3, -0.5, 0.1, 0.6, -0.2, 0.0, -0.4, 30.0, 30.0, 30.0])
    rows, predicted = Rows(np.ones((10, 1)), values, np.ones(10)), np.full((10, 10), 100.0)
    findings = reweight(rows, predicted, cauchy(1.0), iterations=10).outliers(FaultTest())
    assert findings.outlier_sizes == pytest.approx({7: 30, 8: 30, 9: 30}, abs=0.2)
    sound = np.arange(7)
    assert reweight(rows.select(sound), predicted[:7, :7], cauchy(1.0)).outliers(FaultTest()).ratio < 1
