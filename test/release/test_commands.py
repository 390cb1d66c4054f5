"""A script written from the manual of release 0.1.0."""

import re

import pytest

from gnss_ekf_node.cli.main import main
from gnss_ekf_node.simulation.drive import simulate

FLAGS = {
    "solve": "-o --output --mode --base --base-ecef --date --params-file -p --param --preload --smooth "
    "--report --truth",
    "report": "-o --output --truth",
    "info": "--date",
    "play": "--base --date --driver --lock-step --loop --namespace --rate",
    "bag": "-o --output --base --date --driver --storage --topic",
    "track": "-o --output --date --params-file -p --param --plot",
    "demo": "-o --output --date",
}


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command, capsys):
    assert main([command, "--help"]) == 0
    options = "\n".join(re.findall(r"^  (-.*?)(?:  |$)", capsys.readouterr().out, re.MULTILINE))
    assert set(FLAGS[command].split()) <= set(re.findall(r"-[-a-z]+", options))


def test_base_ecef_takes_three_words_and_leaves_the_file_after_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    drive = simulate(duration_s=3, bands=2, faults=False)
    base = drive.base((3.0, 4.0, 0.0), 1.0)
    (tmp_path / "20250603").write_bytes(drive.ubx_bytes())
    (tmp_path / "base.ubx").write_bytes(base.ubx_bytes())
    place = [f"{value:.9e}" for value in base.station.position_ecef_m]
    assert main(["solve", "--base", "base.ubx", "--base-ecef", *place, "20250603"]) == 0
    assert ",rtk_" in capsys.readouterr().out.splitlines()[-1]
