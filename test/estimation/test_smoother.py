import gc
import tracemalloc

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnss_ekf_node.estimation import FaultTest, Filter, Rows, Smoother, Transition
from gnss_ekf_node.estimation.forms import FORMS

from .batch import Batch, random_life

F, G = np.array([[1.0, 1.0], [0.0, 1.0]]), np.array([[0.5], [1.0]])


def step(filter, value, test=None, jumps=None):
    """Predict a value and its rate, and measure the value three times over."""
    filter.predict(Transition(filter.index("x"), F @ filter["x"], F, G))
    H = np.zeros((3, len(filter)))
    H[:, 0] = 1.0
    return filter.update(Rows(H, value - H @ filter.mean, np.full(3, 3.0)), test, jumps)


def followed(smoother, form="kalman", sigma=10.0):
    filter = Filter(form)
    smoother.follow(filter)
    filter.add("x", np.zeros(2), sigma)
    return filter


def test_it_equals_filterpy():
    values = np.random.default_rng(1).normal(size=50).cumsum()
    oracle = KalmanFilter(2, 1)
    oracle.x, oracle.P, oracle.F, oracle.Q, oracle.H = np.zeros(2), 100 * np.eye(2), F, G @ G.T, np.eye(1, 2)
    means, covariances, _, _ = oracle.rts_smoother(*oracle.batch_filter(values)[:2])
    with Smoother() as smoother:
        filter = followed(smoother)
        for index, value in enumerate(values):
            step(filter, value)
            smoother.mark(filter, filter.index("x"), index)
        notes, own_means, own_covariances = zip(*smoother.estimates(), strict=True)
    assert notes == tuple(range(50))
    assert_allclose(own_means, means, atol=1e-9)
    assert_allclose(own_covariances, covariances, atol=1e-9)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32))
def test_two_filters_with_changing_states_each_get_their_batch_solution(form, seed):
    random, filters, batches, marked = (
        np.random.default_rng(seed),
        [Filter(form), Filter(form)],
        [Batch(), Batch()],
        [],
    )
    with Smoother() as smoother:
        for filter in filters:
            smoother.follow(filter)
        lives = [random_life(seed + which, filters[which], batches[which], steps=30) for which in (0, 1)]
        for count, _ in enumerate(zip(*lives, strict=True), start=1):
            for filter, batch in zip(filters, batches, strict=True):
                if count == 30 or random.random() < 0.7:
                    smoother.mark(filter, np.arange(len(filter)))
                    marked.append((batch, batch.now()))
        for (batch, then), estimate in zip(marked, smoother.estimates(), strict=True):
            mean, covariance = batch.estimate(then)
            assert_allclose(estimate.mean, mean, atol=1e-5)
            assert_allclose(estimate.covariance, covariance, atol=1e-5, rtol=1e-5)


def test_a_jump_carries_back_the_rate_but_not_the_value():
    values = 2.0 * np.arange(40) + np.random.default_rng(2).normal(size=40) + 3e5 * (np.arange(40) >= 20)
    batch, marked = Batch(), []
    batch.transform(np.zeros((2, 0)), 10 * np.eye(2))
    with Smoother() as smoother:
        filter = followed(smoother)
        for index, value in enumerate(values):
            assert step(filter, value, FaultTest(1e-6), np.eye(2, 1)).jumps == [0] * (index == 20)
            smoother.mark(filter, filter.index("x"))
            jump = np.eye(2)[0] * (index == 20)
            batch.transform(F, np.column_stack([G, 1e4 * jump]), 3e5 * jump)
            batch.measure(np.eye(1, 2), np.array([value]), np.ones(1))
            marked.append(batch.now())
        for then, estimate in zip(marked, smoother.estimates(), strict=True):
            mean, covariance = batch.estimate(then)
            assert_allclose(estimate.mean, mean, atol=1e-5, rtol=0)
            assert_allclose(estimate.covariance, covariance, atol=1e-5)


def test_nothing_is_carried_back_across_a_restart():
    with Smoother() as smoother:
        for level in (0.0, 1000.0):
            filter = followed(smoother, sigma=1e4)
            for _ in range(5):
                step(filter, level)
                smoother.mark(filter, np.array([0]), level)
        estimates = list(smoother.estimates())
    assert_allclose([mean[0] for _, mean, _ in estimates], [0] * 5 + [1000] * 5, atol=1e-3)


@pytest.mark.parametrize("form", ["information", "srif"])
def test_states_with_no_prior_smooth_as_with_a_very_wide_one(form):
    def smoothed(form, sigma):
        with Smoother() as smoother:
            filter = followed(smoother, form)
            for index, value in enumerate([1.0, 3.0, 2.0, 7.0, 8.0, 6.0]):
                if index == 2:
                    filter.add("bias", np.zeros(1), sigma)
                step(filter, value)
                if index >= 3:
                    H = np.array([[1.0, 0.0, 1.0]])
                    filter.update(Rows(H, index**2 - H @ filter.mean, np.ones(1)))
                smoother.mark(filter, filter.index("x"))
            return [np.append(mean, covariance) for _, mean, covariance in smoother.estimates()]

    assert_allclose(smoothed(form, np.inf), smoothed("square_root", 1e4), atol=1e-5)


def test_marks_that_cannot_be_smoothed_are_refused():
    with Smoother() as smoother:
        with pytest.raises(ValueError, match="must follow"):
            smoother.mark(Filter(), np.zeros(0, int))
        with pytest.raises(ValueError, match="determined"):
            smoother.mark(followed(smoother, "srif", np.inf), np.array([0]))
        assert not list(smoother.estimates())


def test_the_steps_are_not_kept_in_memory():
    with Smoother() as smoother:
        filter, held = followed(smoother), []
        filter.add("ballast", np.zeros(30), 1.0)
        tracemalloc.start()
        for count in (32, 160):
            for _ in range(count):
                step(filter, 0.0)
                smoother.mark(filter, filter.index("x"))
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert held[1] - held[0] < 160 * 800  # one covariance takes 8192 bytes
