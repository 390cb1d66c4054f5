"""Recordings and drives for the navigator's tests, and their errors."""

import json
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.cli.report.reference import read_reference
from gnss_ekf_node.gnss.epoch import Epoch

CHI_SQUARE_95_2D = 5.991


@cache
def records_of(folder):
    about = json.loads((folder / "set.json").read_text(encoding="utf-8"))
    day = date.fromisoformat(about["date"]) if about.get("needs_date") else None
    paths = [folder / name for name in (about["rover"], *about["nav"])]
    return list(read(*paths, date=day, preload=not about["nav"]))


def solve(records, **parameters):
    return list(Navigator(Config(**parameters)).run(records))


@cache
def solved(folder, **parameters):
    return solve(records_of(folder), **parameters)


def edited(records, edit, stop=None):
    """The records with each epoch replaced by `edit(count, epoch)`, or dropped where that is None."""
    count = 0
    for record in records:
        if not isinstance(record, Epoch):
            yield record
            continue
        if count == stop:
            return
        if (epoch := edit(count, record)) is not None:
            yield epoch
        count += 1


def with_code_error(epoch, error_m):
    return replace(epoch, pseudorange_m=epoch.pseudorange_m + error_m)


def positions(solutions):
    return np.array([solution.position_ecef_m for solution in solutions])


def errors_enu(solutions, true_ecef_m):
    return np.array(
        [-each.site.offset_enu_m(true) for each, true in zip(solutions, true_ecef_m, strict=True)]
    )


def reference_at(folder, solutions, later_s=0.0):
    time_s = np.array([solution.time_ns / 1e9 for solution in solutions])
    return read_reference(folder / "truth.csv").at(time_s + later_s)


def recorded_errors(folder, solutions):
    return errors_enu(solutions, reference_at(folder, solutions))


def simulated_errors(drive, solutions):
    return errors_enu(solutions, [drive.state_at(solution.time_ns)[0] for solution in solutions])


def horizontal(errors):
    return np.hypot(errors[:, 0], errors[:, 1])


def horizontal_nees(errors, covariances):
    weights = np.linalg.inv(np.array(covariances)[:, :2, :2])
    return np.einsum("ni,nij,nj->n", errors[:, :2], weights, errors[:, :2])
