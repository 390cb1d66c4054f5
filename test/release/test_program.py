"""A program written from the manual of release 0.1.0: each public name, at its path, used as documented."""

import dataclasses
import datetime
import math

import numpy as np
import pytest

from gnss_ekf_node import Config, InputError, Navigator, Solution, read
from gnss_ekf_node.estimation import FaultTest, Filter, Findings, Rows, Smoother, Transition
from gnss_ekf_node.positioning.smoothing import smooth
from gnss_ekf_node.positioning.tracking import Tracker, Tracks
from gnss_ekf_node.simulation.drive import InjectedFault, Noise, Route, simulate
from gnss_ekf_node.simulation.faults import FaultKind
from gnss_ekf_node.simulation.route import Leg

SECOND_NS = 10**9
LIGHT_MPS = 299_792_458.0


def gps_ns(*calendar):
    return int((datetime.datetime(*calendar) - datetime.datetime(1980, 1, 6)).total_seconds()) * SECOND_NS


def error_m(drive, solution):
    return np.linalg.norm(solution.position_ecef_m - drive.state_at(solution.time_ns)[0])


def solved(drive, **parameters):
    return list(Navigator(Config(**parameters)).run(drive.records()))


@pytest.fixture(scope="module")
def drive():
    outlier = InjectedFault(FaultKind.CODE, 12.0, 200.0)
    return simulate(seed=1, duration_s=15, systems="GE", bands=2, faults=[outlier])


@pytest.fixture(scope="module")
def log(drive, tmp_path_factory):
    path = tmp_path_factory.mktemp("release") / "drive.ubx"
    path.write_bytes(drive.ubx_bytes())
    return path


def test_a_solution_has_every_documented_attribute(drive, log):
    navigator = Navigator(Config(systems="GE"))
    solutions = list(navigator.run(read(str(log))))
    assert len(solutions) == 15
    assert navigator.health.reason == ""
    solution, (_, truth) = solutions[12], list(drive.epochs())[12]
    assert isinstance(solution, Solution)
    assert abs(solution.time_ns - truth.time_ns) < 100
    assert solution.status.value == "standalone"
    assert (solution.latitude_deg, solution.longitude_deg) == pytest.approx((35, 137), abs=1e-3)
    assert solution.height_m == pytest.approx(80, abs=15)
    assert error_m(drive, solution) < 15
    speed_mps = np.linalg.norm(truth.velocity_ecef_mps)
    assert np.linalg.norm(solution.velocity_enu_mps) == pytest.approx(speed_mps, abs=0.3)
    for covariance in solution.position_covariance_enu_m2, solution.velocity_covariance_enu_m2ps2:
        assert covariance.shape == (3, 3)
        assert np.linalg.eigvalsh(covariance).min() > 0
    assert solution.clock_bias_m == pytest.approx(truth.clock_bias_m, abs=20)
    assert solution.clock_drift_mps == pytest.approx(truth.clock_drift_mps, abs=1)
    assert solution.systems == "GE"
    assert {(name[0], len(name)) for name in solution.satellites} == {("G", 3), ("E", 3)}
    assert solution.hpl_m > 0
    assert solution.vpl_m > 0
    fault = max(solution.faults, key=lambda fault: fault.size)
    assert (fault.kind, fault.kind.value, fault.unit) == ("pseudorange", "pseudorange", "m")
    assert fault.size == pytest.approx(200, abs=15)
    assert fault.satellite in str(drive.faults[0])
    assert fault.signal[0] in "1257"


def test_a_navigator_steps_resets_and_is_reconfigured(drive):
    navigator = Navigator(Config())
    assert isinstance(navigator.health.reason, str)
    assert navigator.health.reason
    steps = [navigator.step(record) for record in list(drive.records())[:-2]]
    assert steps[0] is None
    assert sum(step is not None for step in steps) == 13
    *_, (before_last, _), (last, _) = drive.epochs()
    navigator.reset()
    assert navigator.step(before_last).systems == "GE"  # so the ephemerides were kept
    navigator.reconfigure(Config(systems="G"))
    assert navigator.step(last).systems == "G"


@pytest.mark.parametrize("mode", ["rtk", "ppp"])
def test_the_reason_for_a_missed_mode_is_a_sentence(drive, mode):
    navigator = Navigator(Config(mode=mode))
    assert {solution.status.value for solution in navigator.run(drive.records())} == {"standalone"}
    reason = navigator.health.rtk.reason if mode == "rtk" else navigator.health.ppp_reason
    assert isinstance(reason, str)
    assert " " in reason


def test_read_takes_a_base_a_date_and_preload(drive, log, tmp_path):
    base = drive.base(offset_enu_m=(30.0, -40.0, 1.0), rate_hz=1.0)
    (tmp_path / "base.ubx").write_bytes(base.ubx_bytes())
    records = read(log, base=[tmp_path / "base.ubx"], date=datetime.date(2025, 6, 3), preload=True)
    navigator = Navigator(Config(base_ecef=base.station.position_ecef_m))
    *_, last = navigator.run(records)
    assert last.status.value == "rtk_fixed"
    assert error_m(drive, last) < 0.05
    assert navigator.health.rtk.reason == ""


def test_read_refuses_a_useless_file_and_warns_of_damage(log, tmp_path, caplog):
    with pytest.raises(InputError, match=r"absent\.ubx"):
        list(read(tmp_path / "absent.ubx"))
    (tmp_path / "cut.ubx").write_bytes(log.read_bytes()[:-9])
    assert len(list(Navigator(Config()).run(read(tmp_path / "cut.ubx")))) == 14
    assert [record.levelname for record in caplog.records if "cut.ubx" in record.message] == ["WARNING"]


def test_a_config_is_checked_and_frozen():
    config = Config(systems="GE", navigation_files=["a.rnx"], product_files=["b.sp3"])
    changed = config.updated({"elevation_mask_deg": 20})
    assert (changed.systems, changed.elevation_mask_deg) == ("GE", 20)
    assert config.elevation_mask_deg == Config().elevation_mask_deg
    assert [*config.navigation_files, *config.product_files] == ["a.rnx", "b.sp3"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        config.systems = "G"
    with pytest.raises(InputError, match="elevation_mask_deg"):
        Config(elevation_mask_deg=100)
    with pytest.raises(InputError, match="elevation_mask_deg"):
        config.updated({"elevation_mask": 20})


CHOICES = {
    "mode": "auto standalone rtk ppp",
    "driver": "auto ublox_dgnss ublox septentrio novatel_oem7 novatel_gps gnss_comm raw",
    "bands": "all primary",
    "estimator": "robust plain",
    "filter_form": "kalman square_root ud information srif",
    "motion_model": "constant_velocity random_walk constant_acceleration speed_heading coordinated_turn "
    "static",
    "clock_model": "tcxo_low tcxo_high ocxo rubidium caesium allan psd",
    "weighting": "elevation cn0 both",
}


@pytest.mark.parametrize("name", CHOICES)
def test_every_choice_still_gives_positions(name):
    parked = simulate(duration_s=3, faults=False)
    for choice in CHOICES[name].split():
        assert [error_m(parked, each) < 15 for each in solved(parked, **{name: choice})] == [True] * 3


def test_smooth_takes_the_place_of_run(drive):
    forward, smoothed = solved(drive), list(smooth(Navigator(Config()), drive.records()))
    assert [(s.time_ns, s.status, s.satellites) for s in smoothed] == [
        (s.time_ns, s.status, s.satellites) for s in forward
    ]
    assert 0 < np.linalg.norm(smoothed[0].position_ecef_m - forward[0].position_ecef_m) < 10


def test_the_tracker_gives_a_row_for_each_satellite(log):
    *_, tracks = Tracker().run(read(log))
    tracker = Tracker(Config(systems="G"))
    *_, stepped = [tracker.step(record) for record in read(log)]
    assert isinstance(tracks, Tracks)
    assert stepped.time_ns == tracks.time_ns == gps_ns(2025, 6, 3, 3, 10, 14)
    assert stepped.satellites == [name for name in tracks.satellites if name[0] == "G"]
    count = len(tracks.satellites)
    assert len(tracks) == len(tracks.signals) == count > 8
    assert (np.abs(tracks.range_m - 2.4e7) < 6e6).all()
    assert (np.abs(tracks.ionosphere_m) < 50).all()
    names = "range_rate_mps ionosphere_rate_mps carrier_ionosphere_m slip_m lost_lock started"
    assert {getattr(tracks, name).shape for name in names.split()} == {(count,)}
    assert (tracks.outlier_m.shape, tracks.covariance.shape) == ((count, 2), (count, 5, 5))


@pytest.mark.parametrize("form", CHOICES["filter_form"].split())
def test_a_model_of_ones_own(form):
    """A cart at 2 m/s, whose place is measured three times a second. One measurement is 50 m off."""
    filter, step = Filter(form), np.array([[1.0, 1.0], [0.0, 1.0]])
    filter.add("spare", np.zeros(1), 1.0)
    filter.add("cart", np.array([5.0, 0.0]), np.array([10.0, 10.0]))
    filter.remove("spare")
    cart, outliers = filter.index("cart"), {}
    assert len(filter) == 2
    with Smoother() as smoother:
        smoother.follow(filter)
        for second in range(1, 9):
            noise_root = np.array([[0.005], [0.01]])
            filter.predict(Transition(cart, mean=step @ filter["cart"], jacobian=step, noise_root=noise_root))
            measured_m = 2.0 * second + np.array([0, 50 * (second == 6), 0])
            rows = Rows(np.tile([1.0, 0.0], (3, 1)), measured_m - filter["cart"][0], np.full(3, 0.01))
            findings = filter.update(rows, FaultTest(1e-4))
            assert isinstance(findings, Findings)
            assert (findings.passed, findings.jump_sizes) == (True, {})
            outliers |= {(second, row): size for row, size in findings.outlier_sizes.items()}
            smoother.mark(filter, cart, note=second)
        estimates = list(smoother.estimates())
    assert outliers == {(6, 1): pytest.approx(50, abs=0.1)}
    np.testing.assert_allclose(filter.mean[cart], [16, 2], atol=0.01)
    for second, mean, _ in estimates:
        np.testing.assert_allclose(mean, [2 * second, 2], atol=0.01)
    np.testing.assert_allclose(estimates[-1][2], filter.covariance_of("cart"), atol=1e-9)


def test_the_defaults_of_a_simulation():
    drive = simulate()
    epochs = [epoch for epoch, _ in drive.epochs()]
    assert epochs[0].time_ns == gps_ns(2025, 6, 3, 3, 10)
    assert epochs[-1].time_ns - epochs[0].time_ns == 119 * SECOND_NS
    assert {fault.kind.name for fault in drive.faults} == {
        "CODE", "DOPPLER", "CLOCK_JUMP", "CYCLE_SLIP", "OUTAGE",
    }  # fmt: skip
    assert next(Navigator(Config()).run(drive.records())).systems == "GEC"
    assert simulate(5, 2, 1).ubx_bytes() == simulate(seed=5, duration_s=2, rate_hz=1).ubx_bytes()
    assert simulate(5, 2).ubx_bytes() != simulate(6, 2).ubx_bytes()


def test_every_argument_of_simulate():
    start_ns = gps_ns(2024, 1, 2, 12)
    drive = simulate(
        seed=2, duration_s=2, rate_hz=5, systems="GRECJ", bands=3, signals=70, faults=False,
        route=Route([Leg(1.0), Leg(1.0, turn_radps=0.1)], speed_mps=3.0),
        noise=Noise(code_m=0.1, range_rate_mps=0.01, phase_m=0.001), ionosphere_scale=1.2,
        start_ns=start_ns, origin=(-33.9, 18.4, 20.0),
    )  # fmt: skip
    assert not drive.faults
    assert [len(epoch) for epoch, _ in drive.epochs()] == [70] * 10
    chunks = list(drive.ubx_chunks())
    assert [time_ns - start_ns for time_ns, _ in chunks] == [n * SECOND_NS // 5 for n in range(10)]
    assert b"".join(chunk for _, chunk in chunks) == drive.ubx_bytes()
    position_m, velocity_mps = drive.state_at(start_ns + SECOND_NS // 2)
    assert math.dist(position_m, drive.station.position_ecef_m) == pytest.approx(1.5)
    assert np.linalg.norm(velocity_mps) == pytest.approx(3)
    base = drive.base((3.0, 4.0, 0.0), 2.0)
    assert math.dist(base.station.position_ecef_m, drive.station.position_ecef_m) == pytest.approx(5)
    assert len(list(base.epochs())) == 4
    last = solved(drive)[-1]
    assert (last.latitude_deg, last.longitude_deg) == pytest.approx((-33.9, 18.4), abs=1e-3)


def test_each_injected_fault_has_its_documented_effect():
    def last_epoch(*faults, **choices):
        return list(simulate(duration_s=3, faults=list(faults), **choices).epochs())[-1]

    def change(name, fault):
        epoch, truth = last_epoch(fault)
        assert [each.kind for each in truth.faults] == [fault.kind]
        return np.abs(getattr(epoch, name) - getattr(clean, name)).max()

    clean, truth = last_epoch()
    assert truth.position_ecef_m.shape == truth.velocity_ecef_mps.shape == (3,)
    assert len(truth.ambiguity_cycles) == len(clean)
    code = InjectedFault(kind=FaultKind.CODE, start_s=1, size=30, duration_s=5, satellite=None)
    assert change("pseudorange_m", code) == pytest.approx(30)
    assert change("doppler_hz", InjectedFault(FaultKind.DOPPLER, 2, 1.9)) == pytest.approx(10, rel=0.02)
    assert change("phase_cycles", InjectedFault(FaultKind.CYCLE_SLIP, 2, 7)) == pytest.approx(7)
    jump = InjectedFault(FaultKind.CLOCK_JUMP, 2, 1e-3)
    assert change("pseudorange_m", jump) == pytest.approx(LIGHT_MPS * 1e-3, abs=2)
    assert (
        last_epoch(InjectedFault(FaultKind.OUTAGE, 2, duration_s=5))[0].time_ns == clean.time_ns - SECOND_NS
    )
    assert (last_epoch(ionosphere_scale=2)[0].pseudorange_m > clean.pseudorange_m + 1).all()
