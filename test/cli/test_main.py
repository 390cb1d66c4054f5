import re
import subprocess
import sys
from pathlib import Path

import pytest

from gnss_ekf_node import __version__
from gnss_ekf_node.cli import report
from gnss_ekf_node.cli.main import COMMANDS, main
from gnss_ekf_node.cli.writers import CSV_COLUMNS


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"gnss-ekf {__version__}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(capsys, command):
    assert main([command, "--help"]) == 0
    assert capsys.readouterr().out.startswith(f"usage: gnss-ekf {command}")


def test_an_unknown_command_lists_the_real_ones(capsys):
    assert main([]) == main(["slove"]) == 2
    err = capsys.readouterr().err
    assert all(name in err for name in ("slove", *COMMANDS))


def test_a_bug_is_one_line_unless_debugging(capsys, monkeypatch):
    monkeypatch.setattr(report, "run", lambda _: 1 / 0)
    monkeypatch.delenv("GNSS_EKF_DEBUG", raising=False)
    assert main(["report", "a", "-o", "b"]) == 70
    (line,) = capsys.readouterr().err.splitlines()
    assert "internal error: ZeroDivisionError" in line
    monkeypatch.setenv("GNSS_EKF_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        main(["report", "a", "-o", "b"])


def test_blas_is_pinned_before_numpy_loads():
    program = (
        "import os, sys; os.environ.pop('OPENBLAS_NUM_THREADS', 0); from gnss_ekf_node.cli.main import main; "
        "main(['--version']); print('numpy' in sys.modules, os.environ['OPENBLAS_NUM_THREADS'])"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", program], cwd=Path(__file__).parents[2], text=True
    )
    assert output.splitlines()[-1] == "False 1"


def test_the_manual_has_every_flag_of_solve_and_every_column(capsys):
    manual = (Path(__file__).parents[2] / "docs/commands.md").read_text(encoding="utf-8")
    assert main(["solve", "--help"]) == 0
    flags = re.findall(r"\[(-[-a-z]+)", capsys.readouterr().out)
    names = [*flags[1:], *(name for name in CSV_COLUMNS if not name.startswith("vel_cov_"))]
    assert "--odometry" in names
    assert [name for name in names if not re.search(f"`{name}[` ]", manual)] == []
