"""What the benchmarks share: finding the recordings, and timing whole processes in turn."""

import compileall
import gzip
import json
import os
import statistics
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

from gnss_ekf_node import read
from gnss_ekf_node.gnss.records import Record

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("GNSS_EKF_DATA", ROOT.parent / "shared" / "data")).resolve()
SOLVE = (sys.executable, "-m", "gnss_ekf_node", "solve")

# A child's peak memory starts from its parent's, so a bare interpreter stands between.
_METER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(f"\\n{time.perf_counter() - start} {usage.ru_utime + usage.ru_stime} {peak_bytes / 1e6}")
sys.exit(os.waitstatus_to_exitcode(status))
"""

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float


def skip(reason: str) -> NoReturn:
    print(f"skipped: {reason}")
    sys.exit(0)


def require(*modules: str) -> None:
    for module in modules:
        if not find_spec(module):
            skip(f"{module} is not installed")


def about(recording: str) -> dict[str, Any]:
    """A recording's set.json, which names its files."""
    path = DATA / recording / "set.json"
    if not path.is_file():
        skip(f"there is no {path}: set GNSS_EKF_DATA to the folder of recordings")
    return json.loads(path.read_text(encoding="utf-8"))


@cache
def records_of(recording: str, with_base: bool = False) -> list[Record]:
    description, folder = about(recording), DATA / recording
    paths = [folder / name for name in (description["rover"], *description["nav"])]
    day = date.fromisoformat(description["date"]) if description.get("needs_date") else None
    base = [folder / description["base"]] if with_base else []
    return list(read(*paths, base=base, date=day, preload=not description["nav"]))


@contextmanager
def unpacked(recording: str) -> Iterator[Path]:
    """A scratch copy with no gzip or Hatanaka, for both programs: RTKLIB needs outside tools for them."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        for source in (DATA / recording).iterdir():
            content = gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes()
            if ".crx" in source.suffixes:
                require("hatanaka")
                import hatanaka

                content = hatanaka.decompress(content)
            (folder / plain_name(source.name)).write_bytes(content)
        yield folder


def plain_name(name: str) -> str:
    return name.removesuffix(".gz").replace(".crx", ".obs")


def measure(command: Command) -> Cost:
    """Run a whole process, start-up included."""
    words = [str(word) for word in command]
    done = subprocess.run(
        [sys.executable, "-S", "-c", _METER, *words], cwd=ROOT, capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed: {done.stderr[-500:]}")
    return Cost(*map(float, done.stdout.splitlines()[-1].split()))


def race(commands: Mapping[str, Command], rounds: int) -> dict[str, Cost]:
    """Median costs. The commands take turns, so that a change in the machine's load meets all alike."""
    compileall.compile_dir(ROOT / "gnss_ekf_node", quiet=2)  # as an installation does
    costs = [{label: measure(command) for label, command in commands.items()} for _ in range(rounds)]
    return {
        label: Cost(
            statistics.median(turn[label].wall_s for turn in costs),
            statistics.median(turn[label].cpu_s for turn in costs),
            max(turn[label].peak_mb for turn in costs),
        )
        for label in commands
    }


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """As Markdown, with the first row as its header."""
    print_rows(rows[0], rows[1:], [max(map(len, column)) for column in zip(*rows, strict=True)])


def print_rows(header: Sequence[str], rows: Iterable[Sequence[str]], widths: Sequence[int] = ()) -> None:
    """The same table, each row as soon as it is there."""
    widths = widths or [len(heading) for heading in header]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    for label, *cells in chain([header, rule], rows):
        padded = [label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]
        print(f"| {' | '.join(padded)} |", flush=True)
