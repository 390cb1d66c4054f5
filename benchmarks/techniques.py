"""What each technique of the robust estimator contributes: the errors with that one switched off."""

import logging
from dataclasses import replace
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.cli.report.reference import read_reference
from gnss_ekf_node.config.parameters import PARAMETERS
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.positioning.standalone.tuning import StandaloneTuning

from .harness import DATA, about, print_table, records_of

CITY = [
    "hk-tst-2021", "hk-whampoa-2021", "hk-klt-rtk", "berlin-potsdamer-2016", "beijing-street",
    "beijing-elevated1", "hk-tst-2021-phone",
]  # fmt: skip
ROBOTS = ["utias-robot-a", "utias-robot-c"]
OPEN = ["pasa-scoa-ppp-pair", "geonet-rinex2-pair", "fujisawa-drive-rtk", *ROBOTS]
HALTING = "hk-tst-2021"
ACTIVE_IONOSPHERE = "fujisawa-3034-ppp"
AT_REST_M = 0.05
CHI_SQUARE_95_2D = 5.991
FIXED_LEVEL = {"clear_span_db": 0.0}
NO_ZUPT = {"zupt_below_mps": 0.0}
LASTING_SIZES = "ionosphere_floor_m", "ionosphere_share", "orbit_margin", "antenna_m", "multipath_share"
WEAK_ANTENNA_DB = 8.0
# Parameters, and fields of StandaloneTuning.
WITHOUT: dict[str, dict[str, Any]] = {
    "nothing: the default": {},
    "IRLS on the code": {"code_irls_scales": (np.inf, np.inf)},
    "knowing that NLOS is late": {"code_irls_scales": (1.0, 1.0), "nlos_bias": 0.0},
    "IRLS on the Doppler": {"doppler_irls_scale": np.inf},
    "variance factors": {"code_scales": (1.0, 1.0), "doppler_scales": (1.0, 1.0), "doppler_hint": 0.0},
    "learnt signal level": FIXED_LEVEL,
    "the clock's steering noise": {"largest_steer_m": 0.0},
    "TDCP": {"use_carrier": False},
    "ZUPT": NO_ZUPT,
    "TDCP and ZUPT": {"use_carrier": False} | NO_ZUPT,
    "the slew limiter": {"slew_below_mps": 0.0},
    "the second band": {"bands": "primary"},
    "measuring the ionosphere's size": {"ionosphere_step": np.inf},
    "Gauss-Markov states": dict.fromkeys(LASTING_SIZES, 1e-3)
    | {"ionosphere_step": np.inf, "least_own_m": np.inf},
    "covariance inflation and floor": {"floor_enu_m": (0.0, 0.0, 0.0), "misfit_gain_enu": (0.0, 0.0, 0.0)},
    "all of them: estimator:=plain": {"estimator": "plain"},
}


class Figures(NamedTuple):
    """Horizontal, but for the height. The metres are 95th percentiles."""

    error_m: float
    ten_epochs_m: float  # the error's change over ten epochs
    at_rest_m: float  # the same, where the reference stands still
    height_m: float
    inside_pct: float


def figures(recording: str, config: Config, tuning: StandaloneTuning, loss_db: float = 0.0) -> Figures:
    weakened = (
        replace(each, cn0_dbhz=each.cn0_dbhz - loss_db) if isinstance(each, Epoch) else each
        for each in records_of(recording)
    )
    solutions = list(Navigator(config, _standalone=tuning).run(weakened))
    reference = read_reference(DATA / recording / about(recording)["truth"])
    true_m = reference.at(np.array([each.time_ns / 1e9 for each in solutions]))
    enu_m = np.array([each.site.offset_enu_m(true) for each, true in zip(solutions, true_m, strict=True)])
    error_m = enu_m[:, :2]
    weight = np.linalg.inv([each.position_covariance_enu_m2[:2, :2] for each in solutions])
    nees = np.einsum("ni,nij,nj->n", error_m, weight, error_m)
    change_m = error_m[10:] - error_m[:-10]
    at_rest = np.linalg.norm(true_m[10:] - true_m[:-10], axis=1) < AT_REST_M
    return Figures(
        *(_percentile95(each) for each in (error_m, change_m, change_m[at_rest], enu_m[:, 2:])),
        100 * np.mean(nees[np.isfinite(nees)] < CHI_SQUARE_95_2D),
    )


def _percentile95(vectors: np.ndarray) -> float:
    return np.nanpercentile(np.linalg.norm(vectors, axis=1), 95) if len(vectors) else np.nan


def row(changes: dict[str, Any], loss_db: float = 0.0) -> list[str]:
    config = Config(**{name: value for name, value in changes.items() if name in PARAMETERS})
    tuning = StandaloneTuning(**{name: value for name, value in changes.items() if name not in PARAMETERS})
    found = {recording: figures(recording, config, tuning, loss_db) for recording in CITY + OPEN}
    return [
        *(f"{geometric_mean(found[name].error_m for name in group):.2f}" for group in (CITY, OPEN)),
        f"{max(found[name].ten_epochs_m for name in ROBOTS):.2f}",
        f"{found[HALTING].at_rest_m:.2f}",
        f"{figures(ACTIVE_IONOSPHERE, config, tuning, loss_db).height_m:.1f}",
        f"{min(each.inside_pct for each in found.values()):.0f}",
    ]


def main() -> None:
    logging.disable(logging.WARNING)
    header = ["without", "city, m", "open, m", "robots' 10 s, m", "at rest 10 s, m"]
    header += ["morning's height, m", "least in ellipse, %"]
    rows = [[technique, *row(changes)] for technique, changes in WITHOUT.items()]
    for technique, changes in [("nothing", {}), ("learnt signal level", FIXED_LEVEL)]:
        rows.append([f"{technique}, signals {WEAK_ANTENNA_DB:.0f} dB weaker", *row(changes, WEAK_ANTENNA_DB)])
    print_table([header, *rows])


if __name__ == "__main__":
    main()
