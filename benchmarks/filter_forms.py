"""What each filter form costs, and how far its positions lie from the default's.

python -m benchmarks.filter_forms
"""

import time

import numpy as np

from gnss_ekf_node import Config, Navigator, Solution, read
from gnss_ekf_node.estimation import Filter, Rows
from gnss_ekf_node.estimation.forms import FORMS
from gnss_ekf_node.estimation.processes import random_walk
from gnss_ekf_node.gnss.records import Record

from .harness import DATA, about, print_table

RECORDING = "hk-tst-2021"
# States, measurements and how many cycles to time.
SIZES = ((8, 20, 200), (50, 40, 40), (250, 100, 4))


def cycle_ms(form: str, states: int, measurements: int, cycles: int) -> float:
    """CPU time of a prediction, an update and reading the covariance: the best of three rounds."""
    random, filter, rounds = np.random.default_rng(0), Filter(form), []
    filter.add("x", np.zeros(states), 10.0)
    rows = Rows(random.normal(size=(measurements, states)), np.zeros(measurements), np.ones(measurements))
    for _ in range(3):
        start_s = time.process_time()
        for _ in range(cycles):
            filter.predict(random_walk(filter, "x", 0.1))
            filter.update(rows)
            filter.covariance_of("x")
        rounds.append(time.process_time() - start_s)
    return 1e3 * min(rounds) / cycles


def solve(form: str, records: list[Record]) -> tuple[list[Solution], float]:
    """The solutions, and the navigator's CPU milliseconds for each."""
    start_s = time.process_time()
    solutions = list(Navigator(Config(filter_form=form)).run(records))
    return solutions, 1e3 * (time.process_time() - start_s) / len(solutions)


def main() -> None:
    table = [["ms a cycle", *(f"{states} states, {rows} rows" for states, rows, _ in SIZES)]]
    table += [[form, *(f"{cycle_ms(form, *size):.2f}" for size in SIZES)] for form in FORMS]
    print_table(table)
    print()

    description = about(RECORDING)
    records = list(read(*(DATA / RECORDING / name for name in (description["rover"], *description["nav"]))))
    runs = {form: solve(form, records) for form in FORMS}
    table = [[RECORDING, "ms an epoch", "furthest from kalman, mm", "faults"]]
    for form, (solutions, epoch_ms) in runs.items():
        pairs = zip(solutions, runs["kalman"][0], strict=True)
        apart_m = max(np.linalg.norm(own.position_ecef_m - other.position_ecef_m) for own, other in pairs)
        faults = sum(len(solution.faults) for solution in solutions)
        table.append([form, f"{epoch_ms:.2f}", f"{1e3 * apart_m:.4f}", str(faults)])
    print_table(table)


if __name__ == "__main__":
    main()
