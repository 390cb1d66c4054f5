"""The benchmarks still run. Their figures are not judged here."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

from benchmarks import accuracy, day, harness, signals
from benchmarks.__main__ import BENCHMARKS


def test_every_listed_benchmark_exists():
    assert [name for name in BENCHMARKS if not find_spec(f"benchmarks.{name}")] == []


def test_without_recordings_they_skip_with_the_reason(tmp_path):
    call = [sys.executable, "-m", "benchmarks", "rtk", "accuracy"]
    environment = os.environ | {"GNSS_EKF_DATA": str(tmp_path)}
    output = subprocess.check_output(call, cwd=harness.ROOT, env=environment, text=True)
    assert output.count("skipped:") == output.count("set GNSS_EKF_DATA") == 2


def test_peak_memory_is_the_childs_own():
    small, large = (harness.measure([sys.executable, "-S", "-c", f"b'x' * {size}"]) for size in (1, 10**8))
    assert large.peak_mb - small.peak_mb == pytest.approx(100, abs=5)


def test_the_simulated_ones_print_a_row_for_each_part(capsys, monkeypatch):
    day.main(hours=0.02)
    monkeypatch.setattr(signals, "SIGNALS", (10, 200))
    monkeypatch.setattr(signals, "DURATION_S", 3)
    signals.main()
    labels = [line.split("|")[1].strip() for line in capsys.readouterr().out.splitlines() if "|" in line]
    assert (labels[1 + day.PARTS], labels[-2:]) == ("0.02", ["10", "200"])


def test_accuracy_on_a_recording(data):
    figures = accuracy.figures("fujisawa-static-pair", "standalone", [])
    assert (figures["available_pct"], figures["compared"]) == (100, 60)
    assert figures["h95_m"] < 3
