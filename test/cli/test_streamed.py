"""The commands, given a log of streamed corrections."""

import csv

import pytest

from gnss_ekf_node import read
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.records import Streamed

from ..formats.corrections.simulated import has_blocks, has_messages, ssr_frames
from ..formats.rinex.samples import save
from ..positioning.ppp.drives import dual_band

EPOCHS, FIRST_S = 14, 4


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The rover's log, and a caster's and the sky's corrections, which begin a little later."""
    folder, drive = tmp_path_factory.mktemp("streamed"), dual_band(EPOCHS)
    rover = save(folder, drive.ubx_bytes(), "rover")
    records = list(read(rover))
    start_ns = next(record.time_ns for record in records if isinstance(record, Epoch))
    times_ns = [(round(start_ns / SECOND_NS) + s) * SECOND_NS for s in (FIRST_S, FIRST_S + 5)]
    exact = {"clock_error_m": lambda _: 0.0}
    ssr = [frame for time_ns in times_ns for frame in ssr_frames(records, time_ns, **exact)]
    has = [block for t in times_ns for block in has_blocks(has_messages(records, t, **exact), t)]
    return {"rover": rover} | {
        name: save(folder, b"".join(frames), name) for name, frames in (("ssr", ssr), ("has", has))
    }


def run(capsys, *words):
    assert main(list(map(str, words))) == 0
    return capsys.readouterr()


@pytest.mark.parametrize(
    "words", ["rover ssr", "ssr rover --preload", "rover --base ssr", "rover has --preload"]
)
def test_corrections_need_no_product_and_serve_only_after_their_time(files, capsys, words):
    out, err = run(capsys, "solve", *(files.get(word, word) for word in words.split()), "--mode", "ppp")
    rows = list(csv.DictReader(out.splitlines()))
    first = [row["status"] for row in rows].index("ppp")
    assert FIRST_S <= first <= FIRST_S + 1 and "warning" not in err
    assert [row["status"] for row in rows[first:]] == ["ppp"] * (EPOCHS - first)
    assert not rows[first - 1]["correction_age_s"] and 0 <= float(rows[-1]["correction_age_s"]) <= 5


@pytest.mark.parametrize("flag", [[], ["--base"]])
def test_without_the_mode_they_change_nothing_and_are_pointed_out(files, capsys, flag):
    out, err = run(capsys, "solve", files["rover"], *flag, files["ssr"])
    assert out == run(capsys, "solve", files["rover"]).out
    assert "RTCM SSR (provider 7, solution 2) were not used: add --mode ppp" in err


@pytest.mark.parametrize(("mode", "status"), [("rtk", "rtk_fixed"), ("ppp", "ppp")])
def test_one_stream_with_a_base_and_corrections_serves_either_mode(files, capsys, tmp_path, mode, status):
    base = dual_band(EPOCHS).base((300.0, -400.0, 5.0))
    chunks = [bytes(chunk) for _, chunk in base.ubx_chunks()]
    chunks.insert(FIRST_S + 6, files["ssr"].read_bytes())
    stream = save(tmp_path, b"".join(chunks), "both")
    position = ["--base-ecef", *base.station.position_ecef_m] if mode == "rtk" else []
    out, err = run(capsys, "solve", files["rover"], "--base", stream, "--mode", mode, *position)
    assert [row["status"] for row in csv.DictReader(out.splitlines())][-3:] == [status] * 3
    assert "warning" not in err


def test_info_lists_them_with_a_date_or_without(files, capsys):
    alone, both = (
        " ".join(run(capsys, "info", files["ssr"], *more).out.split()) for more in ([], [files["rover"]])
    )
    for text in alone, both:
        assert "corrections RTCM SSR (provider 7, solution 2): clocks (4), orbits (4) for" in text
    assert "GPS time" not in alone and "add the rover's" in alone
    assert "PPP from" in both


def test_a_bag_carries_them_among_the_epochs(files, capsys, tmp_path):
    assert "on /rtcm" in run(capsys, "bag", files["rover"], files["ssr"], "-o", tmp_path / "bag").out
    epoch_ns, waits_ns = 0, []
    for record in read(tmp_path / "bag"):
        if isinstance(record, Epoch):
            epoch_ns = record.time_ns
        elif isinstance(record, Streamed):
            waits_ns.append(record.arrival_ns - epoch_ns)
    assert len(waits_ns) == 8 and max(map(abs, waits_ns)) < 1.1 * SECOND_NS
