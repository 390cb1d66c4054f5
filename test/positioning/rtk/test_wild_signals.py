"""RTK leaves out signals that are kilometres off, at either receiver, and fixes on the rest."""

from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.ephemeris import KeplerEphemeris
from gnss_ekf_node.gnss.signals import satellite_name

from .scenes import Scene, lengthened, lost, scene


@pytest.fixture(scope="module")
def made():
    return scene(2, rate_hz=10)


@pytest.fixture(scope="module")
def wild(made):
    return np.random.default_rng(0).permutation(made.solved().solutions[0].sky.satellite)[:3]


def assert_fixed_without(run, wild):
    names = set(map(satellite_name, wild))
    assert run.statuses == ["rtk_fixed"] * 20 and run.worst_fix_m < 0.03
    for solution in run.solutions:
        assert not names & set(solution.satellites)
        assert names <= {fault.satellite for fault in solution.faults}


@pytest.mark.parametrize("receiver", [Scene.with_rover, Scene.with_base])
def test_three_codes_that_are_a_millisecond_out(made, wild, receiver):
    def spoilt(epoch):
        return lengthened(epoch, code_m=SPEED_OF_LIGHT_MPS / 1000 * np.isin(epoch.satellite, wild))

    assert_fixed_without(receiver(made, spoilt).solved(), wild)


def test_no_sound_signal_passes_for_wild_after_a_long_outage():
    run = scene(248).with_rover(lost, 15, 245).solved()
    assert len(run.solutions) == 18
    assert not [fault for each in run.solutions for fault in each.faults if abs(fault.size) > 1000]


@pytest.mark.parametrize("turn_rad", [0.01, 1.0])
def test_three_wild_orbits(made, wild, turn_rad):
    rover = tuple(
        replace(each, mean_anomaly_rad=each.mean_anomaly_rad + turn_rad)
        if isinstance(each, KeplerEphemeris) and each.satellite in wild
        else each
        for each in made.rover
    )
    assert_fixed_without(replace(made, rover=rover).solved(), wild)
