"""What goes wrong with a base station: each case either works, or says why not while standalone goes on."""

from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node import Navigator
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import KeplerEphemeris
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, WEEK_NS
from gnss_ekf_node.gnss.records import FromBase, Station
from gnss_ekf_node.positioning.rtk.continuity import Continuity
from gnss_ekf_node.simulation.drive import START_NS
from gnss_ekf_node.simulation.route import PARKED

from .scenes import NEARBY_M, Run, lengthened, lost, scene, seconds

DUSK_NS = START_NS + 26_441 * SECOND_NS  # the broadcast ionosphere of one satellite is about to step by 14 cm


def beside(east_m):
    return scene(offset_m=(NEARBY_M[0] + east_m, *NEARBY_M[1:]))


def as_own_rtcm(epoch):
    """Moved to a slightly other instant and rounded, as a receiver sends its measurements in MSM4."""
    step_m = (SPEED_OF_LIGHT_MPS - epoch.doppler_hz * SPEED_OF_LIGHT_MPS / epoch.frequency_hz) * 4e-4
    epoch = lengthened(epoch, step_m, step_m)
    pseudorange_m = (epoch.pseudorange_m / 0.018).round() * 0.018
    return replace(epoch, time_ns=epoch.time_ns + 400_000, pseudorange_m=pseudorange_m)


def own_epochs(made):
    return [as_own_rtcm(record) for record in made.rover if isinstance(record, Epoch)]


def test_a_fast_rover_is_fixed_at_every_epoch_with_a_slow_base_that_is_late():
    run = scene(8, rate_hz=10).solved(late_s=3)
    assert len(run.solutions) == 80 and run.phases == ["standalone", "rtk_fixed"] and run.fixed[30:].all()
    assert run.worst_fix_m < 0.04
    ages_s = [health.correction_age_s for health in run.health[30:]]
    assert (min(ages_s), max(ages_s)) == pytest.approx((3.0, 3.9), abs=0.01)


def test_a_base_that_is_ahead_waits_for_the_rover():
    early, on_time = scene().solved(late_s=-5), scene().solved()
    np.testing.assert_array_equal(early.errors_m, on_time.errors_m)


def test_repeated_and_overtaken_epochs_of_the_base_are_ignored():
    made = scene()
    shuffled = replace(made, base=(*made.base[:6], made.base[5], made.base[2], *made.base[6:]))
    np.testing.assert_array_equal(shuffled.solved().errors_m, made.solved().errors_m)


def test_without_corrections_the_solution_steps_down_and_comes_back():
    run = scene(45).with_base(lost, 5, 42).solved()
    assert run.phases == ["rtk_fixed", "rtk_float", "standalone", "rtk_fixed"]
    sigmas_m = np.sqrt(run.covariances_m2.trace(axis1=1, axis2=2))
    assert (np.diff(sigmas_m[[4, 14, 22, 32, 40]]) > 0).all() and run.sigmas_off.max() < 4
    assert "too old for carriers" in run.health[30].reason and "max_correction_age_s" in run.health[40].reason
    assert run.health[40].correction_age_s == pytest.approx(36, abs=0.01)
    assert run.navigator.health.restarts == 0


def test_a_new_ephemeris_between_the_epochs_of_base_and_rover_moves_nothing():
    made = scene()
    news = [
        replace(one, af0_s=one.af0_s + 2e-9 * (one.satellite % 3))
        for one in made.rover
        if isinstance(one, KeplerEphemeris)
    ]
    at = next(n for n, one in enumerate(made.rover) if isinstance(one, Epoch) and seconds(one) == 6)
    made = replace(made, rover=(*made.rover[:at], *news, *made.rover[at:])).with_base(lost, 5, 9)
    run = made.solved()
    assert run.fixed.all() and run.slips == [] and run.worst_fix_m < 0.04


def test_a_late_base_serves_across_the_end_of_the_week():
    start_ns = (START_NS // WEEK_NS + 1) * WEEK_NS - 6 * SECOND_NS
    run = scene(start_ns=start_ns).solved(late_s=2)
    assert run.fixed[2:].all() and run.slips == [] and run.worst_fix_m < 0.04


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda made: made.with_base(lost), "hold no observations"),
        (lambda made: made.with_station(position_ecef_m=None), "1005 or 1006, or set base_ecef"),
        (lambda made: made.with_station(position_ecef_m=(0.0, 0.0, 0.0)), "position is not known"),
        (lambda made: made.with_station(position_ecef_m=(np.nan, 0.0, 6.4e6)), "position is not known"),
        (
            lambda made: made.with_station(position_ecef_m=beside(200).base[0].position_ecef_m),
            "from its stated",
        ),
        (
            lambda made: made.with_base(lambda one: replace(one, time_ns=one.time_ns - 40 * SECOND_NS)),
            "older than",
        ),
        (
            lambda made: made.with_base(lambda one: replace(one, time_ns=one.time_ns - WEEK_NS)),
            "not the rover's time",
        ),
        (lambda made: made.with_base(lambda one: one.select(one.satellite < 0)), "too few signals in common"),
        (
            lambda made: made.with_base(lambda one: replace(one, code=one.code % 32 + 8 * 32)),
            "too few signals",
        ),
        (lambda made: scene(offset_m=(400e3, 0.0, -12.5e3)), "km away"),
        (lambda made: replace(made, base=tuple(own_epochs(made))), "rover's own"),
        (lambda made: replace(made, base=(made.drive.station, *own_epochs(made))), "rover's own"),
    ],
)
def test_corrections_that_give_no_rtk_leave_standalone_as_it_is_and_say_why(spoil, words):
    run = spoil(scene()).with_rover(lost, 4).solved()
    np.testing.assert_array_equal(
        run.errors_m, scene().with_rover(lost, 4).solved(mode="standalone").errors_m
    )
    assert run.phases == ["standalone"] and words in run.health[-1].reason


def test_a_rover_without_a_position_is_given_as_the_reason():
    navigator = Navigator()
    assert list(navigator.run(one for one in scene().records() if isinstance(one, Epoch | FromBase))) == []
    assert "rover has no position" in navigator.health.rtk.reason


@pytest.mark.parametrize("late_s", [0, 2])
def test_the_rovers_own_epochs_among_a_real_bases_are_left_out(late_s):
    made = scene()
    mixed = [epoch for pair in zip(own_epochs(made), made.base[1:], strict=True) for epoch in pair]
    run = replace(made, base=(made.base[0], *mixed)).solved(late_s)
    np.testing.assert_array_equal(run.errors_m, made.solved(late_s).errors_m)


@pytest.mark.parametrize("late_s", [0, 1])
def test_the_rovers_own_epochs_are_refused_also_from_times_when_it_had_no_position(late_s):
    made = scene()
    made = replace(made, base=(made.drive.station, *own_epochs(made)))
    run = made.with_rover(lost, 0, 3).with_rover(lost, 6, 9).solved(late_s)
    assert run.phases == ["standalone"] and "rover's own" in run.health[-1].reason


def test_a_second_receiver_on_the_same_antenna_is_a_base():
    assert scene(4, (0.0, 0.0, 0.0), route=PARKED).solved().fixed.all()


def test_the_parameter_overrides_the_position_in_the_stream():
    made = scene()
    wrong = made.with_station(position_ecef_m=beside(2).base[0].position_ecef_m)
    assert wrong.solved().errors_m[-1] == pytest.approx([2, 0, 0], abs=0.04)
    assert wrong.solved(base_ecef=made.base[0].position_ecef_m).worst_fix_m < 0.04


@pytest.mark.parametrize("same_id", [True, False])
def test_another_base_is_noticed_and_takes_over(same_id, caplog):
    other = beside(700) if same_id else beside(700).with_station(station_id=77)
    run = scene().switched_to(other, 6).solved()
    assert run.fixed.all() and run.worst_fix_m < 0.04 and run.slips == []
    assert caplog.text.count("the base station has changed") == 1


def test_another_base_is_not_used_before_its_position_comes():
    made, other = scene(), beside(3).with_station(station_id=77)
    base = (*made.base[:5], Station(station_id=77), *other.base[5:9], other.base[0], *other.base[9:])
    run = replace(made, base=base).solved()
    assert (
        run.statuses == ["rtk_fixed"] * 4 + ["standalone"] * 4 + ["rtk_fixed"] * 4 and run.worst_fix_m < 0.04
    )


@pytest.mark.parametrize(("east_m", "loses_lock"), [(0.15, False), (3.0, False), (30.0, True), (900.0, True)])
def test_a_base_that_moves_without_saying_so_is_refused(east_m, loses_lock):
    other = beside(east_m).with_base(lambda one: replace(one, lost_lock=one.lost_lock | loses_lock), 6, 7)
    run = scene().switched_to(other, 6, announced=False).solved()
    assert run.statuses == ["rtk_fixed"] * 6 + ["standalone"] * 6
    assert ("stated position" if east_m > 100 else "has moved") in run.health[-1].reason


def test_a_moved_base_serves_again_once_it_is_back_or_sends_its_new_position():
    moved = scene().switched_to(beside(0.5), 4, announced=False)
    for made in (moved.switched_to(scene(), 8), moved.switched_to(beside(0.5), 8)):
        run = made.solved()
        assert run.phases == ["rtk_fixed", "standalone", "rtk_fixed"] and run.worst_fix_m < 0.04


@pytest.mark.parametrize("east_m", [0.6, 22.0])
def test_a_virtual_base_that_resumes_elsewhere_is_not_used_before_its_position_comes(east_m):
    made, other = scene(18), scene(18, (NEARBY_M[0] + east_m, *NEARBY_M[1:]))
    other = other.with_base(lambda one: replace(one, lost_lock=one.lost_lock | True), 8, 9)
    run = replace(made, base=(*made.base[:5], *other.base[9:14], other.base[0], *other.base[14:])).solved()
    assert run.fixed[:8].all() and not run.fixed[8:13].any() and run.fixed[13:].all()
    assert run.worst_fix_m < 0.06


def test_a_system_that_is_a_second_off_is_left_out_and_named():
    made = scene()
    later = {seconds(one) - 1: one for one in made.base[1:]}

    def mistimed(epoch):
        late = later[seconds(epoch)]
        gps, galileo = epoch.select(epoch.satellite < 64), late.select(late.satellite >= 64)
        return Epoch.join([gps, galileo])

    run = made.with_base(lost, 11).with_base(mistimed).solved()
    assert run.fixed[-1] and run.worst_fix_m < 0.04
    assert "Galileo time tags are -1 s off" in run.health[-1].warning


@pytest.mark.parametrize(
    ("offset_enu_m", "words"),
    [
        ((0, 0, -37), "m above its stated height"),
        ((0, 0, 25), "not above the sea"),
        ((18, 0, 0), "m from its"),
    ],
)
def test_a_base_whose_stated_position_is_off_serves_with_a_warning(offset_enu_m, words, caplog):
    stated = scene(4, tuple(np.add(NEARBY_M, offset_enu_m))).base[0].position_ecef_m
    run = scene(4).solved(base_ecef=stated)
    assert run.fixed[-1] and run.errors_m[-1] == pytest.approx(offset_enu_m, abs=0.1)
    assert caplog.text.count(words) == 1 and "base_ecef" in caplog.text


def test_one_faulty_satellite_neither_accuses_the_bases_position_nor_hides_its_error(caplog):
    def faulty(epoch):
        return lengthened(epoch, 3000.0 * (epoch.satellite == epoch.satellite[np.argmax(epoch.cn0_dbhz)]))

    made = scene(4).with_base(faulty)
    made.solved()
    assert "stated" not in caplog.text
    made.solved(base_ecef=scene(4, (*NEARBY_M[:2], -32.0)).base[0].position_ecef_m)
    assert "above its stated height" in caplog.text


def test_the_short_way_for_steady_epochs_changes_no_result(monkeypatch):
    highest = scene().base[1].cn0_dbhz.argmax()

    def slipped(epoch):
        return replace(epoch, phase_cycles=epoch.phase_cycles + (np.arange(len(epoch)) == highest))

    made, steps, follow = scene().with_base(slipped, 6), [], Continuity.follow
    monkeypatch.setattr(Continuity, "follow", lambda *given: steps.append(1) or follow(*given))
    short = made.solved()
    assert len(steps) <= 4 and [count for count, *_ in short.slips] == [6]
    monkeypatch.setattr(Continuity, "follow_steady", lambda *_: None)
    np.testing.assert_allclose(made.solved().errors_m, short.errors_m, rtol=0, atol=1e-9)


def test_the_broadcast_ionospheres_step_at_dusk_is_no_slip():
    """The true one has none, and the model's comes at another time for the base."""
    made = scene(ionosphere_scale=0.0, offset_m=(2000.0, 0.0, 0.0), start_ns=DUSK_NS)
    run = made.solved(late_s=1)
    assert run.fixed[1:].all() and run.slips == [] and run.worst_fix_m < 0.04


def test_a_flood_of_corrections_with_no_rover_is_not_hoarded():
    made, navigator = scene(), Navigator()
    for _ in range(2000):
        navigator.step(FromBase(made.base[1]))
    assert len(navigator._precise._base._waiting) <= 256
    assert Run(made.drive, made.records(), navigator).fixed[-1]
