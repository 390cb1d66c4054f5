"""RTK's noise comes from the data, and what it has learnt reaches the search and the covariance."""

from dataclasses import replace

import numpy as np

from gnss_ekf_node.gnss.signals import CODE_COUNT, SATELLITE_COUNT
from gnss_ekf_node.positioning.rtk.codes import Codes
from gnss_ekf_node.positioning.rtk.tuning import RtkTuning
from gnss_ekf_node.positioning.solution import FaultKind
from gnss_ekf_node.simulation.receiver import Noise

from .scenes import lengthened, scene, seconds


def learnt(run):
    return run.navigator._precise._noise


def highest(made):
    epoch = made.rover[-1]
    return epoch.satellite[epoch.cn0_dbhz.argmax()]


def test_white_noise_is_learnt_both_ways():
    quiet, noisy = (scene(40, noise=Noise(phase_m=sigma_m)).solved() for sigma_m in (0.0005, 0.004))
    assert learnt(quiet).white.scale < 1 and learnt(noisy).white.scale > 3 * learnt(quiet).white.scale
    assert noisy.fixed[-10:].all() and max(noisy.slips, default=[0])[0] < 10 and noisy.sigmas_off.max() < 4


def test_errors_that_last_are_learnt_as_such_and_widen_the_covariance():
    angle_rad = np.random.default_rng(0).uniform(0, 2 * np.pi, (SATELLITE_COUNT, CODE_COUNT))

    def under_trees(epoch):
        return lengthened(
            epoch, 0, 0.02 * np.sin(angle_rad[epoch.satellite, epoch.code] + seconds(epoch) / 100)
        )

    clear, shaded = scene(40).solved(), scene(40).with_rover(under_trees).solved()
    assert learnt(shaded).multipath.scale > 2 * learnt(clear).multipath.scale
    assert learnt(shaded).white.scale < 1.3 * learnt(clear).white.scale
    assert shaded.fixed[-10:].all() and shaded.worst_fix_m < 0.1 and shaded.sigmas_off.max() < 4
    assert shaded.covariances_m2[-1, 0, 0] > 2 * clear.covariances_m2[-1, 0, 0]


def test_a_carrier_that_strayed_before_it_lost_lock_is_fixed_anew():
    made = scene(30, systems="G", bands=2)
    strays = highest(made)
    made = made.with_rover(lambda epoch: lengthened(epoch, 0, 0.045 * (epoch.satellite == strays)), 10, 15)
    made = made.with_rover(lambda epoch: replace(epoch, lost_lock=np.ones(len(epoch), bool)), 15, 16)
    run = made.solved()
    assert run.fixed[20:].all() and run.health[-1].fixed_ambiguities == run.health[9].fixed_ambiguities
    assert np.linalg.norm(run.errors_m[20:], axis=1).max() < 0.02


def test_among_few_one_ambiguity_that_is_not_whole_is_left_out():
    made = scene(30, systems="GE", bands=1, signals=17)
    off = highest(made)
    run = made.with_rover(lambda epoch: lengthened(epoch, 0, 0.08 * (epoch.satellite == off))).solved()
    assert run.fixed[-5:].all() and run.worst_fix_m < 0.04
    assert run.health[-1].fixed_ambiguities == made.solved().health[-1].fixed_ambiguities - 1


def test_the_codes_rest_while_integers_hold_but_not_through_a_fault(monkeypatch):
    updated_s, update = [], Codes.update

    def counted(self, step, *rest):
        updated_s.append(round(seconds(step.geometry.signals.epoch)))
        update(self, step, *rest)

    monkeypatch.setattr(Codes, "update", counted)
    made = scene(20)
    off = highest(made)
    run = made.with_rover(lambda epoch: lengthened(epoch, 40.0 * (epoch.satellite == off)), 13, 14).solved()
    assert 13 in updated_s and len(updated_s) < 10 and max(np.diff(updated_s)) < RtkTuning().code_rest_s + 1
    assert FaultKind.PSEUDORANGE in {fault.kind for fault in run.solutions[13].faults} and run.fixed.all()


def test_the_codes_sigma_and_the_motion_model_are_the_configured_ones():
    usual = scene().solved(fix_ambiguities=False)
    noisier = scene().solved(fix_ambiguities=False, pseudorange_sigma_m=6.0)
    accelerating = scene().solved(fix_ambiguities=False, motion_model="constant_acceleration")
    assert noisier.covariances_m2[0].trace() > 2 * usual.covariances_m2[0].trace()
    assert len(accelerating.navigator.filter) == len(usual.navigator.filter) + 3
