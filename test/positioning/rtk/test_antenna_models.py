"""Antenna models in RTK: with them the position is of the rover's antenna reference point."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.gnss.precise.products import FOR_EVER_NS, Antenna, Antennas, Pattern
from gnss_ekf_node.gnss.records import Station

from .scenes import scene


def antenna(name, north_east_up_m):
    patterns = {(0, 1): Pattern(np.array(north_east_up_m), np.zeros(2))}
    return Antenna(name, None, FOR_EVER_NS, np.array([0.0, 90.0]), patterns)


FILE = Antennas((antenna("ROVER NONE", [0.01, 0.02, 0.1]), antenna("BASE DOME", [0.0, -0.03, 0.25])))
ROVER_ENU_M, BASE_ENU_M, NONE = np.array([0.02, 0.01, 0.1]), np.array([-0.03, 0.0, 0.25]), np.zeros(3)


def last_error_m(rover="", base="", **parameters):
    made = scene(4).with_station(antenna=base)
    run = replace(made, rover=(FILE, Station(antenna=rover), *made.rover)).solved(**parameters)
    assert run.fixed.all()
    return run.errors_m[-1]


@pytest.mark.parametrize(
    ("names", "shift_enu_m", "warning"),
    [
        ({"rover": "ROVER           NONE", "base": "BASE            DOME"}, BASE_ENU_M - ROVER_ENU_M, ""),
        ({"rover": "OTHER", "base": "BASE DOME", "antenna_type": "rover"}, BASE_ENU_M - ROVER_ENU_M, ""),
        ({"rover": "ROVER SCIS", "base": "BASE DOME"}, BASE_ENU_M - ROVER_ENU_M, "ROVER NONE is used"),
        ({"rover": "ROVER", "base": "ADVNULLANTENNA  NONE"}, -ROVER_ENU_M, ""),
        ({"base": "BASE DOME"}, BASE_ENU_M, "the position is of its phase centre"),
        ({"rover": "ROVER", "base": "OTHER"}, NONE, "lacks the base's antenna OTHER NONE"),
        ({"rover": "ROVER"}, NONE, "has not named the base's antenna"),
    ],
)
def test_the_position_moves_by_the_offsets_that_are_known(names, shift_enu_m, warning, caplog):
    without_m = scene(4).solved().errors_m[-1]
    np.testing.assert_allclose(last_error_m(**names) - without_m, shift_enu_m, rtol=0, atol=2e-3)
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_an_antenna_that_is_named_late_costs_no_fix_and_shows_no_slip():
    made = scene(8)
    named = replace(made.base[0], antenna="BASE DOME", is_position_fresh=False)
    base = (*made.base[:5], named, *made.base[5:])
    run = replace(made, rover=(FILE, Station(antenna="ROVER"), *made.rover), base=base).solved()
    assert run.fixed.all() and run.slips == []
    np.testing.assert_allclose(run.errors_m[3], NONE, rtol=0, atol=0.02)
    np.testing.assert_allclose(run.errors_m[4], BASE_ENU_M - ROVER_ENU_M, rtol=0, atol=0.02)


def test_two_unlike_real_antennas_give_the_surveyed_height(data):
    """Without the file, the mean height is 28 mm off."""
    folder = data / "pasa-scoa-ppp-pair"
    config = Config(base_ecef=json.loads((folder / "set.json").read_text())["base_ecef"])
    files = [folder / name for name in ("rover.obs.gz", "nav.rnx.gz", "antenna.atx.gz")]
    solutions = Navigator(config).run(read(*files, base=folder / "base.obs.gz"))
    truth_m = np.loadtxt(folder / "truth_ecef.txt")
    errors_m = [one.site.offset_enu_m(truth_m) for one in solutions if one.status == "rtk_fixed"]
    assert len(errors_m) > 200 and abs(np.mean(errors_m, axis=0)).max() < 0.015
