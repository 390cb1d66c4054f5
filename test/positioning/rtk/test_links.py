"""A real base's RTCM, as casters and radios spoil it."""

import csv
import gzip
import random
from datetime import date
from functools import cache
from itertools import groupby

import numpy as np
import pytest

from gnss_ekf_node import Navigator, read
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import Framer, StreamDecoder
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_calendar
from gnss_ekf_node.gnss.records import FromBase

from ...formats.receivers.frames import rtcm

DAY, SECONDS = date(2018, 7, 14), 24
WRONG_FIX_M = 0.2
_STATION_ID, _GLONASS_MS = (12, 12), (27, 27)  # a field's first bit and its width


def field(frame, start, width):
    return int.from_bytes(frame[3:11], "big") >> 64 - start - width & (1 << width) - 1


def with_field(frame, start, width, value):
    head = int.from_bytes(frame[3:11], "big") + (value - field(frame, start, width) << 64 - start - width)
    return rtcm(head.to_bytes(8, "big") + frame[11:-3])


def number(frame):
    return field(frame, 0, 12)


def is_msm(frame):
    return 1070 < number(frame) < 1138


@cache
def frames_of(path):
    return [frame for _, frame in Framer(SourceState()).frames(path.read_bytes()[:400_000])]


def bursts_of(path, first_s):
    """The first seconds' messages. An MSM that announces no more ends a second."""
    bursts = [[]]
    for frame in frames_of(path):
        bursts[-1].append(frame)
        if is_msm(frame) and not field(frame, 54, 1):
            bursts.append([])
    return bursts[first_s : first_s + SECONDS]


class Result:
    """No fix may be wrong, and no error beyond its protection level."""

    def __init__(self, records, truth_ecef_m):
        self.navigator = Navigator()
        solutions = list(self.navigator.run(records))
        self.integers = self.navigator.health.rtk.fixed_ambiguities
        self.fixed = np.array([one.status == "rtk_fixed" for one in solutions])
        errors_m = np.array([one.site.offset_enu_m(truth_ecef_m) for one in solutions])
        assert np.linalg.norm(errors_m[self.fixed], axis=1).max() < WRONG_FIX_M
        levels_m = np.array([[one.hpl_m or np.inf, one.vpl_m or np.inf] for one in solutions])
        assert (np.c_[np.hypot(*errors_m.T[:2]), abs(errors_m[:, 2])] < levels_m).all()


class Stromlo:
    def __init__(self, data, folder):
        self._data, self._folder = data / "rtcm-stromlo", folder
        self.rover = bursts_of(self._data / "rover.rtcm3", 0)
        self.base = bursts_of(self._data / "base.rtcm3", 9)  # which begins 9 s earlier
        self.truth_ecef_m = np.loadtxt(self._data / "truth_ecef.txt")
        # A stream takes a minute to bring all its ephemerides, and ten seconds for its position.
        ahead = [frame for frame in frames_of(self._data / "rover.rtcm3") if 1018 < number(frame) < 1047]
        self.rover[0] = [frame for frame in ahead if number(frame) != 1033] + self.rover[0]
        self.base[0].insert(0, next(f for burst in self.base for f in burst if number(f) == 1006))

    def written(self, base):
        paths = self._folder / "rover.rtcm3", self._folder / "base.rtcm3"
        for path, bursts in zip(paths, (self.rover, base), strict=True):
            path.write_bytes(b"".join(frame for burst in bursts for frame in burst))
        return paths

    def records(self, base):
        rover_path, base_path = self.written(base)
        return list(read(rover_path, base=base_path, date=DAY))

    def solved(self, base):
        return Result(self.records(base), self.truth_ecef_m)


@pytest.fixture
def stromlo(data, tmp_path):
    return Stromlo(data, tmp_path)


@pytest.mark.parametrize(
    ("name", "first", "least_fixed"),
    [
        ("vrs-reconnect", 0, 70),
        ("base-switch-mid-epoch", 50, 50),
        ("base-partial-epochs", 0, 100),
        ("base-glonass-leap", 0, 100),
        ("own-rtcm-beside-base", 0, 100),
    ],
)
def test_reported_cases(data, cases, name, first, least_fixed):
    folder = cases / name
    records = read(folder / "rover.rtcm3", base=folder / "base.rtcm3", date=DAY)
    result = Result(records, np.loadtxt(data / "rtcm-stromlo" / "truth_ecef.txt"))
    assert result.fixed[first:].sum() >= least_fixed


@pytest.mark.parametrize("lost_share", [0.3, 0.7])
def test_a_radio_that_loses_messages_costs_no_fix(stromlo, lost_share):
    dice = random.Random(1)
    later = [[frame for frame in burst if dice.random() > lost_share] for burst in stromlo.base[1:]]
    assert stromlo.solved([stromlo.base[0], *later]).fixed.all()


def test_systems_that_come_in_turn_need_no_guess_of_the_clock_between_them(stromlo):
    """GPS and GLONASS in odd seconds, and the others in even ones, until the link recovers."""
    bursts = [
        [frame for frame in burst if not is_msm(frame) or (number(frame) < 1090) == second % 2 or second > 14]
        for second, burst in enumerate(stromlo.base)
    ]
    fixed = stromlo.solved(bursts).fixed
    assert fixed[1:15:2].all() and fixed[15:].all()


@pytest.mark.parametrize("late_s", [2, -18])
def test_glonass_tags_that_are_whole_seconds_off_are_set_right(stromlo, late_s, caplog):
    def mistimed(frame):
        time_ms = field(frame, *_GLONASS_MS) + 1000 * late_s
        return with_field(frame, *_GLONASS_MS, time_ms) if number(frame) == 1084 else frame

    result = stromlo.solved([list(map(mistimed, burst)) for burst in stromlo.base])
    assert result.fixed[2:].all() and f"GLONASS time tags are {late_s:+d} s" in caplog.text
    assert result.integers >= stromlo.solved(stromlo.base).integers - 2  # GLONASS has a dozen


@pytest.mark.parametrize(
    ("station_id", "late_s", "seed"), [(0, 0, 2), (0, 0, 3), (0, 0, 6), (0, 2, 2), (77, 0, 2), (77, 2, 2)]
)
def test_the_rovers_own_stream_among_the_bases_is_left_out(stromlo, station_id, late_s, seed, caplog):
    """Message by message, with its own position and names. The base's first position may go astray."""
    dice, bursts = random.Random(seed), []
    for base, rover in zip([[]] * late_s + stromlo.base, stromlo.rover, strict=False):
        own = [
            with_field(frame, *_STATION_ID, station_id)
            for frame in rover
            if is_msm(frame) or number(frame) in (1006, 1008, 1033, 1230)
        ]
        turns = [iter(base)] * len(base) + [iter(own)] * len(own)
        dice.shuffle(turns)
        bursts.append(list(map(next, turns)))
    result = stromlo.solved(bursts)
    assert result.fixed[late_s + 9 * bool(station_id) :].all() and "has changed" not in caplog.text
    assert result.navigator._precise._base.station.antenna in ("", "LEIAR25.R3      NONE")


def test_the_rovers_channels_serve_a_base_that_sends_none(stromlo):
    base = [[frame for frame in burst if number(frame) != 1020] for burst in stromlo.base]
    of_base = [one.record for one in stromlo.records(base) if isinstance(one, FromBase)]
    assert np.isnan([one for one in of_base if isinstance(one, Epoch)][-1].frequency_hz).sum() > 10
    channels = [frame for frame in stromlo.rover[0] if number(frame) == 1020]
    told = stromlo.solved([channels, *base]).integers
    without_glonass = [[frame for frame in burst if number(frame) != 1084] for burst in base]
    assert stromlo.solved(base).integers == told > stromlo.solved(without_glonass).integers


def test_the_csv_gives_age_baseline_ratio_and_hdop(stromlo, tmp_path):
    rover, base = stromlo.written([stromlo.base[0][:1], *stromlo.base[4:20:4]])
    output = tmp_path / "out.csv"
    assert main(["solve", str(rover), "--base", str(base), "--date", str(DAY), "-o", str(output)]) == 0
    rows = list(csv.DictReader(output.read_text().splitlines()))
    assert [status for status, _ in groupby(row["status"] for row in rows[:20])] == [
        "standalone",
        "rtk_fixed",
    ]
    assert [rows[0][name] for name in ("correction_age_s", "baseline_m", "ratio")] == [""] * 3
    fixed = [row for row in rows[:20] if row["status"] == "rtk_fixed"]
    assert [float(row["correction_age_s"]) for row in fixed[:8]] == [0, 1, 2, 3] * 2
    for row in fixed:  # the two stations' RTCM 1006 are 70.31 m apart
        assert float(row["baseline_m"]) == pytest.approx(70.31, abs=0.02) and float(row["ratio"]) >= 3
        assert 0.3 < float(row["hdop"]) < 0.8


def test_a_base_that_loses_some_of_two_protocols_gives_more_than_either(data):
    """The RXM-RAWX also has a system that the MSM lacks."""
    stream = gzip.decompress((data / "galway-walk-rtk" / "base.ubx.gz").read_bytes())[:400_000]
    frames = [frame for _, frame in Framer(SourceState()).frames(stream)]

    def decoded(frames):
        """The seconds and systems that come, and the share of carriers that are flagged as slipped."""
        source = SourceState(hint_ns=from_calendar(2018, 10, 4, 15), is_base=True)
        epochs = [one for one in StreamDecoder(source).feed(b"".join(frames)) if isinstance(one, Epoch)][30:]
        pieces = {
            (round(one.time_ns / SECOND_NS), system) for one in epochs for system in one.satellite // 64
        }
        return pieces, np.concatenate([one.lost_lock for one in epochs]).mean()

    both, slipped = decoded(frames)
    rawx, rawx_slipped = decoded(frame for frame in frames if frame[0] != 0xD3)
    msm, msm_slipped = decoded(frame for frame in frames if frame[0] == 0xD3)
    assert len(rawx - msm) > 20 and len(msm - rawx) > 20
    # An RXM-RAWX that ends a long gap is dropped if its lock times would tell of old slips.
    assert msm <= both and len(both) > 0.9 * len(rawx | msm)
    assert slipped <= max(rawx_slipped, msm_slipped)
