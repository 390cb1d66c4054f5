"""The position carries on with no step when corrections stop, and when they return."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.estimation.smoother import Smoother

from .ppp import drives
from .rtk.scenes import Run, lost, scene

SURVEY_ERROR_ECEF_M = np.array([3.0, -2.0, 2.5])


def badly_surveyed(duration_s):
    made = scene(duration_s)
    stated_m = np.array(made.base[0].position_ecef_m) + SURVEY_ERROR_ECEF_M
    return made.with_station(position_ecef_m=tuple(stated_m.tolist()))


def in_the_bases_frame(run):
    run.errors_m -= run.solutions[0].site.rot_enu_from_ecef @ SURVEY_ERROR_ECEF_M
    return run


def steps_m(errors_m):
    return np.linalg.norm(np.diff(errors_m[:, :2], axis=0), axis=1)


def test_a_drive_stays_in_the_frame_of_a_base_that_falls_silent():
    run = in_the_bases_frame(badly_surveyed(90).with_base(lost, 8).solved())
    assert run.phases[0] == "rtk_fixed" and run.phases[-1] == "standalone" and run.navigator.is_carrying
    assert steps_m(run.errors_m[3:]).max() < 0.05 and np.linalg.norm(run.errors_m[-1, :2]) < 0.3
    variances_m2 = run.covariances_m2.trace(axis1=1, axis2=2)
    assert (np.diff(variances_m2[30::10]) > 0).all() and run.sigmas_off[3:].max() < 4


def test_what_has_drifted_is_given_back_slowly_and_no_fix_is_claimed_until_then():
    def shifted(solution):  # as if the carried position had drifted 30 cm
        return replace(solution, site=solution.site.at(solution.position_ecef_m + 0.3 * east))

    made, navigator = scene(60).with_base(lost, 8, 45), Navigator()
    east = made.drive.origin.rot_enu_from_ecef[0]
    anchor = navigator._handover.anchor
    navigator._handover.anchor = lambda precise, *rest: anchor(shifted(precise), *rest)
    run = Run(made.drive, made.records(), navigator)
    assert run.errors_m[44, 0] > 0.2 and steps_m(run.errors_m[44:]).max() < 0.07
    assert run.statuses[46] == "rtk_float" and run.statuses[-1] == "rtk_fixed"
    assert np.linalg.norm(run.errors_m[45:][run.fixed[45:], :2], axis=1).max() < 0.04
    assert run.sigmas_off[45:].max() < 4


def test_a_reset_gives_up_the_bases_frame():
    made, navigator = badly_surveyed(50).with_base(lost, 8), Navigator()
    records = list(made.records())
    list(navigator.run(records[:-1]))
    assert navigator.is_carrying
    navigator.reset()
    assert navigator.step(records[-1]).status == "standalone" and not navigator.is_carrying


def test_the_plain_filters_small_covariance_does_not_outrank_ppp():
    solutions = drives.solved(drives.dual_band(10), estimator="plain")
    assert [each.status for each in solutions] == ["ppp"] * 10


@pytest.mark.parametrize("mode", ["auto", "standalone"])
def test_a_smoother_that_listens_changes_no_forward_result(mode):
    made = scene(45).with_base(lost, 5, 40)
    with Smoother() as smoother:
        navigator = Navigator(Config(mode=mode))
        navigator.on_new_filter = smoother.follow
        heard = Run(made.drive, made.records(), navigator)
    alone = made.solved(mode=mode)
    assert (heard.errors_m == alone.errors_m).all() and (heard.covariances_m2 == alone.covariances_m2).all()


def test_a_standing_robot_does_not_move_when_its_real_base_falls_silent(cases):
    folder = cases / "corrections-lost-jump"
    records = read(folder / "rover.rtcm3", base=folder / "base.rtcm3", date=datetime.date(2018, 7, 14))
    solutions = list(Navigator().run(records))
    fixes = [count for count, each in enumerate(solutions) if each.status == "rtk_fixed"]
    assert len(fixes) > 10 and solutions[-1].status == "standalone"
    site = solutions[fixes[-1]].site
    moved_m = site.offset_enu_m(np.array([each.position_ecef_m for each in solutions[fixes[0] :]]))
    assert steps_m(moved_m).max() < 0.03 and np.linalg.norm(moved_m[:, :2], axis=1).max() < 0.15
