from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.positioning.observations.slips import SlipDetector
from gnss_ekf_node.simulation.drive import simulate
from gnss_ekf_node.simulation.receiver import Noise
from gnss_ekf_node.simulation.route import PARKED

MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000


@cache
def epochs_of(bands, rate_hz=1, count=16):
    drive = simulate(
        duration_s=count / rate_hz,
        rate_hz=rate_hz,
        systems="GE",
        bands=bands,
        faults=False,
        route=PARKED,
        noise=Noise(uniform=True),
    )
    return tuple(epoch.select(np.lexsort((epoch.code, epoch.satellite))) for epoch, _ in drive.epochs())


def without_doppler(epochs):
    return [replace(epoch, doppler_hz=epoch.doppler_hz * np.nan) for epoch in epochs]


def with_first_row(epoch, **values):
    return replace(epoch, **{name: np.r_[value, getattr(epoch, name)[1:]] for name, value in values.items()})


def slipped(epochs, cycles):
    return [
        *epochs[:5],
        *(with_first_row(epoch, phase_cycles=epoch.phase_cycles[0] + cycles) for epoch in epochs[5:]),
    ]


def checked(epochs):
    return list(map(SlipDetector().check, epochs))


def ended(slips):
    """The epoch and the row of each new arc."""
    arcs, found = slips[0].arc.copy(), []
    for count, each in enumerate(slips):
        found += [(count, row) for row in np.flatnonzero((each.arc != arcs) & (each.arc > 0)).tolist()]
        arcs = np.where(each.arc > 0, each.arc, arcs)
    return found


@pytest.mark.parametrize("rate_hz", [10, 1, 1 / 30])
def test_clean_carriers_keep_their_arcs(rate_hz):
    slips = checked(epochs_of(3, rate_hz, 8))
    assert slips[0].arc.all() and ended(slips) == []
    assert not any(each.suspect.any() or each.code_jump_m or each.phase_jump_m for each in slips)


def test_a_loss_of_lock_ends_that_arc_alone_even_with_no_carrier_in_its_epoch():
    epochs = list(epochs_of(2))
    epochs[3] = with_first_row(epochs[3], lost_lock=True)
    epochs[8] = with_first_row(epochs[8], lost_lock=True, phase_cycles=np.nan)
    assert ended(checked(epochs)) == [(3, 0), (9, 0)]


def test_an_arc_ends_whenever_the_half_cycle_flag_changes():
    epochs = list(epochs_of(2))
    epochs[3:6] = [with_first_row(epoch, half_cycle=True) for epoch in epochs[3:6]]
    assert ended(checked(epochs)) == [(3, 0), (6, 0)]


@pytest.mark.parametrize(("missing", "expected"), [(2, []), (12, [(14, 0)])])
def test_only_a_long_gap_ends_an_arc(missing, expected):
    epochs = list(epochs_of(2))
    epochs[2 : 2 + missing] = [
        with_first_row(epoch, phase_cycles=np.nan) for epoch in epochs[2 : 2 + missing]
    ]
    assert ended(checked(epochs)) == expected


@pytest.mark.parametrize(("rate_hz", "cycles"), [(10, 1), (1, -5)])
def test_doppler_finds_a_slip_on_one_band(rate_hz, cycles):
    slips = checked(slipped(epochs_of(1, rate_hz), cycles))
    assert ended(slips) == [(5, 0)]
    assert slips[5].size_m[0] == pytest.approx(0.19 * cycles, rel=0.2)


def test_a_third_band_tells_which_carrier_slipped():
    slips = checked(without_doppler(slipped(epochs_of(3), 1)))
    assert ended(slips) == [(5, 0)] and not slips[5].suspect.any()
    assert slips[5].size_m[0] == pytest.approx(0.19, abs=0.03)


def test_two_bands_leave_both_carriers_suspect():
    slips = checked(without_doppler(slipped(epochs_of(2), 1)))
    assert ended(slips) == [] and np.flatnonzero(slips[5].suspect).tolist() == [0, 1]


@pytest.mark.parametrize(("code", "phase"), [(1, 1), (1, 0), (-2, 0), (0, 1)])
def test_a_clock_jump_is_reported_and_is_no_slip(code, phase):
    def jumped(epoch):
        return replace(
            epoch,
            time_ns=epoch.time_ns + code * 1_000_000,
            pseudorange_m=epoch.pseudorange_m + code * MILLISECOND_M,
            phase_cycles=epoch.phase_cycles + phase * epoch.frequency_hz / 1000,
        )

    epochs = epochs_of(2)
    slips = checked([*epochs[:5], *map(jumped, epochs[5:])])
    assert ended(slips) == []
    assert (slips[5].code_jump_m, slips[5].phase_jump_m) == (code * MILLISECOND_M, phase * MILLISECOND_M)


def test_an_empty_epoch_costs_nothing():
    epochs = list(epochs_of(2))
    epochs[4] = epochs[4].select(np.zeros(0, int))
    slips = checked(epochs)
    assert len(slips[4].arc) == 0 and (slips[5].arc == slips[3].arc).all()
