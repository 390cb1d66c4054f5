"""What goes wrong in the field, met by all of the node but its DDS, on clocks that the test sets."""

import logging
import tracemalloc
from dataclasses import replace
from datetime import datetime
from itertools import islice, pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from gnss_ekf_node import Config, InputError, read
from gnss_ekf_node.formats.bags.timed_messages import timed_messages
from gnss_ekf_node.formats.drivers import LAYOUTS
from gnss_ekf_node.formats.drivers.byte_stream import BYTE_ARRAY
from gnss_ekf_node.formats.drivers.ublox_dgnss import RAWX
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS, from_calendar, to_unix
from gnss_ekf_node.positioning.solution import Status
from gnss_ekf_node.ros.node.diagnostics import Announcer, Diagnosis, Level
from gnss_ekf_node.ros.node.discovery import Feed, Plan
from gnss_ekf_node.ros.node.logs import RosLogHandler
from gnss_ekf_node.ros.node.pipeline import Pipeline
from gnss_ekf_node.ros.node.stamps import Instant
from gnss_ekf_node.simulation.drive import START_NS, simulate
from gnss_ekf_node.simulation.faults import FaultKind, InjectedFault

from ..formats.receivers.frames import msm, position
from ..formats.rinex.samples import navigation_for, save
from .drives import byte_message, byte_messages, epoch_messages, epochs_of, quiet_drive, solved

RAW, RTCM, SECOND = (Feed(topic, BYTE_ARRAY, True, topic) for topic in ("/gnss/raw", "/rtcm", "/second"))
DRIVER = Feed("/ubx_rxm_rawx", RAWX, True, "/ubx_rxm_rawx")


class Bench:
    def __init__(self, feeds=(RAW, RTCM), **parameters):
        self.config = Config(**{"ephemeris_cache": "none", **parameters})
        self.plan = Plan(list(feeds), published={feed.topic for feed in feeds})
        self.pipeline = Pipeline(self.config, RTCM.topic)
        self.pipeline.follow(feeds)
        self.now_s, self.start_ns = 0.0, to_unix(START_NS)

    def play(self, messages, feed=RAW, step_s=1.0):
        outputs = []
        for message in messages:
            self.now_s += step_s
            clock_ns = self.start_ns + round(self.now_s * SECOND_NS)
            outputs += self.pipeline.feed(feed, message.cdr, clock_ns, self.now_s)
        return outputs

    def solutions(self, *arguments, **options):
        return [output.solution for output in self.play(*arguments, **options)]

    def reports(self, **more):
        return Diagnosis(self.pipeline, self.plan, self.config, self.now_s, **more).reports()


def assert_same(solutions, expected):
    assert len(solutions) == len(expected) > 0
    positions_m = [[each.position_ecef_m for each in group] for group in (solutions, expected)]
    np.testing.assert_allclose(*positions_m, rtol=0, atol=1e-3)


def assert_report(report, level, *phrases):
    assert report.level == level, report.message
    assert all(phrase in report.message for phrase in phrases), report.message


def test_a_sound_drive_is_ok_in_every_part_and_names_its_fault():
    drive = simulate(duration_s=8, faults=[InjectedFault(FaultKind.CODE, 5, 80.0)])
    bench = Bench()
    solutions = bench.solutions(byte_messages(drive))
    reports = bench.reports(latencies_s=[0.001, 0.002, 0.009])
    assert {report.level for report in reports.values()} == {Level.OK}
    values = {key: text for report in reversed(reports.values()) for key, text in report.texts().items()}
    (fault,) = solutions[5].faults
    assert (values["faults"], values[f"faults_{fault.satellite}"]) == ("1", "1")
    assert values["latest_faults"] == str(fault)
    assert (values["mode"], values["rate_hz"], values["age_s"]) == ("standalone", "1.000", "0.000")
    assert (values["latency_ms"], values["max_latency_ms"]) == ("2.000", "9.000")
    assert values["satellites"].split() == list(solutions[-1].satellites)
    for name in ("hpl_m", "vpl_m", "test_ratio"):
        assert float(values[name]) == pytest.approx(getattr(solutions[-1], name), abs=1e-3)


def test_without_ephemerides_it_claims_nothing_and_says_how_to_supply_them():
    bench, epochs = Bench(), epochs_of(quiet_drive(3))
    assert bench.solutions(epoch_messages(epochs)) == [None] * 3
    count = len(set(epochs[0].satellite))
    assert_report(
        bench.reports()["ephemerides"], Level.WARN, f"{count} of {count}", "navigation_files", "rtcm"
    )
    assert bench.reports()["solution"].values["mode"] == "no_fix"


def test_navigation_files_serve_a_receiver_that_sends_no_ephemerides(data):
    folder = data / "hk-tst-2021"
    epochs = islice((record for record in read(folder / "rover.obs.gz") if isinstance(record, Epoch)), 5)
    bench = Bench(navigation_files=[str(path) for path in folder.glob("nav.*")])
    assert bench.solutions(epoch_messages(epochs))[-1].latitude_deg == pytest.approx(22.3, abs=0.01)
    assert bench.reports()["ephemerides"].level == Level.OK


def test_a_navigation_file_of_another_day_is_an_error_with_both_dates(tmp_path, caplog):
    path = save(tmp_path, navigation_for(datetime(2024, 3, 5, 12)))
    bench, announcer = Bench(navigation_files=[str(path)]), Announcer()
    assert bench.solutions(epoch_messages(epochs_of(quiet_drive(2)))) == [None, None]
    assert_report(bench.reports()["ephemerides"], Level.ERROR, str(path), "2024-03-05", "2025-06-03")
    for _ in range(3):
        announcer.announce(bench.reports())
    assert [record.levelno for record in caplog.records if str(path) in record.message] == [logging.ERROR]


def test_a_log_in_place_of_a_navigation_file_is_refused(tmp_path):
    (tmp_path / "drive.ubx").write_bytes(quiet_drive(2).ubx_bytes())
    with pytest.raises(InputError, match=r"parameter navigation_files: .*drive.ubx holds measurements"):
        Bench(navigation_files=[str(tmp_path / "drive.ubx")])


def test_a_cold_receivers_epochs_change_nothing():
    drive, bench = quiet_drive(4), Bench()
    first = epochs_of(drive)[0]
    cold = [replace(first, time_ns=5 * SECOND_NS), first.select(np.zeros(len(first), bool))]
    assert bench.play(epoch_messages(cold)) == []
    assert_report(bench.reports()["input"], Level.WARN, "holds no measurements", "view of the sky")
    assert_same(bench.solutions(byte_messages(drive)), solved(drive.records()))


@pytest.mark.parametrize("year", [1970, 2025, 2040])
def test_the_hosts_clock_and_the_weeks_end_change_no_position(year):
    drive = quiet_drive(6, start_ns=(START_NS // WEEK_NS + 1) * WEEK_NS - 3 * SECOND_NS)
    bench = Bench(ephemeris_cache="auto")
    bench.start_ns = max(to_unix(from_calendar(year, 1, 1)), 0)
    outputs = bench.play(byte_messages(drive))
    assert_same([output.solution for output in outputs], solved(drive.records()))
    assert [output.stamp_ns - bench.start_ns for output in outputs] == [n * SECOND_NS for n in range(1, 7)]


def test_jitter_and_any_cut_of_the_bytes_change_no_position():
    drive, bench, random = quiet_drive(8, rate_hz=5), Bench(), np.random.default_rng(3)
    data = drive.ubx_bytes()
    cuts = [0, *sorted(random.integers(0, len(data), 60)), len(data)]
    outputs = []
    for start, end in pairwise(cuts):
        outputs += bench.play([byte_message(START_NS, data[start:end])], step_s=random.uniform(0, 0.2))
    assert_same([output.solution for output in outputs], solved(drive.records()))
    assert min(np.diff([output.stamp_ns for output in outputs])) > 0


def test_epochs_that_share_a_message_keep_their_spacing():
    outputs = Bench().play([byte_message(START_NS, quiet_drive(1, rate_hz=5).ubx_bytes())])
    assert np.diff([output.stamp_ns for output in outputs]).tolist() == [200_000_000] * 4


@pytest.mark.parametrize("estimator", ["plain", "robust"])
def test_as_the_satellites_go_the_covariance_grows_and_then_the_fix_ends(estimator):
    drive, bench = quiet_drive(20, systems="GE"), Bench(max_coasting_s=5, estimator=estimator)
    epochs = epochs_of(drive)
    full = bench.solutions(byte_messages(drive)[:10])[-1]
    assert bench.reports()["integrity"].level == Level.OK
    four = np.flatnonzero(np.isin(epochs[10].satellite, full.sky.satellite))[:4]
    thinned = [epochs[10].select(four), *(epoch.select(four[:0]) for epoch in epochs[11:])]
    after = bench.solutions(epoch_messages(thinned[:2]))
    assert_report(bench.reports()["solution"], Level.WARN, "coasting")
    assert bench.reports()["integrity"].level == (Level.OK if estimator == "plain" else Level.WARN)
    after += bench.solutions(epoch_messages(thinned[2:]))
    statuses = [Status.STANDALONE, *[Status.COASTING] * 5, *[None] * 4]
    assert [solution and solution.status for solution in after] == statuses
    assert estimator == "plain" or after[0].hpl_m > full.hpl_m
    growing = (full, *after[:6])
    assert min(np.diff([each.position_covariance_enu_m2.trace() for each in growing])) > 0
    assert_report(bench.reports()["solution"], Level.WARN, "tracks no satellite")


def test_an_input_that_stops_for_a_minute_is_stale_and_then_ok():
    messages, bench = byte_messages(quiet_drive(70)), Bench()
    bench.play(messages[:5])
    bench.now_s += 60
    assert {report.level for report in bench.reports().values()} == {Level.STALE}
    assert_report(bench.reports()["input"], Level.STALE, "60 s ago", "silent")
    assert None not in bench.solutions(messages[65:])
    assert {report.level for report in bench.reports().values()} == {Level.OK}


def test_a_slow_receiver_is_not_stale_between_its_epochs():
    bench = Bench()
    bench.play(byte_messages(quiet_drive(30, rate_hz=0.1)), step_s=10)
    bench.now_s += 9
    assert bench.reports()["input"].level == Level.OK


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("field", ["pr_mes", "cp_mes", "do_mes"])
def test_a_measurement_that_is_no_number_costs_only_itself(field, value, tmp_path):
    drive, bench = quiet_drive(6), Bench([DRIVER])
    (tmp_path / "drive.ubx").write_bytes(drive.ubx_bytes())
    *before, last = timed_messages([tmp_path / "drive.ubx"])
    for message in before:
        bench.play([message], DRIVER._replace(topic=f"/{message.topic}", type_name=message.type_name), 0.01)
    content = LAYOUTS.deserialize(RAWX, last.cdr)
    content["rawx_data"] = content["rawx_data"].copy()
    with np.errstate(over="ignore"):
        content["rawx_data"][field][::4] = value
    (solution,) = bench.solutions([last._replace(cdr=LAYOUTS.serialize(RAWX, content))], DRIVER)
    assert solution.status == Status.STANDALONE
    assert np.linalg.norm(solution.position_ecef_m - drive.state_at(solution.time_ns)[0]) < 3
    assert np.isfinite(solution.velocity_enu_mps).all()


def test_a_malformed_message_is_counted_and_explained():
    bench = Bench([DRIVER])
    assert bench.play([SimpleNamespace(cdr=cdr) for cdr in (b"", b"\0\1\0\0", b"\xff" * 40)], DRIVER) == []
    assert_report(bench.reports()["input"], Level.WARN, "cannot be decoded")
    assert bench.reports()["input"].values["damaged_messages"] == 3


def test_an_error_inside_the_filter_costs_one_epoch(monkeypatch, caplog):
    messages, bench = byte_messages(quiet_drive(4)), Bench()
    bench.play(messages[:2])
    with monkeypatch.context() as patch:
        patch.setattr(bench.pipeline.navigator, "step", lambda _: 1 / 0)
        assert bench.solutions(messages[2:3]) == [None]
    assert "ZeroDivisionError" in caplog.text
    assert bench.solutions(messages[3:])[0].status == Status.STANDALONE


def test_a_stream_that_is_not_rtcm_takes_no_memory_and_is_logged_once():
    bench, announcer, lines = Bench(), Announcer(), []
    noise = [byte_message(START_NS, np.random.default_rng(seed).bytes(20_000)) for seed in range(30)]
    handler, logger = RosLogHandler(SimpleNamespace(warning=lines.append)), logging.getLogger("gnss_ekf_node")
    logger.addHandler(handler)
    try:
        for rover, junk in zip(byte_messages(quiet_drive(10)), noise, strict=False):
            bench.play([junk], RTCM, 0)
            assert bench.solutions([rover])[0].status == Status.STANDALONE
            announcer.announce(bench.reports())
        tracemalloc.start()
        bench.play(noise, RTCM, 0)
        assert tracemalloc.get_traced_memory()[0] < 200_000
    finally:
        tracemalloc.stop()
        logger.removeHandler(handler)
    assert lines == ["/rtcm is not RTCM 3: check the caster's mount point and password"]


def test_nmea_alone_is_named_as_no_raw_data():
    bench = Bench()
    bench.play([byte_message(START_NS, b"$GPGGA,031000.00,,,,,0,00,99.99,,,,,,*64\r\n")])
    assert_report(bench.reports()["input"], Level.WARN, "is not UBX", "RXM-RAWX")


def test_corrections_that_give_no_rtk_leave_standalone_running_with_the_reason():
    drive, bench = quiet_drive(4), Bench()
    assert_report(bench.reports()["corrections"], Level.STALE)
    for message, epoch in zip(byte_messages(drive), epochs_of(drive), strict=True):
        assert bench.play([byte_message(START_NS, msm(1074, epoch.time_ns))], RTCM, 0) == []
        assert bench.solutions([message])[0].status == Status.STANDALONE
    assert_report(bench.reports()["corrections"], Level.WARN, "no RTK", "base_ecef")
    assert bench.reports()["corrections"].values["base_epochs"] >= 3


@pytest.mark.parametrize(("mode", "level"), [("auto", Level.OK), ("rtk", Level.WARN)])
def test_missing_corrections_are_a_warning_only_where_rtk_was_asked_for(mode, level):
    bench = Bench([RAW], mode=mode)
    bench.play(byte_messages(quiet_drive(2)))
    assert_report(bench.reports()["corrections"], level, "no corrections on /rtcm")


def test_two_receivers_are_never_mixed_and_the_second_takes_over_from_a_silent_first():
    here, there = quiet_drive(12), quiet_drive(12, origin=(35.01, 137.0, 80.0))
    bench, solutions = Bench([RAW, SECOND]), []
    for first, second in zip(byte_messages(here)[:4], byte_messages(there), strict=False):
        solutions += bench.solutions([first]) + bench.solutions([second], SECOND, 0)
    assert_same(solutions, solved(here.records())[:4])
    assert_report(bench.reports()["input"], Level.WARN, "using /gnss/raw", "ignoring the epochs on /second")
    taken = bench.solutions(byte_messages(there)[4:], SECOND)
    assert len(taken) == 5
    assert all(np.linalg.norm(each.position_ecef_m - there.state_at(each.time_ns)[0]) < 5 for each in taken)


def test_an_old_bag_neither_uses_nor_spoils_the_warm_start():
    today, old = quiet_drive(4), quiet_drive(4, start_ns=START_NS - 400 * DAY_NS)

    def restart(messages):
        bench = Bench(ephemeris_cache="auto")
        solutions = bench.solutions(messages)
        bench.pipeline.save_cache()
        return solutions

    restart(byte_messages(today))
    assert restart(epoch_messages(epochs_of(old))) == [None] * 4
    restart(byte_messages(old))
    assert_same(restart(epoch_messages(epochs_of(today))), solved(today.records()))


def test_timing_warns_of_a_missing_clock_and_of_falling_behind():
    bench = Bench()
    bench.play(byte_messages(quiet_drive(1, rate_hz=20)), step_s=0.05)
    assert_report(bench.reports(latencies_s=[0.01])["timing"], Level.OK)
    assert_report(bench.reports(latencies_s=[0.05])["timing"], Level.WARN, "lower the receiver's rate")
    assert_report(bench.reports(lacks_clock=True)["timing"], Level.WARN, "/clock")


def test_a_cold_start_says_that_ephemerides_are_coming_and_asks_for_nothing_that_is_on(data):
    bench, said = Bench(), set()
    for message in islice(timed_messages([data / "ubx-coldstart" / "rover.ubx"], driver="raw"), 60):
        bench.play([message])
        if bench.pipeline.solution is None and bench.pipeline.receivers[RAW.topic].sends_measurements:
            said |= {report.message for report in bench.reports().values()}
    assert any("no fix yet: ephemerides are coming in" in text for text in said)
    assert not [text for text in said if "switch on" in text]


def test_navigation_messages_are_asked_for_only_once_they_are_overdue():
    bench, messages = Bench(), epoch_messages(epochs_of(quiet_drive(40)))
    bench.play(messages[:30], step_s=1.0)
    assert not [report for report in bench.reports().values() if "switch on" in report.message]
    assert_report(bench.reports()["solution"], Level.WARN, "lack a healthy ephemeris")
    bench.play(messages[30:], step_s=1.0)
    assert_report(bench.reports()["ephemerides"], Level.WARN, "switch on the receiver's navigation messages")


def test_empty_measurements_and_a_pulled_cable_ask_for_no_setting():
    bench, first = Bench(), epochs_of(quiet_drive(1))[0]
    bench.play(epoch_messages([first.select(np.zeros(len(first), bool))]))
    assert bench.reports()["input"].message.endswith("view of the sky")
    bench.now_s += 10
    assert bench.reports()["input"].message.endswith("check the cable")


@pytest.mark.parametrize("how", ["one epoch", "a few epochs", "the ranges under new times"])
def test_a_stuck_input_is_stale_until_it_moves_again(how):
    drive, bench = quiet_drive(4, rate_hz=5), Bench()
    epochs, messages = epochs_of(drive), byte_messages(drive)
    bench.play(messages[:10], step_s=0.2)
    stuck = {
        "one epoch": [epochs[9]] * 24,
        "a few epochs": epochs[7:10] * 8,
        "the ranges under new times": [
            replace(epochs[9], time_ns=epochs[9].time_ns + n * 10**7) for n in range(1, 19)
        ],
    }[how]
    assert bench.play(epoch_messages(stuck), step_s=0.2) == []
    assert {report.level for report in bench.reports().values()} == {Level.STALE}
    assert_report(bench.reports()["input"], Level.STALE, "is stuck", "restart the driver")
    assert bench.reports()["input"].values["dropped_epochs"] == len(stuck)
    assert None not in bench.solutions(messages[10:], step_s=0.2)
    assert bench.reports()["input"].level == Level.OK


def test_a_second_receiver_takes_over_from_a_stuck_one():
    here, there, bench = byte_messages(quiet_drive(2)), quiet_drive(9), Bench([RAW, SECOND])
    bench.play(here)
    for message in byte_messages(there):
        bench.play(here[-1:])
        bench.play([message], SECOND, 0)
    assert_report(bench.reports()["input"], Level.OK, "receiving /second")


def test_a_stuck_base_is_not_healthy():
    drive, bench = quiet_drive(12, bands=2), Bench(max_correction_age_s=4)
    base = drive.base()
    corrections = byte_messages(base, "rtcm")
    bench.play([byte_message(START_NS, position(1, base.station.position_ecef_m))], RTCM, 0)
    levels = []
    for rover, correction in zip(byte_messages(drive), corrections[:4] + corrections[3:4] * 8, strict=True):
        bench.play([correction], RTCM, 0)
        bench.play([rover])
        levels.append(bench.reports()["corrections"].level)
    assert (levels[3], levels[-1]) == (Level.OK, Level.WARN)


def test_a_node_that_is_behind_solves_the_newest_epoch_with_what_the_skipped_ones_held(monkeypatch):
    drive, bench, stepped = quiet_drive(8), Bench(), []
    epochs, step = epochs_of(drive), bench.pipeline.navigator.step
    monkeypatch.setattr(bench.pipeline.navigator, "step", lambda each: stepped.append(each) or step(each))
    rows = np.arange(len(epochs[0]))
    epochs[5] = epochs[5].select(rows != 5)  # so this one's flag has to wait
    first, *others = epoch_messages(epochs)
    waiting = [first, byte_messages(drive)[0], *others[:5]]
    instant = Instant(bench.start_ns, 0.0)
    (output,) = bench.pipeline.feed_all([(RAW, each.cdr) for each in waiting], instant, lambda: True)
    assert abs(output.solution.time_ns - epochs[5].time_ns) < SECOND_NS // 10
    assert_report(bench.reports()["timing"], Level.WARN, "old epochs are skipped")
    assert bench.reports()["timing"].values["skipped_epochs"] == 5

    # The skipped first epoch flags every signal.
    bench.play(others[5:])
    flags = [each.lost_lock for each in stepped if isinstance(each, Epoch)]
    assert flags[0].all() and flags[1].tolist() == (rows == 5).tolist() and not flags[2].any()
    bench.now_s += 10
    bench.play(byte_messages(quiet_drive(9))[-1:])
    assert bench.reports()["timing"].level == Level.OK


def test_a_slip_in_a_skipped_epoch_flags_that_signal_alone():
    drive, bench = quiet_drive(6), Bench()
    epochs = epochs_of(drive)
    slipped = np.arange(len(epochs[0])) == 2
    bench.pipeline.skipped.add(replace(epochs[3], lost_lock=slipped), 0.0)
    assert bench.pipeline.skipped.with_their_slips(epochs[4]).lost_lock.tolist() == slipped.tolist()
    assert not bench.pipeline.skipped.with_their_slips(epochs[5]).lost_lock.any()


def test_the_clocks_offset_is_given_and_gnss_time_warns_of_a_host_that_is_not_synchronised():
    for offset_s, level in [(0.04, Level.OK), (-3, Level.WARN), (18, Level.WARN)]:
        bench = Bench(stamp_source="gnss_time")
        bench.start_ns += round((offset_s - 1) * SECOND_NS)
        output = bench.play(byte_messages(quiet_drive(3)))[-1]
        assert output.stamp_ns == to_unix(output.solution.time_ns)
        assert_report(bench.reports()["timing"], level)
        assert bench.reports()["timing"].values["clock_offset_s"] == pytest.approx(offset_s, abs=0.002)


def test_each_kind_of_internal_error_is_traced_once_and_costs_no_other_message(monkeypatch, caplog):
    messages, bench = byte_messages(quiet_drive(4)), Bench()
    monkeypatch.setattr(bench.pipeline.corrections.decoder, "feed", lambda *_: {}["first"])
    waiting = [pair for each in messages for pair in [(RTCM, each.cdr), (RAW, each.cdr)]]
    assert len(list(bench.pipeline.feed_all(waiting, Instant(bench.start_ns, 0.0)))) == 4
    assert (caplog.text.count("a message on /rtcm is lost"), caplog.text.count("Traceback")) == (4, 1)
    monkeypatch.setattr(bench.pipeline.corrections.decoder, "feed", lambda *_: {}["second"])
    bench.play(messages, RTCM)
    assert caplog.text.count("Traceback") == 2 and "test_pipeline.py" in caplog.records[0].message
