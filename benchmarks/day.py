"""A simulated day's drive at 1 Hz through one navigator: `python -m benchmarks.day [HOURS]`.

Time for each epoch and memory should stay flat. It fails if the filter's whole covariance is ever
asymmetric or not positive definite, or if an epoch gives no position.
"""

import resource
import sys
import time
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from gnss_ekf_node import Navigator
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.simulation.drive import Drive, simulate

from .harness import print_rows

PARTS = 8
MAX_ASYMMETRY = 1e-9


class Step(NamedTuple):
    cpu_s: float
    signals: int
    states: int
    error_m: float
    asymmetry: float
    least_eigenvalue: float


def steps(drive: Drive) -> Iterator[Step]:
    navigator, cpu_s = Navigator(), 0.0
    for record in drive.records():
        start_s = time.process_time()
        solution = navigator.step(record)
        cpu_s += time.process_time() - start_s
        if not isinstance(record, Epoch):
            continue
        if solution is None or navigator.filter is None or navigator.health.restarts:
            sys.exit(
                f"epoch {navigator.health.epochs} gave no position, or a restart: {navigator.health.reason}"
            )
        # As correlations, since the states' units span many powers of ten.
        covariance = navigator.filter.covariance
        sigma = np.sqrt(covariance.diagonal())
        correlation = covariance / np.outer(sigma, sigma)
        asymmetry, least = np.abs(correlation - correlation.T).max(), np.linalg.eigvalsh(correlation)[0]
        if not (asymmetry < MAX_ASYMMETRY and least > 0):
            sys.exit(f"epoch {navigator.health.epochs}: asymmetry {asymmetry:g}, least eigenvalue {least:g}")
        error_m = np.hypot(*solution.site.offset_enu_m(drive.state_at(solution.time_ns)[0])[:2])
        yield Step(cpu_s, len(record), len(sigma), error_m, asymmetry, least)
        cpu_s = 0.0


def summary(part: list[Step]) -> list[str]:
    cpu_s, signals, states, error_m, asymmetry, least = np.array(part).T
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 977)
    cells = [f"{1e3 * cpu_s.mean():.2f}", f"{peak_mb:.1f}", f"{signals.mean():.0f}", f"{states.mean():.0f}"]
    return [*cells, f"{np.percentile(error_m, 95):.2f}", f"{asymmetry.max():.0e}", f"{least.min():.1e}"]


def main(hours: float = 24.0) -> None:
    epochs_a_part = round(hours * 3600 / PARTS)
    day = steps(simulate(seed=1, duration_s=epochs_a_part * PARTS, faults=False))
    header = ["until hour", "CPU ms an epoch", "peak MB", "signals", "states", "95 % error m"]
    ends_h = (f"{hours * part / PARTS:g}" for part in range(1, PARTS + 1))
    rows = ([end_h, *summary(list(islice(day, epochs_a_part)))] for end_h in ends_h)
    print_rows([*header, "asymmetry", "least eigenvalue"], rows)
    print("Asymmetry and eigenvalue are the correlation matrix's worst, checked at every epoch.")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
