import json
import math
import os
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.formats.files.cache import Cache, cache_path
from gnss_ekf_node.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds, NavMessage
from gnss_ekf_node.gnss.ephemeris_store import EphemerisStore
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, to_unix
from gnss_ekf_node.gnss.signals import System

from .drivers.oracle import comparable
from .drivers.published import drive

HOUR_NS = 3600 * SECOND_NS
NOW_NS = 1_432_954_800 * SECOND_NS
GLONASS = GlonassEphemeris(
    69, NOW_NS, -4, 0, (1e7, -2e7, 1.2e7), (1e3, 2e3, -2.5e3), (1e-6, 0.0, 0.0), 1e-4, 1e-12
)
GALILEO = KeplerEphemeris(
    139, NavMessage.INAV, NOW_NS, NOW_NS, 77, 0, math.nan, 5440.6, 2e-4, 0.97, 1e-10, 1.5, -5e-9, 0.3, -2.1,
    3e-9, 1e-6, 8e-6, 160.0, 25.0, 2e-8, -3e-8, 4e-4, 1e-11, 0.0, (2e-9, 3e-9),
)  # fmt: skip
IONOSPHERE = Klobuchar(0, (1e-8, 2e-8, -6e-8, -1e-7), (9e4, 1e5, -7e4, -5e5))
TODAY = [GLONASS, GALILEO, IONOSPHERE, LeapSeconds(18)]

VERSION_1 = """\
{"format": "gnss-ekf cache", "version": 1, "crc32": 4104160342}
{"kind":"glonass","time_ns":1432954800000000000,"satellite":69,"toe_ns":1432954800000000000,\
"channel":-4,"health":0,"position_ecef_m":[10000000.0,-20000000.0,12000000.0],\
"velocity_ecef_mps":[1000.0,2000.0,-2500.0],"acceleration_ecef_mps2":[1e-06,0.0,0.0],"tau_s":0.0001,\
"gamma_sps":1e-12,"delta_tau_s":0.0}
{"kind":"kepler","time_ns":1432954800000000000,"satellite":139,"message":"INAV",\
"toe_ns":1432954800000000000,"toc_ns":1432954800000000000,"issue":77,"health":0,"accuracy_m":null,\
"sqrt_a_sqrtm":5440.6,"eccentricity":0.0002,"inclination_rad":0.97,"inclination_rate_radps":1e-10,\
"node_rad":1.5,"node_rate_radps":-5e-09,"perigee_rad":0.3,"mean_anomaly_rad":-2.1,"delta_n_radps":3e-09,\
"cuc_rad":1e-06,"cus_rad":8e-06,"crc_m":160.0,"crs_m":25.0,"cic_rad":2e-08,"cis_rad":-3e-08,\
"af0_s":0.0004,"af1_sps":1e-11,"af2_sps2":0.0,"group_delays_s":[2e-09,3e-09]}
{"kind":"klobuchar","time_ns":1432954800000000000,"system":0,"alpha":[1e-08,2e-08,-6e-08,-1e-07],\
"beta":[90000.0,100000.0,-70000.0,-500000.0]}
{"kind":"leap","time_ns":1432954800000000000,"gps_minus_utc_s":18}
"""
VERSION_2 = """\
{"format": "gnss-ekf cache", "version": 2, "crc32": 405072167}
{"kind":"kepler","time_ns":1432954800000000000,"satellite":5,"message":"LNAV",\
"toe_ns":1432954800000000000,"toc_ns":1432954800000000000,"issue":77,"health":0,"accuracy_m":null,\
"sqrt_a_sqrtm":5440.6,"eccentricity":0.0002,"inclination_rad":0.97,"inclination_rate_radps":1e-10,\
"node_rad":1.5,"node_rate_radps":-5e-09,"perigee_rad":0.3,"mean_anomaly_rad":-2.1,"delta_n_radps":3e-09,\
"cuc_rad":1e-06,"cus_rad":8e-06,"crc_m":160.0,"crs_m":25.0,"cic_rad":2e-08,"cis_rad":-3e-08,\
"af0_s":0.0004,"af1_sps":1e-11,"af2_sps2":0.0,"group_delays_s":[2e-09,3e-09],\
"sent_ns":1432954799999999999,"alert":true}
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cache/ephemerides.jsonl"


def of_day(days):
    shift_ns = days * DAY_NS
    orbits = [replace(orbit, toe_ns=NOW_NS + shift_ns) for orbit in (GLONASS, GALILEO)]
    return [*orbits, replace(IONOSPHERE, beta=(days, 0, 0, 0)), LeapSeconds(17)], NOW_NS + shift_ns


def holds(path, records, now_ns):
    return comparable(Cache(path).load(now_ns)) == comparable(records)


def test_version_1_opens_whole_and_is_carried_over(path, caplog):
    path.parent.mkdir()
    path.write_text(VERSION_1)
    assert holds(path, TODAY, NOW_NS + 600 * SECOND_NS)
    Cache(path).save([other := replace(GLONASS, satellite=70)], NOW_NS)
    assert holds(path, [GLONASS, other, *TODAY[1:]], NOW_NS)
    assert not caplog.text


def test_version_2_is_read_and_written(path, caplog):
    records = [replace(GALILEO, satellite=5, message=NavMessage.LNAV, sent_ns=NOW_NS - 1, alert=True)]
    Cache(path).save(records, NOW_NS)
    assert path.read_text() == VERSION_2
    assert repr(Cache(path).load(NOW_NS)) == repr(records)
    assert os.listdir(path.parent) == [path.name]  # noqa: PTH208
    assert not caplog.text


@pytest.mark.parametrize("false_toe_s", [-600, 0, 600])
def test_the_ephemeris_heard_last_is_kept_whatever_its_reference_time(path, false_toe_s):
    false = replace(GALILEO, toe_ns=NOW_NS + false_toe_s * SECOND_NS, issue=1, sent_ns=NOW_NS)
    true = replace(GALILEO, toe_ns=NOW_NS - 600 * SECOND_NS, sent_ns=NOW_NS + 30 * SECOND_NS)
    for orbit in false, true:
        Cache(path).save([orbit], orbit.sent_ns)
    assert comparable(Cache(path).load(NOW_NS + 60 * SECOND_NS)) == comparable([true])


@pytest.mark.parametrize("cached_ns", [None, NOW_NS - HOUR_NS, NOW_NS + HOUR_NS])
def test_what_is_heard_before_the_cache_is_loaded_still_replaces_it(path, cached_ns):
    Cache(path).save([replace(GALILEO, issue=1, sent_ns=cached_ns)], NOW_NS)
    store = EphemerisStore()
    for orbit in GALILEO, *Cache(path).load(NOW_NS):
        store.add(orbit)
    assert [store.select(139, NOW_NS + hours * HOUR_NS).issue for hours in (0, 2)] == [77, 77]


def test_a_warm_start_fixes_at_once(path):
    first = Navigator(Config())
    last = list(first.run(drive().records()))[-1]
    Cache(path).save(first.broadcast(), last.time_ns)
    epochs = [record for record in drive().records() if isinstance(record, Epoch)][-3:]
    assert not list(Navigator(Config()).run(epochs))
    warm = list(Navigator(Config()).run(Cache(path).load(epochs[0].time_ns) + epochs))
    assert np.linalg.norm(warm[-1].site.position_ecef_m - last.site.position_ecef_m) < 5


def test_no_file_is_no_news(path, caplog):
    assert Cache(path).load(NOW_NS) == []
    Cache(path).save([], NOW_NS)
    assert not caplog.text
    assert not path.parent.exists()


def test_a_stale_cache_warns_with_both_dates(path, caplog):
    Cache(path).save(TODAY, NOW_NS)
    assert holds(path, TODAY[1:], NOW_NS + 2 * HOUR_NS)
    assert not caplog.text
    assert Cache(path).load(NOW_NS + 3 * DAY_NS) == []
    assert all(word in caplog.text for word in ("stale", "2025-06-03", "2025-06-06"))


@pytest.mark.parametrize(
    ("host_ns", "days"),
    [(to_unix(NOW_NS), range(-9, 9)), (0, range(-9, 0))],
    ids=["host set", "host at 1970"],
)
def test_replays_neither_use_nor_spoil_todays_entries(path, monkeypatch, host_ns, days):
    monkeypatch.setattr("time.time_ns", lambda: host_ns)
    Cache(path).save(TODAY, NOW_NS)
    assert Cache(path).load(NOW_NS - 5 * HOUR_NS) == []
    for day in (day for day in days if day):
        Cache(path).save(*of_day(day))
        assert holds(path, *of_day(day))
        assert holds(path, TODAY, NOW_NS)
    assert len(path.read_text().splitlines()) <= 1 + 3 * len(TODAY)


def test_an_old_ionosphere_held_across_a_jump_does_not_become_todays(path):
    Cache(path).save(TODAY, NOW_NS)
    cache, (old, old_ns) = Cache(path), of_day(-400)
    cache.save(old, old_ns)
    for minutes in (1, 2):
        cache.save(TODAY[:2] + old[2:], NOW_NS + minutes * 60 * SECOND_NS)
    assert holds(path, TODAY, NOW_NS)
    heard = replace(IONOSPHERE, alpha=(0.0,) * 4)
    cache.save([heard], NOW_NS)
    assert heard in Cache(path).load(NOW_NS)


def test_what_is_only_loaded_does_not_grow_younger(path):
    Cache(path).save(TODAY, NOW_NS)
    cache = Cache(path)
    cache.save(cache.load(NOW_NS + 20 * HOUR_NS), NOW_NS + 20 * HOUR_NS)
    assert Cache(path).load(NOW_NS + 30 * HOUR_NS) == []


def test_two_nodes_share_the_file(path):
    one, other = Cache(path), Cache(path)
    one.save([GLONASS], NOW_NS)
    other.save([GALILEO], NOW_NS)
    assert holds(path, TODAY[:2], NOW_NS)
    # As if both had written at once, and the other's file had won.
    path.unlink()
    other.save([GALILEO], NOW_NS)
    one.save([GLONASS], NOW_NS)
    assert holds(path, TODAY[:2], NOW_NS)


def test_no_change_is_no_write(path, monkeypatch):
    Cache(path).save(TODAY, NOW_NS)
    monkeypatch.setattr(os, "fsync", lambda _: pytest.fail("written again"))
    Cache(path).save(TODAY, NOW_NS + 30 * SECOND_NS)


def test_numpy_numbers_and_enums_are_stored(path):
    records = [
        replace(GLONASS, satellite=np.int64(69), tau_s=np.float64(1e-4)),
        replace(IONOSPHERE, system=System.GPS),
    ]
    Cache(path).save(records, NOW_NS)
    assert holds(path, [GLONASS, IONOSPHERE], NOW_NS)


@given(at=st.integers(0, len(VERSION_1) - 1), insert=st.sampled_from([None, b"7", b"\xff", b'"']))
def test_any_damage_is_a_cold_start(tmp_path_factory, at, insert):
    path, content = tmp_path_factory.getbasetemp() / "damaged.jsonl", VERSION_1.encode()
    path.write_bytes(content[:at] + (insert + content[at:] if insert else b""))
    assert Cache(path).load(NOW_NS) == []


WRONG_BODY = b'{"kind":"kepler","time_ns":1}\n'
WRONG_HEADER = json.dumps(
    {"format": "gnss-ekf cache", "version": 1, "crc32": zlib.crc32(WRONG_BODY)}
).encode()


@pytest.mark.parametrize(
    "content", [b"", b"[" * 9999, b"3.04 N: GNSS NAV", WRONG_HEADER + b"\n" + WRONG_BODY]
)
def test_a_damaged_file_is_set_aside(tmp_path, caplog, content):
    path = tmp_path / "cache"
    path.write_bytes(content)
    cache = Cache(path)
    assert cache.load(NOW_NS) == []
    assert f"{path} cannot be used (it is damaged): starting cold" in caplog.text
    cache.save(TODAY, NOW_NS)
    assert holds(path, TODAY, NOW_NS)
    assert (tmp_path / "cache.damaged").read_bytes() == content


def test_a_newer_version_is_left_alone(tmp_path, caplog):
    path, content = tmp_path / "cache", VERSION_1.replace('"version": 1', '"version": 3')
    path.write_text(content)
    assert Cache(path).load(NOW_NS) == []
    Cache(path).save(TODAY, NOW_NS)
    assert "it has version 3" in caplog.text
    assert path.read_text() == content


@pytest.mark.parametrize("name", ["file/cache", "folder"])
def test_an_unwritable_place_warns_once(tmp_path, caplog, name):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    cache = Cache(tmp_path / name)
    assert cache.load(NOW_NS) == []
    cache.save(TODAY, NOW_NS)
    cache.save(TODAY, NOW_NS)
    assert caplog.text.count("cannot be written") == 1


def test_a_failed_write_leaves_the_old_file(path, monkeypatch, caplog):
    def full(_):
        raise OSError(28, "No space left on device")

    Cache(path).save(TODAY, NOW_NS)
    before = path.read_text()
    monkeypatch.setattr(os, "fsync", full)
    Cache(path).save(*of_day(1))
    assert "No space left" in caplog.text
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text() == before


def test_where_the_file_is(monkeypatch):
    monkeypatch.setenv("HOME", "/home/robot")
    monkeypatch.setenv("ROS_HOME", "/var/ros")
    assert cache_path("auto") == Path("/var/ros/gnss_ekf/ephemerides.jsonl")
    monkeypatch.delenv("ROS_HOME")
    assert cache_path("Auto") == Path("/home/robot/.ros/gnss_ekf/ephemerides.jsonl")
    assert cache_path("~/Warm") == Path("/home/robot/Warm")
    assert cache_path("None") is None
