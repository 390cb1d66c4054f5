"""Stamps, on clocks that the test sets. Needs no ROS."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node import Config
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.ros.node.stamps import Instant, Stamper

NOW_NS = 1_750_000_000 * SECOND_NS
GPS_NS = 1_400_000_000 * SECOND_NS
MS = 1_000_000
TIMES_S = np.arange(600) / 10
JITTER_S = np.random.default_rng(5).exponential(0.02, len(TIMES_S))


def stamps_s(times_s, clocks_s, steadies_s=None, is_simulated=False, drivers_s=None, **parameters):
    """All times count from a start of their own."""
    stamper, config, stamps = Stamper(), Config(**parameters), []
    for index, time_s in enumerate(times_s):
        time_ns, clock_ns = GPS_NS + round(time_s * 1e9), NOW_NS + round(clocks_s[index] * 1e9)
        steady_s = (clocks_s if steadies_s is None else steadies_s)[index]
        driver_ns = None if drivers_s is None else NOW_NS + round(drivers_s[index] * 1e9)
        stamper.arrive(time_ns, Instant(clock_ns, steady_s, is_simulated), driver_ns)
        stamps.append((stamper.stamp_ns(time_ns, time_ns - GPS_NS + NOW_NS, config) - NOW_NS) / 1e9)
    return np.array(stamps)


def in_order(arrivals_s):
    return np.maximum.accumulate(arrivals_s)


@pytest.mark.parametrize("drift", [0, 1e-4, -1e-4])
def test_jitter_drift_and_the_latency_stay_out_of_the_stamps(drift):
    times_s = np.arange(6000) / 10
    true_s = times_s * (1 + drift)
    arrivals_s = in_order(true_s + 0.1 + np.resize(JITTER_S, len(times_s)))
    errors_s = stamps_s(times_s, arrivals_s, latency_s=0.1) - true_s
    assert abs(errors_s[50:]).max() < 0.003


@pytest.mark.parametrize(("stall_s", "catch_up"), [(5, 1000), (5, 2), (30, 1000)])
def test_positions_that_waited_out_a_stall_are_stamped_as_old(stall_s, catch_up):
    released_s = 10 + stall_s + (TIMES_S - 10) / catch_up
    arrivals_s = np.where(TIMES_S < 10, TIMES_S, np.maximum(TIMES_S, released_s))
    assert abs(stamps_s(TIMES_S, arrivals_s) - TIMES_S).max() < 0.001
    assert (stamps_s(TIMES_S, arrivals_s, stamp_source="arrival") - TIMES_S).max() == pytest.approx(stall_s)


@pytest.mark.parametrize("step_s", [3600, 0.3, -3600])
def test_a_step_of_the_clock_moves_the_stamps_at_once_and_by_as_much(step_s):
    steadies_s, steps_s = in_order(TIMES_S + JITTER_S), np.where(TIMES_S < 30, 0, step_s)
    for drivers_s in (None, steadies_s + steps_s - 1e-4):
        errors_s = (
            stamps_s(TIMES_S, steadies_s + steps_s, steadies_s, drivers_s=drivers_s) - TIMES_S - steps_s
        )
        assert abs(errors_s[50:]).max() < 0.002


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.9, 1, 2, 50])
@pytest.mark.parametrize("pause_s", [0, 4, 100])
def test_a_replay_on_the_wall_clock_is_stamped_near_the_present(rate, pause_s):
    times_s = np.arange(1200 * max(rate, 1))[:: max(int(rate) // 10, 1)] / 10
    clocks_s = times_s / rate + np.where(times_s < 20, 0, pause_s)
    ages_s = clocks_s - stamps_s(times_s, clocks_s)
    assert ages_s.min() > -1e-6 and ages_s[clocks_s > 20 / rate + pause_s + 11].max() < 0.01


@pytest.mark.parametrize("rate", [0.1, 1, 30])
def test_in_simulated_time_the_rate_and_pauses_do_not_matter(rate):
    steadies_s = TIMES_S / rate + np.where(TIMES_S < 20, 0, 50)
    errors_s = stamps_s(TIMES_S, in_order(TIMES_S + JITTER_S), steadies_s, is_simulated=True) - TIMES_S
    assert abs(errors_s[50:]).max() < 0.002


def test_an_epoch_that_overtakes_its_simulated_clock_spoils_no_stamp():
    times_s = np.arange(20.0)
    clocks_s = np.where(times_s == 7, 6, times_s)
    assert stamps_s(times_s, clocks_s, is_simulated=True).tolist() == times_s.tolist()


@pytest.mark.parametrize("source", ["measurement", "arrival", "gnss_time"])
def test_stamps_go_back_with_a_bag_that_loops(source):
    times_s = np.tile(np.arange(10.0), 2)
    assert stamps_s(times_s, times_s, is_simulated=True, stamp_source=source).tolist() == times_s.tolist()


def test_a_bag_that_loops_on_the_wall_clock_goes_on():
    clocks_s = np.arange(20.0)
    assert stamps_s(clocks_s % 10, clocks_s).tolist() == clocks_s.tolist()


@pytest.mark.parametrize("source", ["measurement", "arrival"])
@pytest.mark.parametrize(("ahead_s", "is_taken"), [(-0.03, True), (18, False), (-86_400, False)])
def test_a_drivers_stamp_is_taken_only_if_it_is_on_the_ros_clock(source, ahead_s, is_taken):
    stamps = stamps_s(TIMES_S, TIMES_S, drivers_s=TIMES_S + ahead_s, stamp_source=source)
    np.testing.assert_allclose(stamps[1:], TIMES_S[1:] + ahead_s * is_taken, atol=1e-6)


def test_a_drivers_stamp_that_sticks_is_not_taken():
    stamps = stamps_s(TIMES_S, TIMES_S, drivers_s=np.minimum(TIMES_S, 10))
    np.testing.assert_allclose(stamps, TIMES_S, atol=1e-6)


@given(
    st.sampled_from(["measurement", "arrival"]),
    st.booleans(),
    st.lists(st.tuples(st.integers(-200, 500), st.integers(-20_000, 20_000), st.integers(-3000, 3000))),
)
def test_stamps_rise_and_never_run_far_ahead_whatever_comes(source, is_simulated, steps):
    stamper, config, steady_ns, time_ns, last_ns = Stamper(), Config(stamp_source=source), NOW_NS, GPS_NS, 0
    for jitter_ms, driver_ms, interval_ms in steps:
        steady_ns, time_ns = steady_ns + 100 * MS, time_ns + interval_ms * MS
        clock_ns = steady_ns + jitter_ms * MS
        instant = Instant(clock_ns, (steady_ns - NOW_NS) / 1e9, is_simulated)
        stamper.arrive(time_ns, instant, clock_ns + driver_ms * MS)
        stamp_ns = stamper.stamp_ns(time_ns, 0, config)
        assert last_ns < stamp_ns < clock_ns + 2 * SECOND_NS
        last_ns = stamp_ns
