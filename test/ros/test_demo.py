import re
import subprocess
import sys

import pytest

from gnss_ekf_node.cli import demo, play
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.formats.bags.writer import write_bag
from gnss_ekf_node.formats.ubx.writer import UbxWriter

from .drives import byte_message, epochs_of, quiet_drive


def assert_tells_the_story(text, report):
    count, largest_m = re.search(r"(\d+) fixes\. .* ([\d.]+) m at most", text).groups()
    assert int(count) == 114 and float(largest_m) < 3
    for caught in (r"pseudorange \+[56]\d\.", r"doppler \+[45]\.", r"clock_jump \+29979\d\."):
        assert re.search(f"injected .*: caught as .*{caught}", text)
    assert int(re.search(r"(\d+) faults caught", text)[1]) >= 13
    count, high_deg = re.search(r"(\d+) with a heading.* ([\d.]+)° at 95 %", text).groups()
    assert int(count) > 95 and float(high_deg) < 5
    assert "Heading uncertainty" in report.read_text(encoding="utf-8")


def run_demo(*words, folder):
    command = [sys.executable, "-m", "gnss_ekf_node", "demo", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=180)


def test_the_demo_runs_the_real_node(network, tmp_path):
    result = run_demo(folder=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "node: listening to /gnss/raw" in result.stderr
    assert_tells_the_story(result.stdout, tmp_path / "gnss-ekf-demo.html")


def test_the_demo_takes_a_users_bag(network, tmp_path):
    chunks = quiet_drive(5).ubx_chunks()
    write_bag((byte_message(*chunk, "/robot/gnss/raw") for chunk in chunks), tmp_path / "my bag")
    result = run_demo("my bag", "-o", "mine.html", folder=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "5 fixes." in result.stdout and (tmp_path / "mine.html").exists()


def test_without_ros_the_demo_says_so_and_runs_in_one_process(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(demo, "has_ros", lambda: False)
    assert main(["demo", "-o", str(tmp_path / "report.html")]) == 0
    text = capsys.readouterr().out
    assert "no ROS 2" in text
    assert_tells_the_story(text, tmp_path / "report.html")


def test_a_log_with_no_fix_gives_the_reason_and_no_report(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(demo, "has_ros", lambda: False)
    (tmp_path / "log.ubx").write_bytes(b"".join(map(UbxWriter().rawx_frame, epochs_of(quiet_drive(3)))))
    assert main(["demo", str(tmp_path / "log.ubx"), "-o", str(tmp_path / "report.html")]) == 1
    assert "ephemeris" in capsys.readouterr().err and not (tmp_path / "report.html").exists()


def test_without_ros_play_says_what_to_do(monkeypatch, capsys):
    monkeypatch.setattr(play, "has_ros", lambda: False)
    assert main(["play", "log.ubx"]) == 2
    assert "source its setup.bash" in capsys.readouterr().err


@pytest.mark.parametrize("rate", ["0", "-1", "nan", "fast"])
def test_play_refuses_a_rate_that_is_no_speed(rate, capsys):
    assert main(["play", "log.ubx", f"--rate={rate}"]) == 2
    assert "is not a speed" in capsys.readouterr().err


def test_play_names_a_namespace_that_ros_refuses(network, tmp_path, capsys):
    (tmp_path / "log.ubx").write_bytes(quiet_drive(2).ubx_bytes())
    assert main(["play", str(tmp_path / "log.ubx"), "--namespace", "my-robot"]) == 2
    assert "--namespace my-robot: " in capsys.readouterr().err
