"""The simulated drive: its physics against RTKLIB, and its promises to the tests that use it."""

import itertools
import math

import numpy as np
import pyrtklib5 as rtklib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.gnss.constants import L1_HZ, SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import Ephemeris
from gnss_ekf_node.gnss.ephemeris_store import is_valid_at
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS
from gnss_ekf_node.gnss.orbits import broadcast_state
from gnss_ekf_node.simulation.constellation import Constellation
from gnss_ekf_node.simulation.drive import START_NS, simulate
from gnss_ekf_node.simulation.faults import InjectedFault, InjectedKind
from gnss_ekf_node.simulation.receiver import Noise, SimulatedReceiver
from gnss_ekf_node.simulation.route import Leg, Route, town_route

from ..formats.receivers.oracle import decode, of_type
from ..formats.test_stream import comparable
from ..formats.ublox.oracle import rtklib_steps

SILENT = Noise(0.0, 0.0, 0.0, bias_m=0.0, h0=0.0, h_minus2=0.0)
WEEK_END_NS = (START_NS // WEEK_NS + 1) * WEEK_NS


def carrier_m(epoch):
    return epoch.phase_cycles * SPEED_OF_LIGHT_MPS / epoch.frequency_hz


def range_rate_mps(epoch):
    return -epoch.doppler_hz * SPEED_OF_LIGHT_MPS / epoch.frequency_hz


@pytest.mark.parametrize("systems", "GREC")
def test_rtklib_finds_the_true_path_in_the_bytes(systems):
    # RTKLIB takes a Galileo ephemeris only after its reference time.
    drive = simulate(3, 20, systems=systems, noise=SILENT, faults=False, start_ns=START_NS + SECOND_NS)
    options, solution = rtklib.prcopt_t(), rtklib.sol_t()
    options.navsys, options.nf, options.elmin = rtklib.SYS_ALL, 1, math.radians(15)
    options.ionoopt, options.tropopt = rtklib.IONOOPT_BRDC, rtklib.TROPOPT_SAAS
    options.err[1], options.err[2], options.err[4], options.eratio[0] = 0.003, 0.003, 1.0, 300.0
    angles, satellites, message = (
        rtklib.Arr1Ddouble(200),
        rtklib.Arr1Dssat_t(rtklib.MAXSAT),
        rtklib.Arr1Dchar(128),
    )
    states = (state for state, status in rtklib_steps(drive.ubx_bytes()) if status == 1 and state.obs.n)
    for state, (_, truth) in zip(states, drive.epochs(), strict=True):
        assert rtklib.pntpos(
            state.obs.data[0], state.obs.n, state.nav, options, solution, angles, satellites[0], message
        )
        error = np.array(list(solution.rr)) - np.append(truth.position_ecef_m, truth.velocity_ecef_mps)
        # RTKLIB maps the troposphere by the plain cosecant, and its range rate is good to centimetres.
        assert np.linalg.norm(error[:3]) < 0.5
        assert np.linalg.norm(error[3:]) < 0.03


def test_doppler_is_the_rate_of_the_carrier():
    drive = simulate(1, 20, 10, systems="GRECJ", bands=3, noise=SILENT, faults=False)
    before, now, after = (epoch for epoch, _ in itertools.islice(drive.epochs(), 149, 152))
    differenced_mps = (carrier_m(after) - carrier_m(before)) / 0.2
    # Doppler is rounded to 0.1 mm/s, and the ionosphere's change with local time is left out of it.
    np.testing.assert_allclose(range_rate_mps(now), differenced_mps, rtol=0, atol=2e-3)


def test_the_ionosphere_delays_the_code_and_advances_the_carrier():
    (calm, _), (stormy, _) = (
        next(simulate(bands=2, noise=SILENT, ionosphere_scale=scale).epochs()) for scale in (0.0, 1.0)
    )
    delay_m = stormy.pseudorange_m - calm.pseudorange_m
    np.testing.assert_allclose(carrier_m(calm) - carrier_m(stormy), delay_m, atol=1e-6)
    on_l1_m = (delay_m * (stormy.frequency_hz / L1_HZ) ** 2).reshape(-1, 2)
    np.testing.assert_allclose(on_l1_m[:, 0], on_l1_m[:, 1], atol=1e-6)
    assert 1.5 < on_l1_m.min() < on_l1_m.max() < 30


def test_double_differences_with_a_base_are_whole_cycles():
    drive = simulate(2, systems="G", noise=Noise(phase_m=0.0))
    base = drive.base((0.0, 0.0, 0.0))  # where the rover waits for its first seconds
    (rover_epoch, rover_truth), (base_epoch, base_truth) = next(drive.epochs()), next(base.epochs())
    # Each receiver measures when its own clock says so.
    apart_s = (rover_truth.time_ns - base_truth.time_ns) / SECOND_NS
    single = rover_epoch.phase_cycles - base_epoch.phase_cycles + rover_epoch.doppler_hz * apart_s
    expected = rover_truth.ambiguity_cycles - base_truth.ambiguity_cycles
    assert len(set(expected)) > 4
    np.testing.assert_allclose(single - single[0], expected - expected[0], atol=0.01)
    assert np.linalg.norm(
        drive.base().station.position_ecef_m - drive.origin.position_ecef_m
    ) == pytest.approx(500.025)


@pytest.mark.parametrize("start_ns", [START_NS, WEEK_END_NS - 20 * SECOND_NS])
def test_the_bytes_decode_to_the_records(start_ns):
    drive = simulate(4, 70, systems="GRECJ", bands=3, start_ns=start_ns)
    records, source = decode(drive.ubx_bytes())
    assert comparable(records) == comparable(drive.records())
    assert (source.damaged, source.unsupported) == (0, {})


def test_a_seed_gives_one_drive():
    first, same, other = (simulate(seed, 10).ubx_bytes() for seed in (5, 5, 6))
    assert first == same != other


@pytest.mark.parametrize("signals", [10, 59, 100, 200])
def test_the_number_of_signals_can_be_chosen(signals):
    epoch, _ = next(simulate(systems="GRECJ", bands=3, signals=signals).epochs())
    assert len(epoch) == signals


def test_a_long_drive_costs_nothing_until_it_is_read():
    drive = simulate(duration_s=1e9, rate_hz=20, faults=False)
    assert [epoch.time_ns - START_NS for epoch, _ in itertools.islice(drive.epochs(), 2)] == [0, 50_000_000]


def test_renewed_ephemerides_follow_one_orbit_for_a_day_and_across_the_week():
    start_ns = WEEK_END_NS - DAY_NS // 2
    sky = Constellation("GRECJ", start_ns, np.random.default_rng(0))
    for satellite in sky.satellites[::13].tolist():
        for time_ns in range(start_ns + 1800 * SECOND_NS, start_ns + DAY_NS, 1800 * SECOND_NS):
            old, new = (sky.broadcast(satellite, time_ns + step_s * SECOND_NS) for step_s in (-1000, 100))
            (old_m, old_s), (new_m, new_s) = broadcast_state(old, time_ns), broadcast_state(new, time_ns)
            assert is_valid_at(new, time_ns)
            # The messages round GLONASS orbits to 0.5 m and 1 mm/s, the others to 4 cm, and clocks to 1 ns.
            assert np.linalg.norm(new_m - old_m) < (3.0 if satellite // 64 == 1 else 0.2)
            assert abs(new_s - old_s) < 2e-9


def test_every_tracked_satellite_has_a_valid_ephemeris_all_day():
    known, renewals = {}, 0
    for record in simulate(0, 86_400, 1 / 1800, systems="GC", faults=False).records():
        if of_type([record], Ephemeris):
            renewals += record.satellite in known
            known[record.satellite] = record
        elif hasattr(record, "pseudorange_m"):
            assert len(record) >= 12
            assert all(is_valid_at(known[satellite], record.time_ns) for satellite in record.satellite)
    assert renewals > 200


@pytest.mark.parametrize(
    ("kind", "size", "code_m", "rate_mps", "cycles", "lasts"),
    [
        (InjectedKind.CODE, 30.0, 30.0, 0.0, 0.0, False),
        (InjectedKind.DOPPLER, 2.0, 0.0, 2.0, 0.0, False),
        (InjectedKind.CYCLE_SLIP, 3.0, 0.0, 0.0, 3.0, True),
    ],
)
def test_a_fault_changes_only_what_it_names(kind, size, code_m, rate_mps, cycles, lasts):
    clean, faulty = (simulate(0, 5, faults=faults) for faults in (False, [InjectedFault(kind, 1.5, size)]))
    for second, ((good, _), (bad, truth)) in enumerate(zip(clean.epochs(), faulty.epochs(), strict=True)):
        hit = (bad.satellite == faulty.faults[0].satellite) * (second >= 2 if lasts else second == 2)
        assert truth.faults == (faulty.faults if second == 2 else ())
        assert hit.any() or second != 2
        np.testing.assert_allclose(bad.pseudorange_m - good.pseudorange_m, hit * code_m, atol=1e-6)
        np.testing.assert_allclose(range_rate_mps(bad) - range_rate_mps(good), hit * rate_mps, atol=1e-3)
        np.testing.assert_allclose(bad.phase_cycles - good.phase_cycles, hit * cycles, atol=1e-6)
        np.testing.assert_array_equal(bad.lost_lock, good.lost_lock)


def test_a_clock_jump_moves_code_and_carrier_and_the_instant_of_measurement():
    jump = InjectedFault(InjectedKind.CLOCK_JUMP, 1.0, 1e-3)
    (good, good_truth), (bad, truth) = (list(simulate(0, 3, faults=f).epochs())[-1] for f in (False, [jump]))
    step_m = 1e-3 * (SPEED_OF_LIGHT_MPS - range_rate_mps(good) + truth.clock_drift_mps)
    assert (bad.time_ns, good_truth.time_ns - truth.time_ns) == (good.time_ns, 1_000_000)
    np.testing.assert_allclose(bad.pseudorange_m - good.pseudorange_m, step_m, rtol=0, atol=1e-3)
    np.testing.assert_allclose(carrier_m(bad) - carrier_m(good), step_m, rtol=0, atol=1e-3)


def test_an_outage_drops_epochs_and_every_lock():
    drive = simulate(0, 7, faults=[InjectedFault(InjectedKind.OUTAGE, 2.0, duration_s=3.0)])
    seen = [((epoch.time_ns - START_NS) / SECOND_NS, epoch.lost_lock.mean()) for epoch, _ in drive.epochs()]
    assert seen == [(0, 1), (1, 0), (5, 1), (6, 0)]


def test_the_noise_has_the_stated_size():
    noisy, silent = (
        [epoch for epoch, _ in simulate(0, 100, noise=noise, faults=False).epochs()]
        for noise in (Noise(2.0, 0.1, 0.005, uniform=True, bias_m=0.0, h0=0.0, h_minus2=0.0), SILENT)
    )
    for measure, sigma in (
        (lambda epoch: epoch.pseudorange_m, 2.0),
        (range_rate_mps, 0.1),
        (carrier_m, 0.005),
    ):
        errors = np.concatenate([measure(a) - measure(b) for a, b in zip(noisy, silent, strict=True)])
        assert errors.std() == pytest.approx(sigma, rel=0.05)  # 3.5 sigma for 2500 samples


def test_the_clock_has_the_allan_variance_of_its_coefficients():
    noise = Noise(h0=2e-19, h_minus2=2e-20)
    receiver, biases_s = SimulatedReceiver(simulate(systems="G").sky, noise, np.random.default_rng(0)), []
    for _ in range(40_000):
        receiver.tick(0.25)
        biases_s.append(receiver.clock_bias_m / SPEED_OF_LIGHT_MPS)
    for stride in (1, 16):
        tau_s = 0.25 * stride
        allan = np.mean(np.diff(biases_s[::stride], 2) ** 2) / (2 * tau_s**2)
        expected = noise.h0 / (2 * tau_s) + 2 * math.pi**2 / 3 * noise.h_minus2 * tau_s
        assert allan / expected == pytest.approx(1, abs=0.1)


SPIRAL = Route([Leg(7.0, 1.0, 0.1), Leg(3.5, -2.0, -0.3)], speed_mps=4.0, heading_rad=1.0, grade=0.1)


@given(
    st.sampled_from([SPIRAL, town_route(np.random.default_rng(0)), Route([Leg(5.0)], 3.0)]), st.floats(0, 500)
)
def test_a_route_moves_at_its_velocity(route, elapsed_s):
    times_s = np.linspace(elapsed_s, elapsed_s + 12, 601)
    positions_m, velocities_mps = np.array([route.state_enu(time_s) for time_s in times_s]).swapaxes(0, 1)
    steps_m = (velocities_mps[1:] + velocities_mps[:-1]) / 2 * 0.02
    np.testing.assert_allclose(np.diff(positions_m, axis=0), steps_m, atol=1e-3)


def test_the_town_route_stops_brakes_and_comes_home():
    route = town_route(np.random.default_rng(0))
    speeds_mps = [np.linalg.norm(route.state_enu(time_s)[1]) for time_s in (3, 35, 37)]
    assert speeds_mps == pytest.approx([0, 11.5, 0], abs=1.5)
    np.testing.assert_allclose(route.state_enu(130 * 600)[0], 0, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"systems": "GS"}, "GRECJ"),
        ({"rate_hz": 0}, "positive"),
        ({"bands": 4}, "bands"),
        (
            {"systems": "G", "faults": [InjectedFault(InjectedKind.CODE, 1.0, 5.0, satellite=130)]},
            "E02 is not in view",
        ),
    ],
)
def test_a_wrong_choice_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        simulate(**arguments)
