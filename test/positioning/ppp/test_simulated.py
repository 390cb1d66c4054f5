import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.estimation.forms import FORMS
from gnss_ekf_node.estimation.motion import MOTION_MODELS
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.precise.products import Antennas, CodeBias, CodeBiases, Pattern
from gnss_ekf_node.gnss.records import Station
from gnss_ekf_node.gnss.signals import code_name, parse_code, parse_satellite, satellite_name
from gnss_ekf_node.positioning.ppp.range_states import CODE_BIAS
from gnss_ekf_node.positioning.ppp.signal_set import pair_up
from gnss_ekf_node.positioning.smoothing import smooth
from gnss_ekf_node.positioning.solution import FaultKind, Status
from gnss_ekf_node.simulation import faults
from gnss_ekf_node.simulation.route import PARKED

from ...formats.products.samples import point_antennas, true_clocks, true_orbits
from .drives import dual_band, errors_enu_m, navigator, products, solved, squared_sigmas

DRIVE = dual_band()
RECORDS = list(DRIVE.records())
EPOCHS = [record for record in RECORDS if isinstance(record, Epoch)]
BROADCAST = [record for record in RECORDS if not isinstance(record, Epoch)]
SOLUTIONS = solved(DRIVE)
ALL_OF_THEM = 16.3  # chi-square of three degrees of freedom, at 99.9 %


def positions_m(solutions):
    return np.array([solution.position_ecef_m for solution in solutions])


def statuses(solutions):
    return "".join(
        {Status.PPP: "P", Status.STANDALONE: "s", Status.COASTING: "c"}[each.status] for each in solutions
    )


def changed(change, first=0, last=None):
    """The drive's records, with a function applied to some epochs."""
    chosen = range(len(EPOCHS))[first:last]
    return BROADCAST + [change(epoch) if index in chosen else epoch for index, epoch in enumerate(EPOCHS)]


@pytest.mark.parametrize(
    ("rate_hz", "duration_s", "systems"), [(10, 20, "GE"), (1, 200, "GRECJ"), (1 / 30, 1500, "GE")]
)
def test_a_drive_is_followed_within_its_covariance(rate_hz, duration_s, systems):
    drive = dual_band(duration_s, rate_hz=rate_hz, systems=systems)
    solutions = solved(drive)
    errors_m = errors_enu_m(drive, solutions)
    assert statuses(solutions) == "P" * round(duration_s * rate_hz)
    assert set(solutions[-1].systems) >= set(systems) - {"J"}
    assert squared_sigmas(errors_m, solutions).max() < ALL_OF_THEM
    assert np.linalg.norm(errors_m[-1]) < (0.25 if duration_s > 1000 else 2.5)
    steps_m = np.linalg.norm(np.diff(errors_m[-20:], axis=0), axis=1)
    assert np.median(steps_m) < 0.15  # the carrier's noise: the code's is metres
    (_, truth), last = list(drive.epochs())[-1], solutions[-1]
    np.testing.assert_allclose(
        last.velocity_enu_mps, last.site.rot_enu_from_ecef @ truth.velocity_ecef_mps, atol=0.15
    )
    assert last.clock_drift_mps == pytest.approx(truth.clock_drift_mps, abs=0.1)
    assert abs(last.time_ns - truth.time_ns) < 100


@pytest.mark.parametrize("form", sorted(set(FORMS) - {"kalman"}))
def test_every_filter_form_gives_the_same(form):
    solutions = solved(DRIVE, BROADCAST + EPOCHS[:10], filter_form=form)
    np.testing.assert_allclose(positions_m(solutions), positions_m(SOLUTIONS[:10]), rtol=0, atol=1e-4)
    expected_m2 = SOLUTIONS[9].position_covariance_enu_m2
    np.testing.assert_allclose(solutions[-1].position_covariance_enu_m2, expected_m2, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(
    "parameters",
    [*({"motion_model": name} for name in MOTION_MODELS), {"use_doppler": False}, {"fault_detection": False}],
    ids=str,
)
def test_every_choice_keeps_ppp_honest(parameters):
    drive = dual_band(route=PARKED) if parameters.get("motion_model") == "static" else DRIVE
    solutions = solved(drive, **parameters)
    assert statuses(solutions) == "P" * 40
    assert squared_sigmas(errors_enu_m(drive, solutions), solutions).max() < ALL_OF_THEM


def test_smoothing_brings_the_converged_position_back_to_the_start():
    drive = dual_band(1500, rate_hz=1 / 30)
    smoothed = list(smooth(navigator(), [*products(drive), *drive.records()]))
    assert np.linalg.norm(errors_enu_m(drive, smoothed)[0]) < 0.3
    assert (
        smoothed[0].position_covariance_enu_m2.trace()
        < 0.1 * solved(drive)[0].position_covariance_enu_m2.trace()
    )


@pytest.mark.parametrize(
    ("kind", "size", "named", "reported"),
    [
        (faults.FaultKind.CODE, 40.0, FaultKind.PSEUDORANGE, 40.0),
        (faults.FaultKind.DOPPLER, 2.0, FaultKind.DOPPLER, 2.0),
        (faults.FaultKind.CYCLE_SLIP, 1.0, FaultKind.CYCLE_SLIP, 0.47),  # metres of the combination
        (faults.FaultKind.CYCLE_SLIP, 1000.0, FaultKind.CYCLE_SLIP, 470.0),
        (faults.FaultKind.CLOCK_JUMP, 1e-3, FaultKind.CLOCK_JUMP, 299792.458),
    ],
)
def test_a_fault_is_named_and_does_not_move_the_position(kind, size, named, reported):
    drive = dual_band(faults=[faults.InjectedFault(kind, 25, size)])
    solutions = solved(drive)
    assert statuses(solutions) == "P" * 40
    moved_m = errors_enu_m(drive, solutions) - errors_enu_m(DRIVE, SOLUTIONS)
    assert np.linalg.norm(moved_m[25]) < 0.1
    # A slip costs that carrier's history, so the filter converges along another path.
    assert squared_sigmas(moved_m, solutions).max() < (1.0 if named is FaultKind.CYCLE_SLIP else 0.02)
    satellite = "" if named is FaultKind.CLOCK_JUMP else satellite_name(drive.faults[0].satellite)
    expected = [(named, satellite, pytest.approx(reported, rel=0.1))]
    assert [(fault.kind, fault.satellite, fault.size) for fault in solutions[25].faults] == expected


def test_equal_slips_on_both_bands_are_left_to_the_slippage_test():
    sky = SOLUTIONS[25].sky
    satellite = sky.satellite[sky.elevation_rad.argmax()]
    records = changed(
        lambda epoch: replace(epoch, phase_cycles=epoch.phase_cycles + (epoch.satellite == satellite) * 1.0),
        25,
    )
    solutions = solved(
        DRIVE, BROADCAST + records[len(BROADCAST) + 1 :: 8]
    )  # the ionosphere could change as much
    (fault,) = [
        fault for solution in solutions for fault in solution.faults if fault.kind is FaultKind.CYCLE_SLIP
    ]
    assert (fault.satellite, fault.size) == (satellite_name(satellite), pytest.approx(0.107, abs=0.03))


def test_a_jump_of_the_codes_alone_changes_nothing():
    jump_m = 299_792.458

    def jumped(epoch):
        return replace(
            epoch, time_ns=epoch.time_ns + SECOND_NS // 1000, pseudorange_m=epoch.pseudorange_m + jump_m
        )

    solutions = solved(DRIVE, changed(jumped, 20))
    np.testing.assert_allclose(positions_m(solutions), positions_m(SOLUTIONS), rtol=0, atol=0.02)
    assert abs(solutions[-1].time_ns - SOLUTIONS[-1].time_ns) < 10


def test_without_carriers_the_status_is_standalone_and_says_why():
    run = navigator()
    records = changed(lambda epoch: replace(epoch, phase_cycles=epoch.phase_cycles * np.nan), 10, 25)
    steps = [(solution, run.health.ppp_reason) for solution in run.run([*products(DRIVE), *records])]
    solutions, reasons = zip(*steps, strict=True)
    assert statuses(solutions) == "P" * 10 + "s" * 15 + "P" * 15
    assert [bool(reason) for reason in reasons] == [status == "s" for status in statuses(solutions)]
    assert "carrier phase on two bands" in reasons[12]
    assert squared_sigmas(errors_enu_m(DRIVE, solutions), solutions)[25:].max() < ALL_OF_THEM


def test_in_a_tunnel_it_coasts_and_then_gives_nothing():
    solutions = solved(DRIVE, changed(lambda epoch: epoch.select(np.zeros(0, int)), 15, 32), max_coasting_s=5)
    assert statuses(solutions) == "P" * 15 + "c" * 5 + "P" * 8
    assert squared_sigmas(errors_enu_m(DRIVE, solutions), solutions).max() < ALL_OF_THEM


def test_a_slip_that_too_few_carriers_witness_restarts_the_filter():
    few = SOLUTIONS[0].sky.satellite[:5]

    def slipped(epoch):
        return replace(epoch, phase_cycles=epoch.phase_cycles + 2.0 * (epoch.satellite == few[0]))

    epochs = [epoch.select(np.isin(epoch.satellite, few)) for epoch in EPOCHS[::8] + EPOCHS[33:]]
    solutions = solved(DRIVE, BROADCAST + epochs[:4] + list(map(slipped, epochs[4:])))
    assert squared_sigmas(errors_enu_m(DRIVE, solutions), solutions).max() < ALL_OF_THEM
    assert statuses(solutions).endswith("PPP")


@pytest.mark.parametrize("has_broadcast", [True, False])
def test_when_the_clocks_run_out_it_steps_down_with_one_warning(caplog, has_broadcast):
    run = navigator()
    given = [true_orbits(DRIVE), true_clocks(DRIVE, last_s=30), point_antennas(DRIVE)]
    assert statuses(run.run(given + (RECORDS if has_broadcast else EPOCHS))) == "P" * 31 + "s" * 9
    assert "the precise clocks are for" in run.health.ppp_reason
    assert ["steps down to standalone" in message for message in caplog.messages] == [True]


def test_when_the_orbits_run_out_and_nothing_is_broadcast_the_reason_has_both_dates():
    run = navigator(max_coasting_s=0)
    assert statuses(run.run([true_orbits(DRIVE, -9000, 0), *EPOCHS])) == "P"
    assert "the precise orbits are for" in run.health.reason
    assert "the measurements are from" in run.health.reason


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ([], "no precise products"),
        ([true_clocks(DRIVE)], "orbits or clocks are missing"),
        ([true_orbits(DRIVE, -900, 900)], "fewer than the 10 epochs"),
        ([true_orbits(DRIVE, 0, 0)], "fewer than the 10 epochs"),
        ([true_orbits(DRIVE), true_clocks(DRIVE, 0, 0)], "the precise clocks are for"),
    ],
)
def test_without_usable_products_it_is_standalone(given, reason):
    run = navigator()
    assert statuses(run.run(given + BROADCAST + EPOCHS[:2])) == "ss"
    assert reason in run.health.ppp_reason


@pytest.mark.parametrize("estimator", ["plain", "robust"])
def test_the_standalone_filter_uses_products_in_place_of_a_wrong_broadcast(estimator):
    drive = dual_band(15, bands=1, ionosphere_scale=1.0)
    records = [
        replace(record, af0_s=record.af0_s + 3e-8 * (record.satellite % 3))
        if hasattr(record, "af0_s")
        else record
        for record in drive.records()
    ]
    config = Config(estimator=estimator, use_carrier=False)
    wrong, right = (list(Navigator(config).run(given + records)) for given in ([], products(drive)))
    assert statuses(right) == "s" * 15
    assert (
        np.linalg.norm(errors_enu_m(drive, right)[-1]) < 1.2 < np.linalg.norm(errors_enu_m(drive, wrong)[-1])
    )


def test_a_bias_file_takes_the_biases_out_of_the_codes():
    random, valid_ns = np.random.default_rng(3), (0, 2**62)
    bias_m = random.normal(0, 3, (320, 320))
    biased = changed(
        lambda epoch: replace(epoch, pseudorange_m=epoch.pseudorange_m + bias_m[epoch.satellite, epoch.code])
    )
    signals = list(zip(EPOCHS[0].satellite.tolist(), EPOCHS[0].code.tolist(), strict=True))

    def position_m(records, scale):
        file = CodeBiases(
            tuple(CodeBias(one, code, None, valid_ns, scale * bias_m[one, code]) for one, code in signals)
        )
        return solved(DRIVE, [file, *records[: len(BROADCAST) + 3]])[-1].position_ecef_m

    np.testing.assert_allclose(
        position_m(biased, 1), position_m(changed(lambda epoch: epoch), 0), rtol=0, atol=1e-3
    )
    assert np.linalg.norm(position_m(biased, 1) - position_m(biased, 0)) > 1


def test_a_group_delay_that_arrives_late_is_not_counted_twice():
    """Galileo's E5b is not on the clock's bands, so until the ephemerides come its delay is learnt."""
    run = navigator()
    solutions = list(run.run(products(DRIVE) + EPOCHS[:25] + BROADCAST + EPOCHS[25:]))
    assert abs(run.filter[CODE_BIAS]).max() < 1  # it was over 3 m
    assert statuses(solutions)[-20:] == "P" * 20
    assert [fault for solution in solutions for fault in solution.faults if fault.satellite] == []
    assert squared_sigmas(errors_enu_m(DRIVE, solutions), solutions)[-20:].max() < ALL_OF_THEM


def test_a_better_standalone_solution_is_preferred():
    sky = SOLUTIONS[0].sky

    def few_carriers(epoch):
        is_kept = np.isin(epoch.satellite, sky.satellite[sky.elevation_rad.argsort()[-6:]])
        return replace(epoch, phase_cycles=np.where(is_kept, epoch.phase_cycles, np.nan))

    run = navigator()
    assert statuses(run.run(products(DRIVE) + changed(few_carriers)[: len(BROADCAST) + 20])) == "s" * 20
    assert "poorer position than standalone" in run.health.ppp_reason


def with_receiver_antenna(name, north_east_up_m):
    *satellites, receiver = point_antennas(DRIVE).antennas
    patterns = {(0, 1): Pattern(np.array(north_east_up_m), np.zeros(2))}
    return Antennas((*satellites, replace(receiver, name=name, patterns=patterns)))


@pytest.mark.parametrize(
    ("antenna_type", "station", "warning"),
    [
        ("", "ANT1            SCIS", "ANT1 NONE is used"),
        ("ant1", "OTHER", None),
        ("", "ANT1            NONE", None),
    ],
)
def test_the_position_is_the_antenna_reference_points(caplog, antenna_type, station, warning):
    given = [
        *products(DRIVE)[:2],
        with_receiver_antenna("ANT1 NONE", [0.01, 0.02, 0.1]),
        Station(antenna=station),
    ]
    (solution,) = navigator(antenna_type=antenna_type).run(given + BROADCAST + EPOCHS[:1])
    np.testing.assert_allclose(
        SOLUTIONS[0].site.offset_enu_m(solution.position_ecef_m), [-0.02, -0.01, -0.1], atol=1e-3
    )
    assert [warning in message for message in caplog.messages] == ([True] if warning else [])


def test_missing_antennas_give_one_warning_each_and_a_larger_variance(caplog):
    lacking = SOLUTIONS[0].sky.satellite[0]
    antennas = [
        one
        for one in point_antennas(DRIVE).antennas
        if one.satellite not in (None, lacking) and one.satellite < 64
    ]
    run = navigator()
    solutions = list(run.run([*products(DRIVE)[:2], Antennas(tuple(antennas)), *RECORDS]))
    run.reset()
    assert statuses(run.run(EPOCHS[:2])) == "PP"
    receiver, satellites = caplog.messages
    assert "lacks the antenna TESTANT1 NONE" in receiver
    assert f"lacks {satellite_name(lacking)}, the Galileo satellites" in satellites
    assert solutions[-1].satellites == SOLUTIONS[-1].satellites
    assert (
        solutions[-1].position_covariance_enu_m2.diagonal()
        > SOLUTIONS[-1].position_covariance_enu_m2.diagonal()
    ).all()


def test_each_satellite_gets_its_best_pair():
    offered = {
        "G01": "1C 1W* 2L 2W 5Q",
        "G02": "1C 2W* 5Q",
        "G03": "1C",
        "G04": "2W 5Q",
        "E05": "1C 6C 7Q",
        "C06": "1P 2I* 5P",
    }
    rows = [
        (parse_satellite(name), parse_code(code[:2]), np.nan if "*" in code else 1.0)
        for name, codes in offered.items()
        for code in codes.split()
    ]
    satellite, code, phase = map(np.array, zip(*rows, strict=True))
    no = np.zeros(len(rows), bool)
    pairs = pair_up(Epoch(0, satellite, code, phase, phase, phase, phase, phase, no, no), ~no)
    chosen = [
        " ".join(map(code_name, code[[*carriers, *codes]])) for carriers, codes in zip(*pairs, strict=True)
    ]
    assert chosen == ["1C 2W 1W 2W", "1C 5Q 1C 5Q", "1C 7Q 1C 7Q", "1P 5P 1P 5P"]


def test_nothing_of_ppp_is_imported_by_default():
    script = (
        "import sys; from gnss_ekf_node import Navigator, read\n"
        "from gnss_ekf_node.simulation.drive import simulate\n"
        "assert list(Navigator().run(simulate(duration_s=2, faults=False).records()))\n"
        "print([name for name in sys.modules if name.endswith(('.ppp', '.precise', '.products'))])"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )
