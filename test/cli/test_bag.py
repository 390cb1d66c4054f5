import re
import resource
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from gnss_ekf_node import Config, InputError, Navigator, read
from gnss_ekf_node.cli.main import main
from gnss_ekf_node.formats.bags.salvage import NEEDS_ROSBAGS
from gnss_ekf_node.formats.bags.timed_messages import message_topics, timed_messages
from gnss_ekf_node.formats.bags.writer import write_bag
from gnss_ekf_node.gnss.ephemeris import Ephemeris
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, to_unix
from gnss_ekf_node.gnss.records import FromBase, Station

from ..formats.drivers.oracle import comparable, record_bag
from ..formats.drivers.published import BYTES, EPOCHS, case, decoded, drive, without_qzss
from ..formats.rinex.samples import START, navigation_for, observations, save
from ..formats.test_bag import messages


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "rover.ubx"
    path.write_bytes(case("raw").log)
    return path


def bag(*words):
    return main(["bag", *map(str, words)])


def measurements(records):
    return comparable(record for record in records if isinstance(record, Epoch | FromBase))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_ubx_becomes_ublox_dgnss_messages_that_others_can_read(tmp_path, log, capsys, storage):
    assert bag(log, "-o", tmp_path / "new/run", "--storage", storage) == 0
    assert f"{EPOCHS + 1} on /ubx_rxm_rawx" in capsys.readouterr().out
    assert comparable(read(tmp_path / "new/run")) == comparable(read(log))
    with AnyReader([tmp_path / "new/run"]) as reader:  # by the definitions in the bag
        found = [(c.topic, t, reader.deserialize(cdr, c.msgtype)) for c, t, cdr in reader.messages()]
    assert [topic for topic, _, _ in found] == [topic for topic, _, _ in messages("ublox_dgnss")]
    _, time_ns, last = found[-1]
    stamp_ns = last.header.stamp.sec * SECOND_NS + last.header.stamp.nanosec
    assert time_ns == stamp_ns == to_unix(drive().start_ns) + (EPOCHS - 1) * SECOND_NS
    signal = case("ublox_dgnss").messages[-1][2]["rawx_data"][-1]
    assert (last.rawx_data[-1].pr_mes, last.rawx_data[-1].trk_stat.half_cyc) == (signal["pr_mes"], True)


@pytest.mark.parametrize(("source", "driver"), [("raw", "raw"), ("septentrio", "ublox_dgnss")])
def test_other_protocols_go_as_bytes(tmp_path, log, source, driver):
    log.write_bytes(case(source).log)
    assert bag(log, "-o", tmp_path / "run", "--driver", driver) == 0
    assert message_topics([log], driver=driver) == {"gnss/raw": BYTES}
    assert message_topics([tmp_path / "run"]) == {"/gnss/raw": BYTES}
    assert comparable(read(tmp_path / "run")) == comparable(read(log))


def test_a_base_goes_on_rtcm_just_before_the_rover(tmp_path, log):
    (base := tmp_path / "base.ubx").write_bytes(drive().base().ubx_bytes())
    assert bag(log, "--base", base, "-o", tmp_path / "run") == 0
    assert measurements(read(tmp_path / "run")) == measurements(read(log, base=base))
    timed = list(timed_messages([log], base=[base]))
    assert {message.topic: message.type_name for message in timed} == message_topics([log], base=[base])
    assert np.diff([message.time_ns for message in timed]).min() > 0


def test_one_receiver_is_copied_out_of_a_ros1_bag(tmp_path, capsys):
    blob = [("/serial", kind, fields) for _, kind, fields in messages()]
    mixed = messages("ublox", "/left")[:50] + messages("gnss_comm") + blob
    both = record_bag(tmp_path / "both.bag", mixed, "ros1")
    assert bag(both, "--topic", "ublox_driver/range_meas", "-o", tmp_path / "one") == 0
    assert measurements(read(tmp_path / "one")) == measurements(without_qzss(decoded(case("raw").log)))
    assert bag(both, "--topic", "/serial", "-o", tmp_path / "bytes") == 0
    assert measurements(read(tmp_path / "bytes")) == measurements(decoded(case("raw").log))
    assert bag(both, "--topic", "/right/rxmraw", "-o", tmp_path / "none") == 2
    assert "/right/rxmraw is not one of its measurement topics (/left/rxmraw, " in capsys.readouterr().err


def test_nothing_is_overwritten_but_an_empty_folder_is_used(tmp_path, log, capsys):
    (tmp_path / "run").mkdir()
    assert bag(log, "-o", tmp_path / "run") == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for output in (tmp_path / "run", log, log / "run"):
        assert bag(log, "-o", output) == 2
        assert str(output) in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, InputError])
def test_a_bag_appears_whole_or_not_at_all(tmp_path, log, storage, error):
    def interrupted():
        yield from timed_messages([log])
        raise error

    with pytest.raises(error):
        write_bag(interrupted(), tmp_path / "run", storage)
    assert list(tmp_path.iterdir()) == [log]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_full_disk_is_named(tmp_path, log, storage):
    result = subprocess.run(
        [sys.executable, "-Bm", "gnss_ekf_node", "bag", log, "-o", tmp_path / "run", "--storage", storage],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
        cwd=Path(__file__).parents[2], capture_output=True, text=True,
    )  # fmt: skip
    assert result.returncode == 2
    assert f"cannot write {tmp_path / 'run'}: " in result.stderr
    assert list(tmp_path.iterdir()) == [log]


def test_inputs_that_cannot_become_a_bag(tmp_path, log, capsys):
    (empty := tmp_path / "empty.ubx").write_bytes(case("septentrio").messages[0][2]["message"])
    old = record_bag(tmp_path / "old", messages())
    for words, cause in (
        ([empty], "empty.ubx: it holds no raw measurements"),
        ([old, log], "old: a bag goes alone"),
        ([log, "--topic", "/a"], "rover.ubx is not a bag"),
    ):
        assert bag(*words, "-o", tmp_path / "run") == 2
        assert cause in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "name", ["ubx-oxford/rover.ubx", "sbf-septentrio/rover.sbf", "novatel-oemv/rover.gps"]
)
def test_real_logs_give_the_same_records(data, tmp_path, name):
    assert bag(data / name, "-o", tmp_path / "run") == 0
    assert measurements(read(tmp_path / "run")) == measurements(read(data / name)) != []


def test_a_real_rtcm_stream_takes_its_week_from_the_bag(data, tmp_path):
    log = data / "rtcm-hiroshima/rover.rtcm3"
    assert bag(log, "-o", tmp_path / "run") == 0
    assert measurements(read(tmp_path / "run")) == measurements(read(log, preload=True)) != []


def test_real_rinex_with_navigation_and_a_base(data, tmp_path):
    rover, navigation, base = (
        data / "geonet-rinex2-pair" / n for n in ("rover.obs.gz", "nav.rnx.gz", "base.obs.gz")
    )
    assert bag(rover, navigation, "--base", base, "-o", tmp_path / "run") == 0
    copied, original = list(read(tmp_path / "run")), list(read(rover, navigation, base=base))

    def base_m(records):
        wrapped = (record.record for record in records if isinstance(record, FromBase))
        return next(record.position_ecef_m for record in wrapped if isinstance(record, Station))

    def track_m(records):
        return [
            solution.site.position_ecef_m for solution in Navigator(Config(mode="standalone")).run(records)
        ]

    np.testing.assert_allclose(base_m(copied), base_m(original), rtol=0, atol=1e-4)
    assert len(track_m(original)) > 100
    np.testing.assert_allclose(track_m(copied), track_m(original), rtol=0, atol=0.02)


def test_navigation_files_join_a_bag_on_rtcm_by_the_time_of_its_measurements(tmp_path, capsys):
    rinex = save(tmp_path, observations(range(3)), "rover")
    orbits = save(tmp_path, navigation_for(START), "orbits")
    write_bag(
        (each._replace(time_ns=5) for each in timed_messages([rinex])), old := tmp_path / "old", "sqlite3"
    )
    assert bag(old, orbits, "-o", tmp_path / "run") == 0
    assert set(message_topics([old, orbits])) == {"/ubx_rxm_rawx", "rtcm"}
    kinds = [type(r).__name__ for r in read(tmp_path / "run") if isinstance(r, Epoch | Ephemeris | FromBase)]
    assert kinds == ["KeplerEphemeris"] * 6 + ["Epoch"] * 3
    assert bag(tmp_path / "run", orbits, "-o", tmp_path / "twice") == 2
    assert "cannot be mixed into its /rtcm" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["run#2", "run?", "run%20b"])
def test_sqlite_never_takes_a_path_for_another(tmp_path, log, capsys, name):
    assert bag(log, "-o", tmp_path / name, "--storage", "sqlite3") == 2
    assert "use --storage mcap" in capsys.readouterr().err
    assert bag(log, "-o", tmp_path / "plain", "--storage", "sqlite3") == 0
    moved = (tmp_path / "plain").rename(tmp_path / name)
    assert comparable(read(moved)) == comparable(read(log))
    assert set(tmp_path.iterdir()) == {log, moved}


@pytest.mark.parametrize(("distro", "ending"), [("humble", ".db3"), ("jazzy", ".mcap"), ("", ".mcap")])
def test_the_default_storage_is_one_that_the_sourced_ros_plays(tmp_path, log, monkeypatch, distro, ending):
    monkeypatch.setenv("ROS_DISTRO", distro)
    assert bag(log, "-o", tmp_path / "run") == 0
    assert {path.suffix for path in (tmp_path / "run").iterdir()} == {ending, ".yaml"}


@pytest.mark.parametrize("driver", ["raw", "ublox_dgnss"])
def test_a_subscriber_that_misses_the_opening_of_a_bag_from_rinex_soon_has_a_fix(tmp_path, data, driver):
    folder = data / "fujisawa-drive-rtk"
    files, base = [folder / "rover.obs.gz", folder / "nav.rnx.gz"], [folder / "base.obs.gz"]
    timed = timed_messages(files, base=base, driver=driver)
    start_ns = next(timed).time_ns
    heard = takewhile(lambda each: each.time_ns < start_ns + 9.5 * SECOND_NS, timed)
    write_bag((each for each in heard if each.time_ns > start_ns + 2.5 * SECOND_NS), tmp_path / "late")
    solutions = list(Navigator().run(read(tmp_path / "late")))
    assert len(solutions) == 4 and solutions[-1].status.value.startswith("rtk")


def test_without_rosbags_a_bag_is_still_read_and_writing_says_how_to_get_it(
    tmp_path, log, monkeypatch, capsys
):
    assert bag(log, "-o", tmp_path / "run", "--storage", "sqlite3") == 0
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    assert comparable(read(tmp_path / "run")) == comparable(read(log))
    assert bag(log, "-o", tmp_path / "other") == 2
    assert 'pip install "rosbags>=0.11.7"' in capsys.readouterr().err


def test_the_oldest_rosbags_allowed_brings_the_zstd_module_that_we_import():
    setup = (Path(__file__).parents[2] / "setup.py").read_text()
    floor = re.findall(r'"rosbags>=([\d.]+)"', setup)[0]
    assert tuple(map(int, floor.split("."))) >= (0, 11, 7)  # 0.11.0 brings zstandard instead
    assert f"rosbags>={floor}" in NEEDS_ROSBAGS


@pytest.mark.parametrize(
    ("driver", "playable", "warns"),
    [("ublox_dgnss", "raw", True), ("raw", "raw", False), ("ublox_dgnss", "ublox_dgnss", False)],
)
def test_a_bag_that_the_sourced_ros_lacks_the_types_for_is_named(
    tmp_path, log, monkeypatch, capsys, driver, playable, warns
):
    monkeypatch.setattr("gnss_ekf_node.cli.bag.has_ros", lambda: True)
    monkeypatch.setattr("gnss_ekf_node.cli.bag.playable_driver", lambda: playable)
    assert bag(log, "-o", tmp_path / "run", "--driver", driver) == 0
    assert ("use --driver raw" in capsys.readouterr().err) == warns
