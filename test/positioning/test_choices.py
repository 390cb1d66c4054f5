"""Filter forms, motion models and the smoother, through the navigator."""

from functools import cache
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnss_ekf_node import Config, InputError, Navigator
from gnss_ekf_node.estimation.forms import FORMS
from gnss_ekf_node.estimation.motion import MOTION_MODELS
from gnss_ekf_node.estimation.smoother import Smoother
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.positioning.smoothing import smooth
from gnss_ekf_node.positioning.solution import FaultKind
from gnss_ekf_node.simulation.drive import simulate
from gnss_ekf_node.simulation.route import PARKED, Leg, Route

from .runs import positions, recorded_errors, records_of, simulated_errors, solved

CITY = ["hk-tst-2021", "hk-whampoa-2021"]
OTHER_FORMS = [form for form in FORMS if form != "kalman"]
NEW_MOVING_MODELS = ["constant_acceleration", "speed_heading", "coordinated_turn"]


@cache
def faulty_drive():
    drive = simulate(duration_s=50, systems="GE")
    return drive, list(drive.records())


def h95(errors_m):
    return np.nanpercentile(np.hypot(*errors_m[:, :2].T), 95)


def inside95(solutions, errors_m):
    weights = np.linalg.inv([solution.position_covariance_enu_m2[:2, :2] for solution in solutions])
    nees = np.einsum("ni,nij,nj->n", errors_m[:, :2], weights, errors_m[:, :2])
    return np.mean(nees[np.isfinite(nees)] < 5.991)


def assert_same(solutions, expected):
    assert len(solutions) == len(expected)
    assert np.linalg.norm(positions(solutions) - positions(expected), axis=1).max() < 1e-3
    own, theirs = (
        [(index, fault) for index, solution in enumerate(run) for fault in solution.faults]
        for run in (solutions, expected)
    )
    assert theirs and len(own) == len(theirs)
    for (index, fault), (other_index, other) in zip(own, theirs, strict=True):
        assert (index, fault.kind, fault.satellite, fault.signal) == (
            other_index,
            other.kind,
            other.satellite,
            other.signal,
        )
        assert fault.size == pytest.approx(other.size, abs=0.01)


@pytest.mark.parametrize(("name", "choices"), [("filter_form", FORMS), ("motion_model", MOTION_MODELS)])
def test_an_unknown_choice_is_an_error_that_lists_the_choices(name, choices):
    with pytest.raises(InputError) as error:
        Config(**{name: "unscented"})
    assert all(choice in str(error.value) for choice in choices)


@pytest.mark.parametrize("form", OTHER_FORMS)
def test_forms_agree_on_a_city_recording(data, form):
    assert_same(solved(data / CITY[0], filter_form=form), solved(data / CITY[0]))


@pytest.mark.parametrize(
    ("form", "model"),
    [
        ("square_root", "coordinated_turn"),
        ("ud", "constant_acceleration"),
        ("information", "static"),
        ("information", "random_walk"),
        ("srif", "speed_heading"),
    ],
)
def test_forms_agree_on_a_simulated_drive_with_faults(form, model):
    drive = simulate(duration_s=30, systems="GE", route=PARKED if model == "static" else None)
    records = list(drive.records())
    solutions, expected = (
        list(Navigator(Config(filter_form=each, motion_model=model)).run(records))
        for each in (form, "kalman")
    )
    assert_same(solutions, expected)
    assert h95(simulated_errors(drive, solutions)) < 3.0


@pytest.mark.parametrize("recording", CITY)
@pytest.mark.parametrize("model", NEW_MOVING_MODELS)
def test_each_moving_model_is_nearly_as_good_as_the_default_in_a_city(data, recording, model):
    folder = data / recording
    solutions, default = solved(folder, motion_model=model), solved(folder)
    assert len(solutions) >= len(default) - 3
    assert h95(recorded_errors(folder, solutions)) < 1.3 * h95(recorded_errors(folder, default))


@pytest.mark.parametrize("model", ["constant_velocity", *NEW_MOVING_MODELS])
@pytest.mark.parametrize(
    "manoeuvre", [Leg(1.0, acceleration_mps2=-9.0), Leg(1.0, turn_radps=0.6)], ids=["brake", "turn"]
)
def test_a_sudden_manoeuvre_is_blamed_on_the_dynamics(model, manoeuvre):
    route = Route([Leg(15.0), manoeuvre, Leg(20.0), Leg(1.0, -manoeuvre.acceleration_mps2)], speed_mps=15.0)
    drive = simulate(duration_s=20, systems="GE", faults=False, route=route)
    solutions = list(Navigator(Config(motion_model=model)).run(drive.records()))
    assert {fault.kind for solution in solutions[15:] for fault in solution.faults} == {FaultKind.DYNAMICS}
    for solution in solutions[16:]:
        true_mps = solution.site.rot_enu_from_ecef @ drive.state_at(solution.time_ns)[1]
        assert_allclose(solution.velocity_enu_mps[:2], true_mps[:2], atol=0.3)
    assert h95(simulated_errors(drive, solutions[15:])) < 2.0


@pytest.mark.parametrize("recording", CITY)
def test_smoothing_lowers_the_error_in_a_city_and_stays_honest(data, recording):
    folder = data / recording
    forward, smoothed = solved(folder), list(smooth(Navigator(), records_of(folder)))
    before_m, after_m = recorded_errors(folder, forward), recorded_errors(folder, smoothed)
    assert h95(after_m) < h95(before_m)
    assert inside95(smoothed, after_m) >= min(0.9, inside95(forward, before_m) - 0.05)


def test_smoothing_across_a_clock_jump_an_outage_and_a_restart():
    drive, records = faulty_drive()
    again = [*records, *islice((record for record in records if isinstance(record, Epoch)), 10)]
    forward, smoothed = list(Navigator().run(again)), list(smooth(Navigator(), again))
    assert [(each.time_ns, each.status, each.faults) for each in smoothed] == [
        (each.time_ns, each.status, each.faults) for each in forward
    ]
    assert FaultKind.CLOCK_JUMP in {fault.kind for solution in smoothed for fault in solution.faults}
    before_m, after_m = simulated_errors(drive, forward), simulated_errors(drive, smoothed)
    assert np.linalg.norm(after_m, axis=1).max() < np.linalg.norm(before_m, axis=1).max()
    assert_allclose(after_m[[-11, -1]], before_m[[-11, -1]], atol=1e-6)  # each run's end has no future
    for old, new in zip(forward, smoothed, strict=True):
        gained_m2 = old.position_covariance_enu_m2 - new.position_covariance_enu_m2
        assert np.linalg.eigvalsh(gained_m2).min() > -1e-6
        assert np.linalg.eigvalsh(new.position_covariance_enu_m2).min() > 0
        assert new.clock_bias_m == pytest.approx(old.clock_bias_m, abs=10)
        if old.hpl_m is not None:
            assert new.hpl_m >= old.hpl_m + np.hypot(*old.site.offset_enu_m(new.position_ecef_m)[:2]) - 1e-6


def test_a_full_disk_names_the_smoothers_folder(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Smoother, "_store", full)
    with pytest.raises(InputError, match=r"No space left on device\. Set TMPDIR"):
        next(smooth(Navigator(), faulty_drive()[1]))
