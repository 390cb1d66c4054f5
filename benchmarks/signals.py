"""What an epoch costs by its number of signals, on a simulated drive."""

import statistics
import time

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.records import Record
from gnss_ekf_node.simulation.drive import simulate

from .harness import print_table

SIGNALS = (10, 20, 50, 100, 150, 200)
DURATION_S = 200


def median_cost_s(records: list[Record], config: Config) -> float:
    """Of the epochs that gave a position."""
    navigator, costs_s = Navigator(config), []
    for record in records:
        start_s = time.process_time()
        if navigator.step(record):
            costs_s.append(time.process_time() - start_s)
    return statistics.median(costs_s)


def main() -> None:
    rows = [["signals", "satellites", "defaults, CPU ms", "plain, CPU ms"]]
    for signals in SIGNALS:
        bands = 1 if signals <= 20 else 2 if signals <= 100 else 3
        drive = simulate(1, DURATION_S, systems="GRECJ", bands=bands, signals=signals, faults=False)
        records = list(drive.records())
        last = next(record for record in reversed(records) if isinstance(record, Epoch))
        costs_s = [median_cost_s(records, Config(estimator=estimator)) for estimator in ("robust", "plain")]
        counts = len(last), len(set(last.satellite.tolist()))
        rows.append([*map(str, counts), *(f"{1e3 * cost_s:.2f}" for cost_s in costs_s)])
    print_table(rows)


if __name__ == "__main__":
    main()
