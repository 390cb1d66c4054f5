"""`python -m benchmarks [NAME...]` runs every benchmark, or those named."""

import argparse
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

# Each is a module here with a main(), and runs in a process of its own so that none warms or bloats another.
BENCHMARKS = {
    "standalone": "gnss-ekf solve beside RTKLIB's single-point run",
    "rtk": "RTK beside RTKLIB's kinematic run, and its slowest epoch",
    "rtk_monte_carlo": "wrong fixes and breached levels on seeded variations of the RTK recordings",
    "ppp": "a day of PPP beside RTKLIB's, with peak memory",
    "ppp_convergence": "time for PPP to reach 20 cm, over hourly restarts",
    "node": "the node's latency and load beside a node that only echoes",
    "signals": "cost of an epoch by its number of signals",
    "filter_forms": "cost of each filter form",
    "long_file": "time and memory on a file ten times as long",
    "day": "a simulated day at 1 Hz: time, memory and the covariance's health",
    "accuracy": "errors on every recording that has a reference",
    "heading": "the heading's errors on recordings with odometry, and on simulated robots",
    "techniques": "what each technique of the robust estimator contributes",
}


def main() -> int:
    listing = "\n".join(f"  {name:17}{purpose}" for name, purpose in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description=listing, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"no benchmark is called {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
    software = f"Python {platform.python_version()}, numpy {version('numpy')}"
    print(f"{_processor()}, {os.cpu_count()} cores, {software}")
    failed = []
    for name in names:
        print(f"\n== {name}: {BENCHMARKS[name]}", flush=True)
        call = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(call, cwd=Path(__file__).parents[1], check=False).returncode:
            failed.append(name)
    if failed:
        print(f"\nfailed: {', '.join(failed)}")
    return 1 if failed else 0


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.machine())


if __name__ == "__main__":
    sys.exit(main())
