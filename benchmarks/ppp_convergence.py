"""How long PPP takes to reach 20 cm and keep it, when it is started anew at each hour of a station's day."""

import logging
import math

import numpy as np

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.frames import Site
from gnss_ekf_node.positioning.solution import Solution, Status

from .harness import DATA, about, print_table, require

RECORDING = "esbc-ppp"
VARIANTS = {
    "moving": {},
    "moving, GPS and Galileo": {"systems": "GE"},
    "moving, GPS alone": {"systems": "G"},
    "static": {"motion_model": "static"},
    "static, GPS alone": {"motion_model": "static", "systems": "G"},
}
EPOCHS_AN_HOUR, INTERVAL_MIN = 120, 0.5
LIMIT_M = 0.2
CHI_SQUARE_95 = 5.991


def minutes_to_keep(error_m: np.ndarray) -> float:
    """Until the error is within the limit for the rest of the run; infinite if it ends outside."""
    outside = np.flatnonzero(error_m > LIMIT_M)
    epochs = outside[-1] + 1 if len(outside) else 0
    return math.inf if epochs == len(error_m) else epochs * INTERVAL_MIN


def figures(runs: list[list[Solution]], reference: Site) -> list[str]:
    errors_m = [reference.offset_enu_m(np.array([each.position_ecef_m for each in run])) for run in runs]
    cells = []
    for axes in 2, 3:
        minutes = sorted(minutes_to_keep(np.linalg.norm(run_m[:, :axes], axis=1)) for run_m in errors_m)
        chosen = minutes[len(minutes) // 2], minutes[math.ceil(0.9 * len(minutes)) - 1], minutes[-1]
        cells += [f"{value:g}" if math.isfinite(value) else "over 60" for value in chosen]
    solutions, error_m = [each for run in runs for each in run], np.concatenate(errors_m)
    weights = np.linalg.inv([each.position_covariance_enu_m2[:2, :2] for each in solutions])
    inside = np.einsum("ij,ijk,ik->i", error_m[:, :2], weights, error_m[:, :2]) < CHI_SQUARE_95
    levels_m = np.array([[each.hpl_m, each.vpl_m] for each in solutions], float)
    beyond = np.column_stack([np.hypot(*error_m[:, :2].T), abs(error_m[:, 2])]) > levels_m
    return [*cells, f"{100 * inside.mean():.1f}", str(beyond.any(axis=1).sum())]


def main() -> None:
    description, folder = about(RECORDING), DATA / RECORDING
    require("hatanaka")
    logging.disable(logging.WARNING)  # of the antennas that the file lacks, and of the orbits' end
    records = list(read(*(folder / name for name in (description["rover"], *description["precise"]))))
    epochs = [record for record in records if isinstance(record, Epoch)]
    reference = Site.at(np.loadtxt(folder / description["truth"]))
    rows = [[f"{RECORDING}, minutes", "median", "90 %", "longest", "3D median", "3D 90 %", "3D longest"]]
    rows[0] += ["in ellipse %", "beyond levels"]
    for label, parameters in VARIANTS.items():
        navigator = Navigator(Config(mode="ppp").updated(parameters))
        for record in records:
            if not isinstance(record, Epoch):
                navigator.step(record)
        runs = []
        for first in range(0, len(epochs), EPOCHS_AN_HOUR):
            navigator.reset()
            solutions = navigator.run(epochs[first : first + EPOCHS_AN_HOUR])
            runs.append([solution for solution in solutions if solution.status is Status.PPP])
        rows.append([label, *figures(runs, reference)])
    print_table(rows)
    print(f"{len(runs)} starts. The last hour ends with the orbits, after 45 minutes.")


if __name__ == "__main__":
    main()
