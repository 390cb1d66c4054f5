"""The commands that the docs give for a robot. Needs no ROS."""

import re
from pathlib import Path

import pytest

from gnss_ekf_node.config.parameters import PARAMETERS

ROOT = Path(__file__).parents[2]
PAGES = {
    path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


def launch_commands():
    for name, text in PAGES.items():
        for file, words in re.findall(r"ros2 launch gnss_ekf_node (\S+)(.*)", text.replace("\\\n", "")):
            yield name, file.rstrip("`"), re.findall(r"(\w+):=", words)


def test_each_launch_argument_in_the_docs_is_declared():
    """`ros2 launch` says nothing of one that is not."""
    commands, included = list(launch_commands()), (ROOT / "launch/gnss_ekf.launch.py").read_text()
    assert ("README.md", "gnss_ekf.launch.py", ["port"]) in commands
    for page, file, names in commands:
        source = (ROOT / "launch" / file).read_text() + included
        declared = re.findall(r'DeclareLaunchArgument\(\s*"(\w+)"|^    "(\w+)": "', source, re.MULTILINE)
        assert set(names) <= {"".join(groups) for groups in declared}, page


def test_no_page_gives_ntrip_client_our_fix_whose_nan_ends_it():
    assert [name for name, text in PAGES.items() if re.search(r"\bfix:=/?gnss/fix", text)] == []


def test_the_zed_f9p_page_sets_only_parameters_that_exist():
    names = re.findall(r"^    (\w+): ", PAGES["zed_f9p.md"], re.MULTILINE)
    assert "latency_s" in names and set(names) <= set(PARAMETERS)


def test_quectels_commands_have_their_checksums():
    nmea = pytest.importorskip("pynmeagps")
    commands = re.findall(r"^\$(P.+)\*(..)$", PAGES["drivers.md"], re.MULTILINE)
    assert len(commands) > 10
    assert [nmea.calc_checksum(body) for body, _ in commands] == [checksum for _, checksum in commands]
