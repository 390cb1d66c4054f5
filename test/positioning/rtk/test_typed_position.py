"""The base's position as latitude, longitude and height."""

import pytest

from gnss_ekf_node import Config, Navigator

from .scenes import scene

PLACE = 48.1, -11.5, 500.0


def navigated(**parameters):
    made = scene(duration_s=6, offset_m=(0.0, 0.0, 0.0), origin=PLACE).with_station(position_ecef_m=None)
    navigator = Navigator(Config(**parameters))
    return list(navigator.run(made.records()))[-1], navigator.health.rtk.reason


def test_base_llh_gives_the_fix_of_base_ecef():
    solution, reason = navigated(base_llh=PLACE)
    same, _ = navigated(base_ecef=Config(base_llh=PLACE).base_position_ecef_m)
    assert (solution.status.value, reason) == ("rtk_fixed", "")
    assert solution.position_ecef_m.tolist() == same.position_ecef_m.tolist()
    assert solution.height_m == pytest.approx(500, abs=0.05)


@pytest.mark.parametrize(
    ("typed", "words"),
    [((-11.5, 48.1, 500), "swapped"), ((48.1, 11.5, 500), "sign"), ((48.11, -11.5, 500), "correct base_llh")],
)
def test_a_slip_in_base_llh_is_named(typed, words):
    solution, reason = navigated(base_llh=typed)
    assert solution.status.value == "standalone"
    assert words in reason
