"""`gnss-ekf solve` beside RTKLIB-EX (pyrtklib5), as whole processes on the same unpacked files.

Each one's error is printed with its cost, to show that both did the job.
"""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gnss_ekf_node.cli.report.accuracy import compare
from gnss_ekf_node.cli.report.reference import read_reference
from gnss_ekf_node.cli.report.table import REQUIRED, STATUSES, Table, TableBuilder, read_table

from .harness import SOLVE, Command, Cost, about, plain_name, print_table, race, require, unpacked

PEER = "RTKLIB-EX"
_RTKLIB = (sys.executable, Path(__file__).with_name("rtklib_run.py"))
# Forward only, with our elevation mask and all five of our systems. The rest is RTKLIB-EX's default.
_COMMON_OPTIONS = {
    "pos1-soltype": "forward",
    "pos1-elmask": 10,
    "pos1-navsys": 61,
    "pos1-ionoopt": "brdc",
    "pos1-tropopt": "saas",
    "out-solformat": "llh",
    "out-timeform": "tow",
    "out-outhead": "off",
}
_STATUS_OF_QUALITY = {"1": "rtk_fixed", "2": "rtk_float", "4": "dgnss", "5": "standalone", "6": "ppp"}


class Runner(NamedTuple):
    cost: Cost
    positions: int
    fixed: int
    h95_m: float


def race_with_rtklib(
    recording: str,
    mode: str,
    variants: Mapping[str, Sequence[str]],
    rtklib_options: Mapping[str, Any],
    rounds: int,
    settle_s: float = 0.0,
) -> dict[str, Runner]:
    """RTKLIB first, and then each variant of our flags."""
    description = about(recording)
    require("pyrtklib5")
    with unpacked(recording) as folder:
        commands = {PEER: _rtklib_call(folder, description, mode, rtklib_options)}
        for index, (label, flags) in enumerate(variants.items()):
            output = folder / f"ours{index}.csv"
            commands[label] = [*SOLVE, *solve_arguments(folder, description, mode), *flags, "-o", output]
        costs = race(commands, rounds)
        tables = [_read_pos(folder / "rtklib.pos")]
        tables += [read_table(folder / f"ours{index}.csv") for index in range(len(variants))]
        reference = read_reference(folder / description["truth"])
    return {
        label: Runner(
            cost,
            len(table),
            int((table.status == STATUSES.index("rtk_fixed")).sum()),
            compare(table, reference).figures(settle_s)["h95_m"],
        )
        for (label, cost), table in zip(costs.items(), tables, strict=True)
    }


def print_race(recording: str, runners: Mapping[str, Runner], rounds: int) -> None:
    peer = runners[PEER].cost
    rows = [[recording, "wall s", "x peer", "CPU s", "x peer", "peak MB", "positions", "95 % error m"]]
    for label, (cost, positions, _, error_m) in runners.items():
        row = [label, f"{cost.wall_s:.2f}", f"{cost.wall_s / peer.wall_s:.2f}"]
        row += [f"{cost.cpu_s:.2f}", f"{cost.cpu_s / peer.cpu_s:.2f}", f"{cost.peak_mb:.0f}"]
        rows.append([*row, str(positions), f"{error_m:.3f}"])
    print_table(rows)
    print(f"Median of {rounds} runs." if rounds > 1 else "One run.")


def solve_arguments(folder: Path, description: Mapping[str, Any], mode: str) -> list[str | Path]:
    """Our call for a recording, in its own folder or unpacked."""
    arguments: list[str | Path] = [_file(folder, name) for name in _inputs(description, mode)]
    arguments += ["--mode", mode]
    if mode == "rtk":
        arguments += ["--base", _file(folder, description["base"])]
        arguments += ["--base-ecef", *map(str, description["base_ecef"])]
    if description.get("needs_date"):
        arguments += ["--date", description["date"]]
    return arguments


def _inputs(description: Mapping[str, Any], mode: str) -> list[str]:
    return [description["rover"], *description["nav"], *(description["precise"] if mode == "ppp" else [])]


def _file(folder: Path, name: str) -> Path:
    return folder / name if (folder / name).exists() else folder / plain_name(name)


def _rtklib_call(
    folder: Path, description: Mapping[str, Any], mode: str, chosen: Mapping[str, Any]
) -> Command:
    options = {**_COMMON_OPTIONS, **chosen}
    files = [_file(folder, name) for name in _inputs(description, mode)]
    if mode == "rtk":
        files.insert(1, _file(folder, description["base"]))
        options["ant2-postype"] = "xyz"
        options |= {f"ant2-pos{axis}": value for axis, value in enumerate(description["base_ecef"], 1)}
    for antennas in [path for path in files if path.suffix == ".atx"]:
        files.remove(antennas)
        options |= {"file-satantfile": antennas, "file-rcvantfile": antennas}
    (folder / "rtklib.conf").write_text("".join(f"{name}={value}\n" for name, value in options.items()))
    return [*_RTKLIB, folder / "rtklib.conf", folder / "rtklib.pos", *files]


def _read_pos(path: Path) -> Table:
    builder = TableBuilder([*REQUIRED, "status"])
    for line in path.read_text().splitlines():
        if not line.startswith("%"):
            *place, quality = line.split()[:6]
            builder.add([*place, _STATUS_OF_QUALITY.get(quality, "")])
    table = builder.table()
    if not len(table):
        sys.exit("RTKLIB gave no position")
    return table
