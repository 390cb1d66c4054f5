"""Memory stays flat and time linear as a file grows to ten times the length of a 13-minute city drive."""

import gzip
from pathlib import Path
from tempfile import TemporaryDirectory

from .harness import DATA, SOLVE, about, measure, print_table

RECORDING = "hk-tst-2021"
LENGTHS = (1, 3, 10)


def main() -> None:
    files = about(RECORDING)
    navigation = [DATA / RECORDING / name for name in files["nav"]]
    content = gzip.decompress((DATA / RECORDING / files["rover"]).read_bytes())
    first_epoch = content.index(b"\n>") + 1
    header, body = content[:first_epoch], content[first_epoch:]
    rows = [["length", "file, MB", "epochs", "positions", "CPU, s", "CPU a position, ms", "peak, MB"]]
    with TemporaryDirectory() as name:
        rover, output = Path(name) / "rover.obs", Path(name) / "solution.csv"
        for length in LENGTHS:
            # The drive is replayed, as a looping bag would be: measurements are true only at their own time.
            rover.write_bytes(header + body * length)
            cost = measure([*SOLVE, rover, *navigation, "-o", output])
            positions = output.read_bytes().count(b"\n") - 1
            epochs, size_mb = length * (body.count(b"\n>") + 1), rover.stat().st_size / 1e6
            rows.append([
                f"{length} times", f"{size_mb:.1f}", str(epochs), str(positions),
                f"{cost.cpu_s:.1f}", f"{1e3 * cost.cpu_s / positions:.2f}", f"{cost.peak_mb:.0f}",
            ])  # fmt: skip
    print_table(rows)


if __name__ == "__main__":
    main()
