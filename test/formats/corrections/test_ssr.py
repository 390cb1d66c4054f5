import gzip
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import RTCMReader

from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import Framer, StreamDecoder
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS, from_calendar
from gnss_ekf_node.gnss.precise.corrections import (
    BiasCorrections,
    ClockCorrections,
    CorrectionBlock,
    HighRateClocks,
    OrbitCorrections,
    RangeAccuracies,
)
from gnss_ekf_node.gnss.signals import code_name

from ..receivers.frames import NOW_NS, msm, pack, rtcm
from .frames import (
    ACCURACY,
    BIAS,
    CLOCK,
    COMBINED,
    FIRST_NUMBER,
    ORBIT,
    decoded,
    has_material,
    ssr,
    ssr_widths,
)

# pyrtcm's names for each of our quantities, in RTCM's messages and in the IGS's.
FIELDS = {
    "time": "DF385 DF386 DF458 IDF003", "interval": "DF391 IDF004", "iod": "DF413 IDF007",
    "provider": "DF414 IDF008", "solution": "DF415 IDF009", "number": "DF068 DF384 DF252 IDF011",
    "issue": "DF071 DF392 DF459 IDF012", "radial": "DF365 IDF013", "along": "DF366 IDF014",
    "across": "DF367 IDF015", "radial_rate": "DF368 IDF016", "along_rate": "DF369 IDF017",
    "across_rate": "DF370 IDF018", "c0": "DF376 IDF019", "c1": "DF377 IDF020", "c2": "DF378 IDF021",
    "high_rate": "DF390 IDF022", "ura": "DF389 IDF034", "biases": "DF379 IDF023",
    "signal": "DF380 DF381 DF382 IDF024", "bias": "DF383 IDF025",
}  # fmt: skip
NAMES = {field: name for name, fields in FIELDS.items() for field in fields.split()}
# RTCM 10403.3, DF380 to DF382: those that the two streams send.
SIGNALS = (
    {0: "1C", 2: "1W", 7: "2S", 8: "2L", 9: "2X", 10: "2P", 11: "2W", 14: "5I", 15: "5Q", 16: "5X"},
    {0: "1C", 1: "1P", 2: "2C", 3: "2P"},
    {2: "1C", 3: "1X", 6: "5Q", 7: "5X", 9: "7Q", 10: "7X", 12: "8Q", 13: "8X", 16: "6C"},
)
INTERVALS_S = {0: 1, 2: 5, 3: 10, 6: 60}
EVERY_KIND = [(content, system, igs) for content in range(6) for system in range(3) for igs in (False, True)]


def check_against_pyrtcm(frame, records):
    theirs = defaultdict(list)
    for field, value in vars(RTCMReader.parse(frame)).items():
        theirs[NAMES.get(field.partition("_")[0])].append(value)

    def metres(*names):
        return np.transpose([theirs[name] for name in names]) / 1000

    for record in records:
        system, numbers = int(record.satellite[0]) // 64, theirs["number"]
        in_moscow = system == 1 and frame[3] != 0xFE
        time_ns = (record.time_ns + 10782 * SECOND_NS) % DAY_NS if in_moscow else record.time_ns % WEEK_NS
        assert [time_ns / SECOND_NS, record.set_id] == theirs["time"] + theirs["iod"]
        assert record.due_ns - record.time_ns == INTERVALS_S[theirs["interval"][0]] * SECOND_NS
        assert list(record.provider[1:]) == theirs["provider"] + theirs["solution"]
        if isinstance(record, OrbitCorrections):
            assert record.issue.tolist() == [
                issue % 128 if system == 1 else issue for issue in theirs["issue"]
            ]
            np.testing.assert_allclose(record.offset_m, -metres("radial", "along", "across"))
            np.testing.assert_allclose(record.rate_mps, -metres("radial_rate", "along_rate", "across_rate"))
        elif isinstance(record, ClockCorrections):
            np.testing.assert_allclose(record.polynomial_m, metres("c0", "c1", "c2"))
        elif isinstance(record, HighRateClocks):
            np.testing.assert_allclose(record.offset_m, metres("high_rate")[:, 0])
        elif isinstance(record, RangeAccuracies):
            sigmas_mm = [3 ** (index >> 3) * (1 + (index & 7) / 4) - 1 for index in theirs["ura"]]
            np.testing.assert_allclose(1000 * record.sigma_m, sigmas_mm)
        else:
            numbers = np.repeat(numbers, theirs["biases"]).tolist()
            assert list(map(code_name, record.code)) == [SIGNALS[system][one] for one in theirs["signal"]]
            np.testing.assert_allclose(record.delay_m, np.negative(theirs["bias"]))
        assert (record.satellite % 64).tolist() == numbers
    kinds = {
        "radial": OrbitCorrections, "c0": ClockCorrections, "high_rate": HighRateClocks,
        "ura": RangeAccuracies, "bias": BiasCorrections,
    }  # fmt: skip
    assert [type(record) for record in records] == [kind for name, kind in kinds.items() if theirs[name]]


@pytest.mark.parametrize("stream", ["igs", "has"])
def test_real_streams_read_as_pyrtcm_reads_them(data, stream):
    if stream == "igs":
        content, hint_ns = (data / "ssr-aira-igs/corrections.rtcm3").read_bytes(), from_calendar(2026, 5, 22)
    else:  # it is dated by its own ephemerides
        path, hint_ns = has_material(data) / "has-internet-2023-08-17-02h.rtcm3.gz", None
        content = gzip.decompress(path.read_bytes())
    decoder, days, checked = StreamDecoder(SourceState(hint_ns)), set(), set()
    for count, (_, frame) in enumerate(Framer(SourceState()).frames(content[:200_000])):
        records = [record for record in decoder.feed(frame) if isinstance(record, CorrectionBlock)]
        days |= {record.time_ns // DAY_NS for record in records if isinstance(record, OrbitCorrections)}
        if records and count % 11 == 0:  # pyrtcm takes milliseconds for each
            check_against_pyrtcm(frame, records)
            checked.add(frame[3] << 4 | frame[4] >> 4)
    assert checked == {1059, 1060, 1242, 1243} | ({1065, 1066} if stream == "igs" else set())
    assert days == {(hint_ns or from_calendar(2023, 8, 17)) // DAY_NS} and not decoder.source.damaged


@pytest.mark.parametrize(("content", "system", "igs"), EVERY_KIND)
def test_every_message_reads_as_pyrtcm_reads_it(content, system, igs):
    random, widths = np.random.default_rng(content + 6 * system), ssr_widths(content, system, igs)
    rows = [[number, *(int(random.integers(1 << width)) for width in widths[1:])] for number in (1, 17, 24)]
    if content == BIAS:
        rows = [[*row, *((one, int(random.integers(-999, 999))) for one in SIGNALS[system])] for row in rows]
    frame = ssr(content, system, NOW_NS, rows, igs=igs, interval=6)
    records, source = decoded([frame])
    if igs and content == ORBIT:  # pyrtcm swaps IDF015 and IDF016 here, but not in the combined message
        frame = ssr(COMBINED, system, NOW_NS, [[*row, 0, 0, 0] for row in rows], igs=True, interval=6)
        records += decoded([frame])[0][1:]
    check_against_pyrtcm(frame, records)
    assert {(record.time_ns, record.reference_ns) for record in records} == {
        (NOW_NS, NOW_NS + 30 * SECOND_NS)
    }
    assert list(source.decoded) == [f"RTCM {4076 if igs else FIRST_NUMBER[system] + content}"]


def clocks(time_ns, system=0):
    return ssr(CLOCK, system, time_ns, [[5, 100, 0, 0]])


@pytest.mark.parametrize("start_ns", [from_calendar(2024, 3, 9, 23, 59, 40), from_calendar(2024, 3, 6, 21)])
def test_time_tags_run_on_across_the_end_of_the_week_and_of_moscows_day(start_ns):
    times_ns = [start_ns + count * 10 * SECOND_NS for count in range(5)]
    frames = [clocks(time_ns, system) for time_ns in times_ns for system in (0, 1)]
    records, _ = decoded(frames, start_ns - DAY_NS)
    assert [record.time_ns for record in records] == [time_ns for time_ns in times_ns for _ in range(2)]


def test_one_wild_time_tag_is_dropped_and_a_long_outage_costs_one_message():
    after_s = [0, 9000, 10, 20, 5000, 5010]
    records, _ = decoded([clocks(NOW_NS + each * SECOND_NS) for each in after_s])
    assert [(record.arrival_ns - NOW_NS) / SECOND_NS for record in records] == [0, 10, 20, 5010]


def test_old_biases_arrive_with_their_neighbours():
    biases = ssr(BIAS, 1, NOW_NS - 13 * 3600 * SECOND_NS, [[5, (0, 100)]])  # as a time of day, it is ahead
    records, _ = decoded([clocks(NOW_NS), biases])
    assert [record.arrival_ns for record in records] == [NOW_NS] * 2 and records[1].expiry_ns > NOW_NS


def test_without_a_week_the_messages_are_counted():
    records, source = decoded([clocks(NOW_NS)], None)
    assert (records, source.undated) == ([], 1)


def test_a_base_unknown_kinds_and_a_cut_message_cost_nothing():
    times_ns = [NOW_NS + count * SECOND_NS for count in range(3)]
    base = [msm(1077, time_ns) for time_ns in times_ns]
    late = ssr(COMBINED, 0, NOW_NS - 20 * SECOND_NS, [[5] + [1] * 10])
    others = [
        rtcm(pack((12, 1265), (80, 0))),
        rtcm(pack((12, 4076), (3, 1), (8, 201), (80, 0))),
        rtcm(late[3:20]),
    ]
    records, source = decoded([base[0], late, *others, base[1], late, base[2]])
    assert [record.time_ns for record in records if isinstance(record, Epoch)] == times_ns
    assert sum(isinstance(record, CorrectionBlock) for record in records) == 4
    assert (set(source.unsupported), source.damaged) == ({"RTCM 1265", "RTCM 4076"}, 1)


def test_reserved_signals_and_satellite_zero_are_passed_over():
    (biases, accuracies), _ = decoded(
        [
            ssr(BIAS, 0, NOW_NS, [[0, (0, 1)], [4, (31, 2), (11, 3)]]),
            ssr(ACCURACY, 0, NOW_NS, [[0, 1], [4, 0]]),
        ]
    )
    assert (biases.satellite.tolist(), biases.delay_m.tolist()) == ([4], [-0.03])
    assert (accuracies.satellite.tolist(), accuracies.sigma_m.tolist()) == ([4], [0.0])


@given(st.sampled_from(EVERY_KIND), st.binary(max_size=120))
def test_any_body_gives_whole_records_or_is_counted(kind, body):
    content, system, igs = kind
    records, source = decoded([rtcm(ssr(content, system, NOW_NS, [], igs=igs)[3:10] + body)])
    assert records or source.damaged == 1
    assert all(one // 64 == system and one % 64 for record in records for one in record.satellite)
