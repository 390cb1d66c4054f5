"""Commands among odd file names and closing terminals."""

import io
import os
import signal
import sys

import pytest

from gnss_ekf_node.cli import solve
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.simulation.drive import simulate

LOG = simulate(duration_s=3, bands=2, faults=False).ubx_bytes()


@pytest.mark.parametrize(("name", "encoding"), [(b"caf\xe9", "utf-8"), ("東京".encode(), "ascii")])
def test_every_command_takes_a_name_that_the_terminal_cannot_show(tmp_path, monkeypatch, name, encoding):
    name = os.fsdecode(name)
    (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / name)
    (tmp_path / name / f"{name}.ubx").write_bytes(LOG)
    screen = io.TextIOWrapper(io.BytesIO(), encoding, "strict", write_through=True)
    monkeypatch.setattr(sys, "stdout", screen)
    monkeypatch.setattr(sys, "stderr", screen)
    for line in [
        "info @.ubx",
        "solve @.ubx -o @.csv --report @.html",
        "report @.csv --truth @.csv -o @.html",
        "track @.ubx -o @.txt",
        "bag @.ubx -o @",
        "info @",
        "bag @.ubx -o @3 --storage sqlite3",
        "solve @3",
    ]:
        assert main(line.replace("@", name).split()) == 0, (line, screen.buffer.getvalue()[-300:])
    assert main(["solve", f"{name}.absent"]) == 2


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGQUIT, signal.SIGTERM])
@pytest.mark.parametrize("is_ignored", [False, True])
def test_a_signal_leaves_no_draft_unless_it_was_told_to_be_ignored(tmp_path, monkeypatch, number, is_ignored):
    def signalled(navigator, records, _):
        for solution in navigator.run(records):
            assert list(tmp_path.glob(".*"))
            signal.raise_signal(number)
            yield solution

    monkeypatch.setattr(solve, "_solve", signalled)
    (tmp_path / "a.ubx").write_bytes(LOG)
    before = signal.signal(number, signal.SIG_IGN if is_ignored else lambda *_: pytest.fail("not caught"))
    try:
        status = main(["solve", str(tmp_path / "a.ubx"), "-o", str(tmp_path / "a.csv")])
    finally:
        signal.signal(number, before)
    left = sorted(path.name for path in tmp_path.iterdir())
    assert (status, left) == ((0, ["a.csv", "a.ubx"]) if is_ignored else (128 + number, ["a.ubx"]))
