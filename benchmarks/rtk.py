"""RTK on every pair of RINEX files, beside RTKLIB's kinematic run with dynamics.

python -m benchmarks.rtk [RECORDING...]
"""

import logging
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.gnss.epoch import Epoch

from .harness import about, print_rows, records_of, require
from .peer import race_with_rtklib

RECORDINGS = [
    "nagoya-static-pair", "rosalia-forest-pair", "geonet-rinex2-pair", "hk-klt-rtk", "fujisawa-static-pair",
    "fujisawa-drive-rtk", "pasa-scoa-ppp-pair", "capo-tibb-28km",
]  # fmt: skip
RTKLIB_OPTIONS = {
    "pos1-posmode": "kinematic",
    "pos1-frequency": "l1+l2+l5",
    "pos1-dynamics": "on",
    "pos2-armode": "fix-and-hold",
    "pos2-gloarmode": "off",
    "pos2-bdsarmode": "on",
}
ROUNDS = 3


def epoch_times_ms(recording: str) -> list[float]:
    """The navigator's CPU time for each of the rover's epochs, in which it also works on the base's."""
    logging.disable(logging.WARNING)
    records, navigator = (
        records_of(recording, with_base=True),
        Navigator(Config(base_ecef=about(recording)["base_ecef"])),
    )
    times_ms = []
    for record in records:
        start_s = time.process_time()
        navigator.step(record)
        if isinstance(record, Epoch):
            times_ms.append(1e3 * (time.process_time() - start_s))
    return times_ms


def row(recording: str) -> list[str]:
    peer, ours = race_with_rtklib(recording, "rtk", {"gnss-ekf": []}, RTKLIB_OPTIONS, ROUNDS).values()
    rounds = []
    for _ in range(ROUNDS):  # a new process has no caches, so the first epoch costs what it does on a robot
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            rounds.append(process.submit(epoch_times_ms, recording).result())
    times_ms = np.median(rounds, axis=0)
    return [
        recording,
        f"{ours.cost.wall_s:.2f}",
        f"{peer.cost.wall_s:.2f}",
        f"{ours.cost.wall_s / peer.cost.wall_s:.2f}",
        f"{ours.cost.peak_mb:.0f}",
        f"{np.median(times_ms):.1f}",
        f"{times_ms.max() / np.median(times_ms):.1f}",
        f"{ours.fixed} ({peer.fixed})",
    ]


def main(*recordings: str) -> None:
    recordings = recordings or tuple(RECORDINGS)
    about(recordings[0])
    require("pyrtklib5")
    header = ["recording".ljust(20), "wall s", "peer s", "x peer", "peak MB", "median epoch ms"]
    print_rows([*header, "slowest x median", "fixed (peer)"], map(row, recordings))
    print(f"Median of {ROUNDS} runs.")


if __name__ == "__main__":
    main(*sys.argv[1:])
