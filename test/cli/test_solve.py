import csv
import fcntl
import json
import os
import pty
import re
import signal
import struct
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.cli import solve
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.cli.report.table import read_table
from gnss_ekf_node.cli.writers import csv_lines
from gnss_ekf_node.formats.ubx.writer import UbxWriter
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.simulation.drive import simulate

DRIVE = simulate(seed=3, duration_s=20, faults=False)
SOLVE = [sys.executable, "-m", "gnss_ekf_node", "solve"]
PROCESS = {"cwd": Path(__file__).parents[2], "text": True}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("solve") / "drive.ubx"
    path.write_bytes(DRIVE.ubx_bytes())
    return path


@pytest.fixture
def run(capsys):
    def run(*words):
        status = main(["solve", *map(str, words)])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def config_of(run, log, monkeypatch):
    """The Config that a call hands to the navigator."""

    def config_of(*words):
        configs = []
        monkeypatch.setattr(solve, "Navigator", lambda config: configs.append(config) or Navigator())
        run(log, *words)
        return configs[0]

    return config_of


def test_the_csv_follows_the_drive_and_the_summary_is_one_line(run, log, tmp_path):
    status, out, err = run(log, "-o", tmp_path / "out.csv")
    assert (status, out) == (0, "")
    assert re.fullmatch(
        r"20 positions from 20 epochs \(20 standalone\), \d+ faults corrected, in .* s\n", err
    )
    true_m = [truth.position_ecef_m for _, truth in DRIVE.epochs()]
    assert np.linalg.norm(read_table(tmp_path / "out.csv").position_ecef_m - true_m, axis=1).max() < 10


def test_standard_output_is_what_the_library_gives(run, log):
    assert run(log)[1] == "".join(csv_lines(Navigator().run(read(log))))


def test_the_extension_picks_the_format(run, log, tmp_path):
    assert run(log, "-o", tmp_path / "a.tum")[0] == run("-o", tmp_path / "a.geojson", log)[0] == 0
    assert np.loadtxt(tmp_path / "a.tum").shape == (20, 8)
    assert len(json.loads((tmp_path / "a.geojson").read_text())["features"]) == 20


def test_one_step_gives_the_same_report_as_two(run, log, tmp_path):
    truth, one, two = (tmp_path / name for name in ("truth.txt", "one.html", "two.html"))
    truth.write_text("{} {} {}".format(*DRIVE.origin.position_ecef_m))
    assert run(log, "-o", tmp_path / "a.csv", "--report", one, "--truth", truth)[0] == 0
    assert main(["report", str(tmp_path / "a.csv"), "--truth", str(truth), "-o", str(two)]) == 0
    assert one.read_text().replace("drive.ubx", "a.csv") == two.read_text()


def test_flags_win_over_assignments_and_those_over_files(config_of, log, tmp_path):
    (tmp_path / "a.yaml").write_text("systems: G\nmode: standalone\nbands: primary\n")
    from_file = ("--params-file", tmp_path / "a.yaml")
    assert config_of(*from_file, "-p", "systems:=E") == Config(
        systems="E", mode="standalone", bands="primary"
    )
    assert config_of("--mode", "Standalone", "-p", "mode:=ppp").mode == "standalone"
    base_ecef = (-3817681.1213, 3562839.4311, 3650159.1593)
    config = config_of(*from_file, "--base", log, "--base-ecef", "-3.8176811213e6", *base_ecef[1:])
    assert (config.mode, config.base_ecef) == ("rtk", base_ecef)


def test_no_fix_says_why_and_keeps_the_old_files(run, tmp_path):
    writer = UbxWriter()
    (tmp_path / "bare.ubx").write_bytes(b"".join(writer.rawx_frame(epoch) for epoch, _ in DRIVE.epochs()))
    (tmp_path / "out.csv").write_text("old")
    status, _, err = run(tmp_path / "bare.ubx", "-o", tmp_path / "out.csv", "--report", tmp_path / "r.html")
    assert status == 1
    assert re.search(r"no fix: \d+ of \d+ satellites lack", err)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bare.ubx", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "old"


def test_a_log_without_raw_measurements_says_so(run, tmp_path):
    writer = UbxWriter()
    orbits = [record for record in DRIVE.records() if not isinstance(record, Epoch)]
    (tmp_path / "orbits.ubx").write_bytes(
        b"".join(frame for orbit in orbits for frame in writer.frames(orbit))
    )
    status, _, err = run(tmp_path / "orbits.ubx", "--date", "2025-06-03")
    assert status == 1
    assert "no raw measurements of the rover were read" in err


def test_closed_standard_streams_do_no_harm(log, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["solve", str(log), "-o", str(tmp_path / "out.csv")]) == 0
    sys.stdout.close()
    sys.stderr.close()


def test_a_cut_log_gives_its_whole_epochs_and_a_warning(run, log, tmp_path):
    (tmp_path / "cut.ubx").write_bytes(log.read_bytes()[:-10])
    status, out, err = run(tmp_path / "cut.ubx")
    assert (status, len(list(csv.DictReader(out.splitlines())))) == (0, 19)
    assert re.search(r"gnss-ekf: warning: .*cut\.ubx", err)


def test_a_mode_that_is_never_reached_is_a_warning_with_its_reason(run, log, tmp_path):
    (tmp_path / "base.ubx").write_bytes(DRIVE.base().ubx_bytes())  # UBX does not say where the base is
    status, _, err = run(log, "--base", tmp_path / "base.ubx")
    assert status == 0
    assert re.search(r"warning: RTK was never reached: .*position", err)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.ubx", "absent.ubx"),
        ("-p navigation_files:=~no-such-user/a.rnx", "~no-such-user/a.rnx"),
        ("--mode rtk", "RTK needs a base .* --base FILE"),
        ("--mode ppp", "PPP needs precise products"),
        ("--mode fast", "standalone.*rtk.*ppp"),
        ("--date 24/06/2024", "not a date such as 2024-06-24"),
        ("--base-ecef 35 137 80", "base_ecef.* Earth-fixed"),
        ("-p motion_modle:=static", "the nearest is motion_model"),
        ("-p filter_form:=fast", "kalman, square_root"),
        ("--params-file bad.yaml", "bad.yaml, line 2: unknown parameter sistems; the nearest is systems"),
        ("--truth bad.yaml", "add --report"),
        ("--report r.html --truth bad.yaml", "bad.yaml is not a reference"),
    ],
)
def test_a_wrong_call_is_explained_and_writes_nothing(run, log, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    Path("bad.yaml").write_text("bands: all\nsistems: G\n")
    status, out, err = run(log, "-o", "out.csv", *words.split())
    assert (status, out) == (2, "")
    assert re.search(message, err)
    assert list(tmp_path.iterdir()) == [tmp_path / "bad.yaml"]


@pytest.mark.parametrize("output", ["-o", "--report"])
@pytest.mark.parametrize(
    "naming", ["{}", "--base={}", "--params-file={}", "-pnavigation_files:={}", "-pproduct_files:=[{}]"]
)
def test_no_kind_of_input_is_overwritten(run, log, tmp_path, output, naming):
    source = tmp_path / "input.csv"
    source.write_text("bands: all\n")
    status, _, err = run(log, naming.format(source), output, source)
    assert (status, source.read_text()) == (2, "bands: all\n")
    assert "would overwrite the input" in err


def test_start_up_loads_no_heavy_library(log):
    call = [sys.executable, "-X", "importtime", *SOLVE[1:], log]
    done = subprocess.run(call, capture_output=True, check=True, **PROCESS)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {
        "scipy",
        "rosbags",
        "matplotlib",
        "tqdm",
        "yaml",
        "rclpy",
        "transforms3d",
        "hatanaka",
    }


def test_a_terminal_gets_a_progress_bar(log):
    ours, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    subprocess.run([*SOLVE, log, "-o", os.devnull], stderr=terminal, check=True, **PROCESS)
    os.close(terminal)
    assert b"solving   0%" in os.read(ours, 4096)
    os.close(ours)


def test_a_closed_pipe_ends_quietly(log):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*SOLVE, log], stdout=writing, stderr=subprocess.PIPE, check=False, **PROCESS)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")
def test_a_full_disk_is_one_line(log):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*SOLVE, log], stdout=full, stderr=subprocess.PIPE, check=False, **PROCESS)
    assert done.returncode == 2
    assert done.stderr == "gnss-ekf: error: cannot write standard output: No space left on device\n"


@pytest.mark.parametrize(("sent", "expected"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_no_file(run, log, tmp_path, monkeypatch, sent, expected):
    def signalled(navigator, records):
        yield from filter(None, map(navigator.step, records))
        assert list(tmp_path.iterdir())
        signal.raise_signal(sent)

    monkeypatch.setattr(Navigator, "run", signalled)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        assert run(log, "-o", tmp_path / "out.csv")[0] == expected
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not list(tmp_path.iterdir())


def test_smoothing_changes_the_early_rows_and_not_the_last(run, log):
    forward, smoothed = (
        list(csv.DictReader(run(log, *flags)[1].splitlines())) for flags in ([], ["--smooth"])
    )
    assert len(smoothed) == len(forward)
    assert float(smoothed[0]["cov_ee"]) < float(forward[0]["cov_ee"])
    assert float(smoothed[-1]["h_ell_m"]) == pytest.approx(float(forward[-1]["h_ell_m"]), abs=1e-4)
