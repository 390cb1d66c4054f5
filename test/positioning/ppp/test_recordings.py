"""Real stations against their surveyed positions."""

import json
from itertools import islice

import numpy as np
import pytest

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.gnss.frames import Site
from gnss_ekf_node.positioning.ppp import observables
from gnss_ekf_node.positioning.reasons import Reason
from gnss_ekf_node.positioning.solution import Status

from .drives import squared_sigmas

SETTLED = 60  # epochs: half an hour
CHI_SQUARE_95 = 5.99


def solve(data, recording, epochs=None, leave_out=(), **parameters):
    folder = data / recording
    about = json.loads((folder / "set.json").read_text())
    paths = [
        folder / name for name in (about["rover"], *about["nav"], *about["precise"]) if name not in leave_out
    ]
    solutions = list(islice(Navigator(Config(**{"mode": "ppp"} | parameters)).run(read(*paths)), epochs))
    reference = Site.at(np.loadtxt(folder / about["truth"]))
    return solutions, reference.offset_enu_m(np.array([solution.position_ecef_m for solution in solutions]))


def horizontal_95_m(errors_m):
    return np.percentile(np.hypot(*errors_m[SETTLED:, :2].T), 95)


@pytest.mark.parametrize(
    ("recording", "epochs", "limit_m", "systems"),
    [("esbc-ppp", 360, 0.045, "GRE"), ("pasa-scoa-ppp-pair", 240, 0.09, "G"), ("zim2-ppp", 120, 0.15, "G")],
)
def test_a_station_taken_as_moving_converges_within_its_covariance(data, recording, epochs, limit_m, systems):
    if recording == "esbc-ppp":
        pytest.importorskip("hatanaka")
    solutions, errors_m = solve(data, recording, epochs)
    assert [solution.status for solution in solutions[1:]] == [Status.PPP] * (epochs - 1)
    assert solutions[-1].systems == systems
    assert horizontal_95_m(errors_m) < limit_m
    assert np.percentile(abs(errors_m[SETTLED:, 2]), 95) < 0.12
    inside = squared_sigmas(errors_m, solutions, slice(2)) < CHI_SQUARE_95
    assert min(inside[:SETTLED].mean(), inside[SETTLED:].mean()) >= 0.9
    assert np.hypot(*solutions[-1].velocity_enu_mps[:2]) < 0.05


def test_a_static_hour_ends_within_five_centimetres(data):
    assert np.linalg.norm(solve(data, "zim2-ppp", motion_model="static")[1][-1]) < 0.05


@pytest.mark.parametrize("name", ["clock.clk.gz", "antenna.atx.gz"])
def test_fewer_products_give_a_wider_covariance_that_still_holds(data, name):
    solutions, errors_m = solve(data, "pasa-scoa-ppp-pair", leave_out=[name])
    assert {solution.status for solution in solutions[4:]} == {Status.PPP}  # standalone is better at first
    assert (squared_sigmas(errors_m, solutions, slice(2)) < CHI_SQUARE_95).mean() >= 0.9
    assert np.linalg.norm(errors_m[-1]) < 0.4


def test_the_wind_up_has_the_right_sign(data, monkeypatch):
    right_m = horizontal_95_m(solve(data, "pasa-scoa-ppp-pair")[1])
    wind_up_cycles = observables.wind_up_cycles
    monkeypatch.setattr(observables, "wind_up_cycles", lambda *arguments: -wind_up_cycles(*arguments))
    assert horizontal_95_m(solve(data, "pasa-scoa-ppp-pair")[1]) > 1.4 * right_m


@pytest.mark.parametrize("estimator", ["plain", "robust"])
def test_orbits_and_clocks_alone_serve_the_standalone_filter(data, estimator):
    solutions, errors_m = solve(data, "zim2-ppp", mode="standalone", estimator=estimator, use_carrier=False)
    assert [solution.status for solution in solutions] == [Status.STANDALONE] * 120
    assert horizontal_95_m(errors_m) < 4
    assert (
        estimator == "plain" or (squared_sigmas(errors_m, solutions, slice(2)) < CHI_SQUARE_95).mean() > 0.9
    )


@pytest.mark.parametrize(
    ("recording", "antenna", "settled", "limit_m"),
    [("has-tokyo-g5", "", 600, 0.29), ("ssr-aira-igs", "TRM59800.00 SCIS", 40, 0.35)],
)
def test_streamed_corrections_give_decimetres_within_the_covariance(
    data, recording, antenna, settled, limit_m
):
    solutions, errors_m = solve(data, recording, antenna_type=antenna)
    assert {solution.status for solution in solutions[settled // 10 :]} == {Status.PPP}
    horizontal_m = np.hypot(*errors_m[:, :2].T)
    assert np.percentile(horizontal_m[settled:], 95) < limit_m
    assert (squared_sigmas(errors_m, solutions, slice(2)) < CHI_SQUARE_95).mean() >= 0.95
    assert (horizontal_m < [each.hpl_m for each in solutions]).all()
    assert (abs(errors_m[:, 2]) < [each.vpl_m for each in solutions]).all()


def test_a_start_at_which_has_still_names_the_ephemerides_before_is_not_blamed_on_the_receiver(data):
    navigator = Navigator(Config(mode="ppp"))
    next(islice(navigator.run(read(data / "ubx-boulder-walk/rover.ubx", preload=True)), 79, None))
    assert navigator.health.ppp_refusal.reason is Reason.STREAM_OF_OTHER_EPHEMERIDES
