"""The RTK filter on simulated drives, where the true path and every fault are known."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.estimation.forms import FORMS
from gnss_ekf_node.estimation.motion import MOTION_MODELS
from gnss_ekf_node.gnss.constants import L1_HZ, SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.epoch import Epoch, frequency_channel
from gnss_ekf_node.gnss.records import Station
from gnss_ekf_node.gnss.signals import SATELLITE_COUNT, System, code_name, parse_code, satellite_name
from gnss_ekf_node.positioning.rtk.carriers import Carriers
from gnss_ekf_node.positioning.smoothing import smooth
from gnss_ekf_node.positioning.solution import FaultKind
from gnss_ekf_node.simulation.faults import InjectedFault
from gnss_ekf_node.simulation.faults import InjectedKind as Injected
from gnss_ekf_node.simulation.route import PARKED

from .scenes import Run, lengthened, lost, scene, seconds

CENTIMETRES_M = 0.04


def first_epoch(records):
    return next(record for record in records if isinstance(record, Epoch))


def by_strength(made):
    """The rover's signals, the strongest first: that one is its group's reference."""
    epoch = first_epoch(made.rover)
    order = np.argsort(-epoch.cn0_dbhz, kind="stable")
    return list(zip(epoch.satellite[order].tolist(), epoch.code[order].tolist(), strict=True))


def picks(epoch, signal):
    return (epoch.satellite == signal[0]) & (epoch.code == signal[1])


def slip(signal, cycles):
    return lambda epoch: replace(epoch, phase_cycles=epoch.phase_cycles + cycles * picks(epoch, signal))


def no_doppler(epoch):
    return replace(epoch, doppler_hz=epoch.doppler_hz * np.nan)


def test_a_drive_is_fixed_from_its_first_epoch():
    made = scene(45, systems="GRECJ", bands=3, signals=70)
    run = made.solved()
    assert run.phases == ["rtk_fixed"] and run.worst_fix_m < 0.02 and run.slips == []
    last, health = run.solutions[-1], run.health[-1]
    assert last.systems == "GRECJ" and len(set(last.satellites)) == len(last.satellites)
    true_position_m, true_velocity_mps = made.drive.state_at(last.time_ns)
    assert last.velocity_enu_mps == pytest.approx(last.site.rot_enu_from_ecef @ true_velocity_mps, abs=0.1)
    assert health.reason == "" and health.ratio >= 3 and health.correction_age_s < 0.01
    assert health.baseline_m == pytest.approx(
        np.linalg.norm(true_position_m - made.base[0].position_ecef_m), abs=0.02
    )
    assert "acceleration" not in run.navigator.filter


@pytest.mark.parametrize("form", [name for name in FORMS if name != "kalman"])
def test_every_form_gives_the_same_through_a_slip_of_the_reference(form):
    made = scene(6, (4000.0, 3000.0, 50.0))
    made = made.with_rover(slip(by_strength(made)[0], 1), 3)
    run, expected = made.solved(filter_form=form), made.solved()
    assert run.statuses == expected.statuses and run.fixed[-1] and run.slips == expected.slips != []
    np.testing.assert_allclose(run.errors_m, expected.errors_m, rtol=0, atol=1e-4)


@pytest.mark.parametrize("model", MOTION_MODELS)
def test_every_motion_model_fixes(model):
    made = scene(route=PARKED) if model == "static" else scene()
    run = made.solved(motion_model=model)
    assert run.fixed.all() and run.worst_fix_m < CENTIMETRES_M


@pytest.mark.parametrize("bands", [1, 2, 3])
@pytest.mark.parametrize("rank", [0, 7])
@pytest.mark.parametrize("receiver", ["with_rover", "with_base"])
def test_one_unflagged_cycle_is_caught_and_costs_no_fix(bands, rank, receiver):
    made = (
        scene(7, systems="GEC" if bands == 1 else "GE", bands=bands)
        .with_rover(no_doppler)
        .with_base(no_doppler)
    )
    satellite, code = signal = by_strength(made)[rank]
    run = getattr(made, receiver)(slip(signal, 1), 5).solved()
    assert run.slips == [(5, satellite_name(satellite), code_name(code))]
    assert run.fixed[4:].all() and run.worst_fix_m < CENTIMETRES_M


def test_a_slip_costs_only_its_own_ambiguity():
    """After half a cycle it can never be fixed again, so the count shows what else was lost."""
    made = scene()
    run = made.with_rover(slip(by_strength(made)[0], 0.5), 5).solved()
    before = run.health[4].fixed_ambiguities
    assert {health.fixed_ambiguities for health in run.health[5:]} == {before - 1}
    assert run.fixed.all() and run.worst_fix_m < CENTIMETRES_M


def test_a_slip_that_the_geometry_free_combination_cannot_see_is_caught():
    made = scene().with_rover(no_doppler)
    satellite = by_strength(made)[0][0]
    run = made.with_rover(
        lambda epoch: lengthened(epoch, 0, 1.71 * (epoch.satellite == satellite)), 5
    ).solved()
    assert [entry[:2] for entry in run.slips] == [(5, satellite_name(satellite))] * 2
    assert run.fixed.all() and run.worst_fix_m < CENTIMETRES_M


def test_a_carrier_that_may_be_half_a_cycle_off_stays_float():
    made = scene()
    signal = by_strength(made)[3]
    run = made.with_rover(lambda epoch: replace(epoch, half_cycle=picks(epoch, signal))).solved()
    assert run.health[-1].fixed_ambiguities == made.solved().health[-1].fixed_ambiguities - 1


@pytest.mark.parametrize(("code_ms", "carrier_ms"), [(1, 1), (1, 0), (0, 1)])
@pytest.mark.parametrize("receiver", ["with_rover", "with_base"])
def test_a_clock_jump_in_code_or_carrier_costs_nothing(receiver, code_ms, carrier_ms):
    def jumped(epoch):
        epoch = lengthened(epoch, code_ms * SPEED_OF_LIGHT_MPS / 1000, carrier_ms * SPEED_OF_LIGHT_MPS / 1000)
        return replace(epoch, time_ns=epoch.time_ns + code_ms * 1_000_000)

    run = getattr(scene(8), receiver)(jumped, 5).solved()
    assert run.fixed.all() and run.slips == [] and run.worst_fix_m < CENTIMETRES_M


def test_code_and_doppler_outliers_are_named_and_do_no_harm():
    faults = InjectedFault(Injected.CODE, 3, 40.0, 1), InjectedFault(Injected.DOPPLER, 6, 5.0, 1)
    made = scene(faults=faults)
    run = made.solved()
    for fault, kind in zip(made.drive.faults, (FaultKind.PSEUDORANGE, FaultKind.DOPPLER), strict=True):
        found = [each for each in run.solutions[round(fault.start_s)].faults if each.kind is kind]
        assert {each.satellite for each in found} == {satellite_name(fault.satellite)}
        assert found[0].size == pytest.approx(fault.size, rel=0.1)
    assert run.fixed.all() and run.worst_fix_m < CENTIMETRES_M


def test_other_codes_on_a_band_are_used_whatever_quarter_cycle_lies_between_them():
    def retracked(epoch):
        other = (epoch.satellite < 64) & (epoch.satellite % 2 == 0) & (epoch.frequency_hz < 1.4e9)
        code = np.where(other, epoch.code // 32 * 32 + parse_code("0S"), epoch.code)
        assert (code != epoch.code).any()
        return replace(epoch, code=code, phase_cycles=epoch.phase_cycles + 0.25 * other)

    run = scene().with_base(retracked).solved()
    assert run.fixed.all() and run.worst_fix_m < CENTIMETRES_M
    assert run.health[-1].fixed_ambiguities == scene().solved().health[-1].fixed_ambiguities - 1


@pytest.mark.parametrize(("receiver", "bias_m"), [("ACME R1", 0.0), ("", 0.0), ("", 0.03), ("", -0.06)])
def test_glonass_is_fixed_whatever_its_bias_for_each_channel(receiver, bias_m):
    def biased(epoch):
        channel = frequency_channel(epoch)
        assert set(channel[epoch.satellite // 64 != System.GLONASS]) == {0} and np.ptp(channel) > 5
        return lengthened(epoch, 10 * bias_m * channel, bias_m * channel)

    made = scene(6, systems="GRE").with_station(receiver=receiver).with_base(biased)
    made = replace(made, rover=(Station(receiver=receiver), *made.rover))
    with_glonass, without = made.solved(), made.solved(systems="GE")
    assert with_glonass.fixed[1:].all() and with_glonass.worst_fix_m < CENTIMETRES_M
    assert with_glonass.health[-1].fixed_ambiguities >= without.health[-1].fixed_ambiguities + 10


def test_atmosphere_states_come_with_the_baseline():
    def blocks(east_m):
        filter = scene(2, (east_m, 0.0, 0.0), route=PARKED).solved().navigator.filter
        return {name for name in ("ionosphere", "shared_troposphere") if name in filter}

    assert blocks(100.0) == set() and blocks(20e3) == {"ionosphere", "shared_troposphere"}


@pytest.mark.parametrize(("sigma_m", "must_fix"), [(0.01, True), (0.05, False), (0.2, False)])
def test_an_ionosphere_that_the_models_lack_gives_a_right_fix_or_none(sigma_m, must_fix):
    l1_m = np.random.default_rng(1).normal(0, sigma_m, SATELLITE_COUNT)

    def delayed(epoch):
        delay_m = l1_m[epoch.satellite] * (L1_HZ / epoch.frequency_hz) ** 2
        return lengthened(epoch, delay_m, -delay_m)

    run = scene(12, (6000.0, 4000.0, -4.0)).with_rover(delayed).solved()
    assert run.fixed[-1] or not must_fix
    assert (np.linalg.norm(run.errors_m[run.fixed], axis=1) < 0.1).all()


def test_ambiguities_that_are_not_whole_are_never_fixed():
    offset_m = np.random.default_rng(2).uniform(0, 0.2, (SATELLITE_COUNT, 10))
    run = (
        scene()
        .with_rover(lambda epoch: lengthened(epoch, 0, offset_m[epoch.satellite, epoch.code // 32]))
        .solved()
    )
    assert run.phases == ["rtk_float"] and run.sigmas_off.max() < 4


def test_wrong_integers_are_let_go_at_once(monkeypatch):
    hold = Carriers.hold

    def hold_wrongly(self, differences, rows, design, integers):
        monkeypatch.undo()
        hold(
            self,
            differences,
            rows,
            design,
            integers + np.random.default_rng(0).integers(-1, 2, len(integers)),
        )

    monkeypatch.setattr(Carriers, "hold", hold_wrongly)
    run = scene().solved()
    off_m = np.linalg.norm(run.errors_m, axis=1)
    assert run.fixed[0] and off_m[0] > 0.1
    assert run.fixed[-1] and (off_m[1:][run.fixed[1:]] < CENTIMETRES_M).all()


def test_few_integers_are_let_go_when_no_other_ambiguity_comes_out_whole():
    offset_m = np.random.default_rng(2).uniform(0, 0.2, SATELLITE_COUNT)
    made = scene(20, systems="GEC", bands=2)
    few = [satellite for satellite, code in by_strength(made) if satellite < 64 and code < 64][:7]
    made = made.with_rover(lambda epoch: epoch.select(np.isin(epoch.satellite, few)), 0, 6)
    run = made.with_rover(
        lambda epoch: lengthened(epoch, 0, offset_m[epoch.satellite] * (epoch.satellite > 63))
    ).solved()
    assert run.fixed[5:15].all() and not run.fixed[17] and run.health[17].fixed_ambiguities == 0


def test_a_float_solution_that_its_carriers_lead_astray_starts_afresh():
    def climbing(epoch):
        """As if the antenna rose by 4 m/s, in the carriers alone."""
        sine = np.array([sines[satellite] for satellite in epoch.satellite.tolist()])
        return lengthened(epoch, 0, -4.0 * min(seconds(epoch) - 12, 8) * sine)

    made = scene(26, route=PARKED)
    sky = made.with_rover(lost, 1).solved(mode="standalone", elevation_mask_deg=0).solutions[0].sky
    sines = dict(zip(sky.satellite.tolist(), np.sin(sky.elevation_rad), strict=True))
    run = made.with_rover(climbing, 12).solved(fix_ambiguities=False, use_carrier=False, use_doppler=False)
    assert any("left the standalone" in health.reason for health in run.health)
    assert abs(run.errors_m[-1, 2]) < 16  # of the 32 m that the carriers claim


def test_few_integers_must_come_out_the_same_for_two_seconds():
    run = scene(systems="G", signals=14).solved()
    assert not run.fixed[:2].any() and run.fixed[-1] and run.worst_fix_m < CENTIMETRES_M


def test_fixing_obeys_its_parameters_even_while_running():
    made = scene()
    usual, strict = (made.solved(ambiguity_ratio=ratio, systems="G") for ratio in (3, 100))
    assert strict.fixed.sum() < usual.fixed.sum()
    assert all(each.ratio >= 100 for each in strict.solutions if each.status == "rtk_fixed")
    navigator, statuses = Navigator(), []
    for solution in navigator.run(made.records()):
        statuses.append(solution.status.value)
        navigator.reconfigure(Config(fix_ambiguities=not 3 <= len(statuses) < 6))
    assert statuses == ["rtk_fixed"] * 3 + ["rtk_float"] * 3 + ["rtk_fixed"] * 6


@pytest.mark.parametrize("status", ["rtk_float", "dgnss"])
def test_the_covariance_holds_the_error_without_integers(status):
    made = scene(30)
    if status == "dgnss":
        made = made.with_base(lambda epoch: replace(epoch, phase_cycles=epoch.phase_cycles * np.nan))
    run = made.solved(fix_ambiguities=False)
    assert run.phases == [status] and run.sigmas_off.max() < 3.5
    assert run.covariances_m2[-1].trace() < made.solved(mode="standalone").covariances_m2[-1].trace()
    assert ("too few carriers" in run.health[-1].reason) == (status == "dgnss")


def test_an_outage_of_the_rover_and_empty_epochs_need_no_restart():
    made = scene(20, faults=(InjectedFault(Injected.OUTAGE, 4, duration_s=5),))
    run = made.with_rover(lambda epoch: epoch.select(np.zeros(0, int)), 12, 15).solved()
    assert run.phases == ["rtk_fixed", "coasting", "rtk_fixed"] and run.worst_fix_m < CENTIMETRES_M


def test_a_log_played_again_is_fixed_again():
    made = scene()
    run = Run(made.drive, [*made.records(), *made.records()], Navigator())
    assert len(run.solutions) == 24 and run.fixed.all() and run.navigator.health.restarts == 1


def test_values_that_are_not_numbers_cost_only_their_signal():
    def spoilt(epoch):
        bad = np.where(np.arange(len(epoch)) % 9 == seconds(epoch) % 9, [np.nan, np.inf][len(epoch) % 2], 0.0)
        names = "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz"
        return replace(
            epoch, **{name: getattr(epoch, name) + np.roll(bad, n) for n, name in enumerate(names)}
        )

    run = scene().with_rover(spoilt, 2).with_base(spoilt, 4).solved()
    assert run.fixed.all() and run.worst_fix_m < CENTIMETRES_M


def test_smoothing_brings_the_integers_to_the_epochs_before_them():
    made = scene(systems="G", signals=14).with_rover(lost, 8)
    forward, first = made.solved(), next(smooth(Navigator(), made.records()))
    assert np.linalg.norm(forward.errors_m[0]) > 0.2
    assert np.linalg.norm(first.position_ecef_m - made.drive.state_at(first.time_ns)[0]) < CENTIMETRES_M


def test_a_run_without_a_base_does_not_even_import_rtk():
    program = (
        "import sys; from gnss_ekf_node import Navigator;"
        "from gnss_ekf_node.simulation.drive import simulate;"
        "navigator = Navigator(); list(navigator.run(simulate(duration_s=2, faults=False).records()));"
        "print(navigator.health.rtk.reason[:14], *(name[26:] for name in sys.modules if '.rtk.' in name))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert printed == "no corrections\n"
