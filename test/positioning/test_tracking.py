from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from gnss_ekf_node import Config, read
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import GlonassEphemeris
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, WEEK_NS
from gnss_ekf_node.gnss.signals import carrier_frequency_hz, parse_code, parse_satellite
from gnss_ekf_node.positioning.tracking import Tracker

from ..estimation.test_filter import van_loan

SATELLITE = np.repeat([parse_satellite(name) for name in ("G05", "R03", "E11", "C20")], 2)
CODE = np.array([parse_code(name) for name in ("1C", "2W", "1C", "2C", "1C", "5Q", "2I", "6I")])
CHANNEL = 5
FREQUENCY_HZ = carrier_frequency_hz(SATELLITE, CODE, CHANNEL)
WAVELENGTH_M = SPEED_OF_LIGHT_MPS / FREQUENCY_HZ
ALPHA = (np.repeat(FREQUENCY_HZ[::2], 2) / FREQUENCY_HZ) ** 2
RATE_MPS = np.array([-700.0, -100.0, 300.0, 650.0])
MILLISECOND_M = SPEED_OF_LIGHT_MPS * 1e-3
STRICT = Config(false_alarm_probability=1e-6)


def truth(time_s):
    """Range, range rate and ionosphere of the four satellites."""
    return (
        2.2e7 + RATE_MPS * time_s + 0.05 * time_s**2,
        RATE_MPS + 0.1 * time_s,
        np.arange(3, 7) + 1e-3 * time_s,
    )


def epochs(dt_s=1.0, count=100, code_m=lambda index: 0.0, carrier_m=lambda index: 0.0):
    """`code_m` and `carrier_m` give the faults of each epoch's eight signals."""
    random, no = np.random.default_rng(1), np.zeros(8, bool)
    cycles = random.integers(-(10**6), 10**6, 8)
    for index in range(count):
        range_m, _, ionosphere_m = np.repeat(truth(index * dt_s), 2, axis=1)
        code = range_m + ALPHA * ionosphere_m + random.normal(0, 0.6, 8) + code_m(index)
        carrier = range_m - ALPHA * ionosphere_m + random.normal(0, 0.003, 8) + carrier_m(index)
        time_ns = 2300 * WEEK_NS + round(index * dt_s * SECOND_NS)
        phase = carrier / WAVELENGTH_M + cycles
        yield Epoch(
            time_ns, SATELLITE, CODE, FREQUENCY_HZ, code, phase, np.full(8, np.nan), np.full(8, 45.0), no, no
        )


def column(run, name):
    return np.array([getattr(tracks, name) for tracks in run])


def flagged(run, name):
    return np.argwhere(np.isfinite(column(run, name))).tolist()


@pytest.mark.parametrize("dt_s", [0.05, 1.0, 30.0])
@pytest.mark.parametrize("use_carrier", [True, False])
def test_it_finds_range_rate_and_ionosphere(dt_s, use_carrier):
    run = list(Tracker(replace(STRICT, use_carrier=use_carrier)).run(epochs(dt_s)))
    last, (range_m, rate_mps, ionosphere_m) = run[-1], truth(99 * dt_s)
    assert last.satellites == ["G05", "R03", "E11", "C20"] and last.signals[2] == ("1C", "5Q")
    sigma = np.sqrt(last.covariance.diagonal(axis1=1, axis2=2))
    assert (abs(last.range_m - range_m) < np.minimum(4 * sigma[:, 0], 1.5)).all()
    assert (abs(last.ionosphere_m - ionosphere_m) < np.minimum(4 * sigma[:, 3], 0.8)).all()
    assert_allclose(last.range_rate_mps, rate_mps, atol=0.2 if use_carrier else 1.5)
    assert (abs(last.ionosphere_rate_mps - 1e-3) < 3 * sigma[:, 4]).all()
    assert not flagged(run, "outlier_m") and not flagged(run, "slip_m") and column(run, "started").sum() == 4


def test_on_code_alone_it_is_the_five_state_filter_of_filterpy():
    data = list(epochs(count=40))
    run = list(Tracker(replace(STRICT, use_carrier=False)).run(data))
    (F1, Q1), (F2, Q2) = van_loan([0.01, 0, 1], 1.0), van_loan([1e-5, 2e-8], 1.0)
    oracle = KalmanFilter(5, 2)
    oracle.F, oracle.Q = block_diag(F1, F2), block_diag(Q1, Q2)
    oracle.H = np.array([[1, 0, 0, 1, 0], [1, 0, 0, (1575.42 / 1227.6) ** 2, 0]])
    oracle.R = 0.25 * (1 + 10**-0.3) * np.eye(2)
    oracle.x, oracle.P = np.array([run[0].range_m[0], 0, 0, run[0].ionosphere_m[0], 0]), run[0].covariance[0]
    for epoch in data[1:]:
        oracle.predict()
        oracle.update(epoch.pseudorange_m[:2])
    own = [
        column(run, name)[-1, 0]
        for name in ("range_m", "range_rate_mps", "ionosphere_m", "ionosphere_rate_mps")
    ]
    assert_allclose(own, oracle.x[[0, 1, 3, 4]], atol=1e-6, rtol=0)
    assert_allclose(run[-1].covariance[0], oracle.P, atol=1e-8)


@pytest.mark.parametrize("dt_s", [1.0, 30.0])
@pytest.mark.parametrize("cycles", [(1, 0), (0, -1), (1000, 1000), (-(10**6), 3)])
def test_an_outlier_and_a_slip_are_named_and_harm_nothing(dt_s, cycles):
    slip_m = np.pad(cycles, (4, 2)) * WAVELENGTH_M
    faulty = epochs(dt_s, 70, lambda k: 30.0 * (k == 40) * (np.arange(8) == 1), lambda k: slip_m * (k >= 50))
    run, clean = list(Tracker(STRICT).run(faulty)), list(Tracker(STRICT).run(epochs(dt_s, 70)))
    assert flagged(run, "outlier_m") == [[40, 0, 1]] and flagged(run, "slip_m") == [[50, 2]]
    assert run[40].outlier_m[0, 1] == pytest.approx(30, abs=2.5)
    assert run[50].slip_m[2] == pytest.approx(slip_m[4] - slip_m[5], abs=0.04)
    assert_allclose(column(run, "ionosphere_m"), column(clean, "ionosphere_m"), atol=0.15)
    assert_allclose(run[-1].range_m, clean[-1].range_m, atol=0.4, rtol=0)


@pytest.mark.parametrize("dt_s", [1.0, 30.0])
@pytest.mark.parametrize(
    ("code_m", "carrier_m"),
    [(MILLISECOND_M, MILLISECOND_M), (-MILLISECOND_M, 0), (0, MILLISECOND_M), (9e3, 9e3)],
)
def test_a_clock_jump_is_no_fault_and_ends_no_track(dt_s, code_m, carrier_m):
    run = list(
        Tracker(STRICT).run(epochs(dt_s, 50, lambda k: code_m * (k >= 30), lambda k: carrier_m * (k >= 30)))
    )
    assert not flagged(run, "outlier_m") and not flagged(run, "slip_m") and column(run, "started").sum() == 4
    assert_allclose(run[30].range_m - code_m, truth(30 * dt_s)[0], atol=1.0, rtol=0)
    assert_allclose(run[30].ionosphere_m, run[29].ionosphere_m, atol=0.1)


@pytest.mark.parametrize("use_carrier", [True, False])
def test_a_reflection_on_both_codes_is_no_jump_of_the_range(use_carrier):
    data = epochs(count=40, code_m=lambda k: 60.0 * (k == 30) * (np.arange(8) < 2))
    run = list(Tracker(replace(STRICT, use_carrier=use_carrier)).run(data))
    assert flagged(run, "outlier_m") == [[30, 0, 0], [30, 0, 1]] and not flagged(run, "slip_m")
    assert_allclose(run[30].range_m, truth(30)[0], atol=5.0, rtol=0)


def test_a_flagged_loss_of_lock_is_followed_with_no_test():
    data = list(epochs(count=40, carrier_m=lambda k: 5.0 * (k >= 30) * (np.arange(8) == 0)))
    data[30] = replace(data[30], lost_lock=np.arange(8) == 0)
    run = list(Tracker(replace(STRICT, fault_detection=False)).run(data))
    assert np.argwhere(column(run, "lost_lock")).tolist() == [[30, 0]]
    assert_allclose(run[-1].ionosphere_m, truth(39)[2], atol=0.6)


def test_a_track_that_began_on_a_reflection_begins_again():
    run = list(Tracker(STRICT).run(epochs(count=40, code_m=lambda k: 50.0 * (k < 3) * (np.arange(8) == 1))))
    assert column(run, "started").sum(axis=0).tolist() == [2, 1, 1, 1]
    assert_allclose(run[-1].ionosphere_m, truth(39)[2], atol=0.6)


def test_signals_and_satellites_may_come_and_go():
    absent = {range(20, 25): [1], range(30, 33): [2, 3], range(40, 120): [4, 5], range(50, 52): range(8)}
    data = [
        epoch.select(
            np.setdiff1d(range(8), [row for span, rows in absent.items() if k in span for row in rows])
        )
        for k, epoch in enumerate(epochs(count=150))
    ]
    run = list(map(Tracker(STRICT).step, data))
    assert [len(run[k]) for k in (22, 31, 45, 51, 149)] == [4, 3, 3, 0, 4]
    assert [k for k, tracks in enumerate(run) if tracks.started.any()] == [0, 120]
    assert_allclose(run[-1].ionosphere_m, truth(149)[2], atol=0.6)


def test_duplicates_are_dropped_and_a_jump_back_in_time_starts_afresh():
    data, tracker = list(epochs(count=20)), Tracker()
    first = list(tracker.run(epoch for epoch in data for _ in range(2)))
    again = list(tracker.run(data))
    assert (column(first, "range_m") == column(again, "range_m")).all()


def test_glonass_carriers_wait_for_their_channel():
    data = [
        replace(epoch, frequency_hz=np.where(SATELLITE // 64 == 1, np.nan, FREQUENCY_HZ))
        for epoch in epochs(count=30)
    ]
    orbit = GlonassEphemeris(int(SATELLITE[2]), 0, CHANNEL, 0, (0, 0, 0), (0, 0, 0), (0, 0, 0), 0.0, 0.0)
    run = list(Tracker(replace(STRICT, systems="R")).run([*data[:10], orbit, *data[10:]]))
    carrier_m = column(run, "carrier_ionosphere_m")[:, 0]
    assert np.isnan(carrier_m[:10]).all() and np.ptp(carrier_m[10:]) < 0.1 and not flagged(run, "slip_m")


@pytest.mark.parametrize(("use_carrier", "limit_m"), [(True, 0.06), (False, 0.3)])
def test_on_a_station_the_ionosphere_follows_the_carriers_up_to_a_constant(data, use_carrier, limit_m):
    """Two hours at 30 s. The carriers' combination is formed here, and without use_carrier is independent."""
    records = (record for record in read(data / "esbc-ppp" / "rover.crx.gz") if isinstance(record, Epoch))
    tracker, series = Tracker(Config(systems="GE", use_carrier=use_carrier)), {}
    for epoch in islice(records, 240):
        tracks = tracker.step(epoch)
        carrier_m = epoch.phase_cycles * SPEED_OF_LIGHT_MPS / epoch.frequency_hz
        for satellite, codes, ionosphere_m in zip(
            tracks.satellite, tracks.code, tracks.ionosphere_m, strict=True
        ):
            rows = np.flatnonzero((epoch.satellite == satellite) & np.isin(epoch.code, codes))
            if np.isfinite(carrier_m[rows]).sum() == 2:
                free_m = np.diff(-carrier_m[rows])[0] / np.diff(epoch.frequency_hz[rows] ** -2)[0]
                series.setdefault(satellite, []).append(
                    (ionosphere_m, free_m / epoch.frequency_hz[rows].max() ** 2)
                )
    arcs = [np.array(pairs)[60:] for pairs in series.values() if len(pairs) == 240]
    assert len(arcs) >= 8 and max(np.ptp(arc[:, 1]) for arc in arcs) > 1.0
    assert np.median([np.std(arc[:, 0] - arc[:, 1]) for arc in arcs]) < limit_m
    filtered_m, carriers_m = np.concatenate([arc - arc.mean(axis=0) for arc in arcs]).T
    assert filtered_m @ carriers_m / (carriers_m @ carriers_m) == pytest.approx(1, abs=0.15)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_wild_and_missing_values_leave_the_estimates_finite_and_are_got_over(seed):
    random, tracker = np.random.default_rng(seed), Tracker()

    def spoilt(values):
        return np.where(random.random(8) < 0.15, random.choice([np.nan, 0.0, -1.0, 1e10], 8), values)

    for index, epoch in enumerate(epochs(count=120)):
        if index < 30:
            names = ("pseudorange_m", "phase_cycles", "cn0_dbhz")
            epoch = replace(epoch, **{name: spoilt(getattr(epoch, name)) for name in names})
        tracks = tracker.step(epoch)
        assert np.isfinite([tracks.range_m, tracks.ionosphere_m]).all()
        assert (tracks.covariance.diagonal(axis1=1, axis2=2) > 0).all()
    assert_allclose(tracks.ionosphere_m, truth(119)[2], atol=1.0)
