"""RTK on seeded variations of the real recordings: other starts, systems and bands, thin and late bases.

python -m benchmarks.rtk_monte_carlo [RUNS_FOR_EACH_RECORDING [SEED]]
"""

import logging
import sys
import zlib
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.cli.report.reference import read_reference
from gnss_ekf_node.gnss.constants import BETWEEN_BANDS_HZ
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.records import FromBase, Record
from gnss_ekf_node.gnss.signals import CODES_PER_BAND, SATELLITES_PER_SYSTEM, SYSTEM_LETTERS
from gnss_ekf_node.positioning.rtk.tuning import RtkTuning
from gnss_ekf_node.positioning.solution import Solution

from .harness import DATA, about, print_table, records_of

# Kowloon Tong is left out: its reference is of a point 0.9 m from the antenna.
RECORDINGS = [
    "nagoya-static-pair", "rtcm-stromlo", "shanghai-vrs-2023", "galway-walk-rtk", "galway-walk-cors",
    "rosalia-forest-pair", "geonet-rinex2-pair", "fujisawa-static-pair", "fujisawa-drive-rtk",
    "pasa-scoa-ppp-pair", "capo-tibb-28km",
]  # fmt: skip
EPOCHS = 120
WRONG_FIX_M = 0.2
CHI_SQUARE_95_2D = 5.991


class Variation(NamedTuple):
    start: int  # of the rover's epochs
    stride: int
    systems: str
    bands: int  # 1: the upper alone; 2: and the commonest lower one; 3: all
    base_interval_s: float
    base_delay_s: float


class Tally(NamedTuple):
    epochs: int  # with a reference
    fixed: int
    wrong: int
    beyond: int  # a protection level
    inside: int  # the 95 % ellipse


def variations(recording: str, count: int, seed: int) -> Iterator[Variation]:
    random = np.random.default_rng([seed, zlib.crc32(recording.encode())])
    epochs = [each for each in records_of(recording, with_base=True) if isinstance(each, Epoch)]
    system, satellites = np.unique(
        np.unique(epochs[len(epochs) // 2].satellite) // SATELLITES_PER_SYSTEM, return_counts=True
    )
    is_fast_and_long = len(epochs) > 10 * EPOCHS and about(recording)["moving"] is False
    for _ in range(count):
        while not (chosen := random.random(len(system)) < 0.6)[satellites >= 6].any():
            pass
        stride = int(random.choice([1, 5])) if is_fast_and_long else 1
        yield Variation(
            int(random.integers(max(len(epochs) - EPOCHS * stride, len(epochs) // 2))),
            stride,
            "".join(SYSTEM_LETTERS[each] for each in system[chosen]),
            int(random.choice([1, 2, 2, 3])),
            float(random.choice([0, 0, 2, 5])),
            float(random.choice([0, 0, 1, 4])),
        )


def on_bands(epoch: Epoch, bands: int) -> Epoch:
    upper = epoch.frequency_hz > BETWEEN_BANDS_HZ
    if bands != 2:
        return epoch.select(upper) if bands == 1 else epoch
    system, band = epoch.satellite // SATELLITES_PER_SYSTEM, epoch.code // CODES_PER_BAND
    for each in set(system[~upper].tolist()):
        upper = upper | ((system == each) & (band == np.bincount(band[(system == each) & ~upper]).argmax()))
    return epoch.select(upper)


def varied(recording: str, variation: Variation) -> Iterator[Record]:
    count, base_ns, waiting = -variation.start - 1, 0, deque[Epoch]()
    for record in records_of(recording, with_base=True):
        if isinstance(record, FromBase) and isinstance(record.record, Epoch):
            if (
                record.record.time_ns - base_ns > (variation.base_interval_s - 0.1) * SECOND_NS
                and count >= -10
            ):
                base_ns = record.record.time_ns
                waiting.append(record.record)
        elif not isinstance(record, Epoch):
            yield record
        elif (count := count + 1) >= EPOCHS * variation.stride:
            return
        elif count >= 0 and not count % variation.stride:
            while (
                waiting and record.time_ns - waiting[0].time_ns > (variation.base_delay_s - 0.1) * SECOND_NS
            ):
                yield FromBase(waiting.popleft())
            yield on_bands(record, variation.bands)


def solved(recording: str, variation: Variation, tuning: RtkTuning | None = None) -> list[Solution]:
    config = Config(systems=variation.systems, base_ecef=about(recording)["base_ecef"])
    return list(Navigator(config, _rtk=tuning).run(varied(recording, variation)))


def tally(recording: str, solutions: list[Solution]) -> Tally:
    """Of the epochs since the first with a base: before it, the position is in another frame."""
    first = next((n for n, each in enumerate(solutions) if each.baseline_m is not None), len(solutions))
    reference = read_reference(DATA / recording / about(recording)["truth"])
    counts = np.zeros(len(Tally._fields), int)
    for solution in solutions[first:]:
        error_m = solution.site.offset_enu_m(reference.at(np.array([solution.time_ns / SECOND_NS]))[0])
        if np.isfinite(error_m).all():
            fixed, level_m = (
                solution.status == "rtk_fixed",
                (solution.hpl_m or np.inf, solution.vpl_m or np.inf),
            )
            beyond = np.hypot(*error_m[:2]) > level_m[0] or abs(error_m[2]) > level_m[1]
            nees = error_m[:2] @ np.linalg.solve(solution.position_covariance_enu_m2[:2, :2], error_m[:2])
            counts += (
                True,
                fixed,
                fixed and np.linalg.norm(error_m) > WRONG_FIX_M,
                beyond,
                nees < CHI_SQUARE_95_2D,
            )
    return Tally(*counts.tolist())


def main(runs: int = 40, seed: int = 0) -> None:
    logging.disable(logging.WARNING)
    rows = [["recording", "runs", "epochs", "fixed, %", "wrong fixes", "beyond a level", "in the ellipse, %"]]
    for recording in RECORDINGS:
        tallies = [tally(recording, solved(recording, each)) for each in variations(recording, runs, seed)]
        epochs, fixed, wrong, beyond, inside = np.sum(tallies, axis=0).tolist()
        shares = [f"{100 * each / max(epochs, 1):.0f}" for each in (fixed, inside)]
        rows.append([recording, str(runs), str(epochs), shares[0], str(wrong), str(beyond), shares[1]])
    print_table(rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
