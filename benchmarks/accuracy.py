"""Errors on every recording that has a reference, in every mode that its files allow.

    python -m benchmarks.accuracy [RECORDING...] [--mode MODE] [-p NAME:=VALUE]... [--smooth]

A receiver's stream is solved with --preload, and PPP is counted after its first 30 minutes.
"""

import argparse
import math
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gnss_ekf_node.cli.report.accuracy import compare
from gnss_ekf_node.cli.report.reference import read_reference
from gnss_ekf_node.cli.report.table import read_table

from .harness import DATA, ROOT, SOLVE, about, print_table, skip
from .peer import solve_arguments

PPP_SETTLE_S = 1800.0
FIGURES = {
    "available_pct": ("available %", ".1f"),
    "h50_m": ("median m", ".3f"),
    "h95_m": ("95 % m", ".3f"),
    "hmax_m": ("max m", ".2f"),
    "v95_m": ("vertical 95 % m", ".3f"),
    "inside95_pct": ("in ellipse %", ".1f"),
    "radius95_m": ("ellipse m", ".3f"),
    "hpl50_m": ("HPL m", ".2f"),
    "beyond_hpl": ("> HPL", ".0f"),
    "beyond_vpl": ("> VPL", ".0f"),
}
RTK_FIGURES = {"fixed_pct": ("fixed %", ".1f"), "wrong_fixes": ("fixed, > 0.2 m off", ".0f")}


def suits(description: dict[str, Any], mode: str) -> bool:
    has_broadcast = bool(description["nav"]) or not _is_rinex(description)
    needs = {
        "standalone": has_broadcast,
        "rtk": has_broadcast and description.get("base") and description.get("base_ecef"),
        "ppp": description.get("precise"),
    }
    return bool(description.get("truth") and needs[mode])


def _is_rinex(description: dict[str, Any]) -> bool:
    return bool({".obs", ".crx", ".rnx"} & set(Path(description["rover"]).suffixes))


def figures(recording: str, mode: str, flags: list[str]) -> dict[str, float]:
    """Empty if the recording did not solve."""
    description, folder = about(recording), DATA / recording
    flags = flags if _is_rinex(description) else [*flags, "--preload"]
    with TemporaryDirectory() as scratch:
        output = Path(scratch, "solution.csv")
        call = [*SOLVE, *solve_arguments(folder, description, mode), *flags, "-o", output]
        done = subprocess.run(call, cwd=ROOT, capture_output=True, text=True, check=False)
        if done.returncode:
            print(f"{recording}: {done.stderr.strip()}", file=sys.stderr)
            return {}
        comparison = compare(read_table(output), read_reference(folder / description["truth"]))
    whole = comparison.figures()
    return comparison.figures(PPP_SETTLE_S if mode == "ppp" else 0.0) | {
        "available_pct": min(100, 100 * whole["compared"] / description["epochs"]),
        "fixed_pct": 100 * whole.get("fixed", 0) / description["epochs"],
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recordings", nargs="*", metavar="RECORDING")
    parser.add_argument("--mode", choices=("standalone", "rtk", "ppp"))
    parser.add_argument("-p", action="append", default=[], metavar="NAME:=VALUE")
    parser.add_argument("--smooth", action="store_true")
    arguments = parser.parse_intermixed_args()
    flags = [f"--param={assignment}" for assignment in arguments.p] + ["--smooth"] * arguments.smooth
    recordings = arguments.recordings or sorted(path.parent.name for path in DATA.glob("*/set.json"))
    if not recordings:
        skip(f"there are no recordings in {DATA}: set GNSS_EKF_DATA")
    failures = 0
    for mode in [arguments.mode] if arguments.mode else ["standalone", "rtk", "ppp"]:
        columns = FIGURES | (RTK_FIGURES if mode == "rtk" else {})
        rows = [[mode, *(heading for heading, _ in columns.values())]]
        for recording in (name for name in recordings if suits(about(name), mode)):
            found = figures(recording, mode, flags)
            failures += not found
            cells = (format(found.get(name, math.nan), layout) for name, (_, layout) in columns.items())
            rows.append([recording, *(cell.replace("nan", "") for cell in cells)])
        if rows[1:]:
            print_table(rows)
            print()
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
