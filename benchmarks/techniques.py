"""What each technique of the robust estimator contributes: the errors with that one switched off."""

import logging
from contextlib import ExitStack
from datetime import date
from functools import cache
from statistics import geometric_mean
from typing import Any
from unittest.mock import patch

import numpy as np

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.cli.report.reference import read_reference
from gnss_ekf_node.gnss.records import Record

from .harness import DATA, about, print_table

CITY = [
    "hk-tst-2021", "hk-whampoa-2021", "hk-klt-rtk", "berlin-potsdamer-2016", "beijing-street",
    "beijing-elevated1", "hk-tst-2021-phone",
]  # fmt: skip
ROBOTS = ["utias-robot-a", "utias-robot-c"]
OPEN = ["pasa-scoa-ppp-pair", "geonet-rinex2-pair", "fujisawa-drive-rtk", *ROBOTS]
CHI_SQUARE_95_2D = 5.991
# Parameters, or with a dot, names inside positioning.standalone and what replaces them.
WITHOUT: dict[str, dict[str, Any]] = {
    "nothing: the default": {},
    "reweighting the code": {"robust._CODE_INFLATION": np.zeros_like},
    "knowing that reflections are late": {"robust._CODE_INFLATION": np.square, "noise._LATENESS": 0},
    "reweighting the Doppler": {"robust._RATE_INFLATION": np.zeros_like},
    "learnt noise": {"noise.LearntNoise._rescaled": lambda *_: 1.0, "noise._DOPPLER_HINT": 0},
    "learnt signal level": {"noise._ZENITH_GAIN_DB": np.nan},
    "the clock's test and loosening": {"clock_watch.ClockWatch.jump_m": lambda *_: 0.0},
    "carrier differences": {"use_carrier": False},
    "stops": {"stops.Stops.hold": lambda *_: False},
    "easing": {"easing.Easing.take": lambda *_, **__: None},
    "the second band": {"bands": "primary"},
    "states for lasting errors": {"lasting.LastingErrors.jacobian": lambda self, *_: 0 * self._filter.mean},
    "the error budget": {"robust._UNSEEN_M2": 0.0, "robust._MISFIT_GAIN_ENU": np.zeros(3)},
    "all of them: estimator:=plain": {"estimator": "plain"},
}


@cache
def records(recording: str) -> list[Record]:
    description = about(recording)
    paths = [DATA / recording / name for name in (description["rover"], *description["nav"])]
    day = date.fromisoformat(description["date"]) if description.get("needs_date") else None
    return list(read(*paths, date=day, preload=not description["nav"]))


def figures(recording: str, config: Config) -> tuple[float, float, float]:
    """95th percentiles of the horizontal error and of its change in ten epochs; % inside the ellipse."""
    solutions = list(Navigator(config).run(records(recording)))
    reference = read_reference(DATA / recording / about(recording)["truth"])
    true_m = reference.at(np.array([each.time_ns / 1e9 for each in solutions]))
    error_m = np.array(
        [each.site.offset_enu_m(true)[:2] for each, true in zip(solutions, true_m, strict=True)]
    )
    weight = np.linalg.inv([each.position_covariance_enu_m2[:2, :2] for each in solutions])
    nees = np.einsum("ni,nij,nj->n", error_m, weight, error_m)
    h95_m, step95_m = (
        np.nanpercentile(np.hypot(*each.T), 95) for each in (error_m, error_m[10:] - error_m[:-10])
    )
    return h95_m, step95_m, 100 * np.mean(nees[np.isfinite(nees)] < CHI_SQUARE_95_2D)


def row(changes: dict[str, Any]) -> list[str]:
    config = Config(**{name: value for name, value in changes.items() if "." not in name})
    with ExitStack() as stack:
        for name in filter(lambda name: "." in name, changes):
            stack.enter_context(patch(f"gnss_ekf_node.positioning.standalone.{name}", changes[name]))
        found = {recording: figures(recording, config) for recording in CITY + OPEN}
    return [
        *(f"{geometric_mean(found[recording][0] for recording in group):.2f}" for group in (CITY, OPEN)),
        f"{max(found[recording][1] for recording in ROBOTS):.2f}",
        f"{min(each[2] for each in found.values()):.0f}",
    ]


def main() -> None:
    logging.disable(logging.WARNING)
    header = ["without", "city 95 % m", "open 95 % m", "robots' 10 s, m", "least in ellipse %"]
    print_table([header, *([technique, *row(changes)] for technique, changes in WITHOUT.items())])


if __name__ == "__main__":
    main()
