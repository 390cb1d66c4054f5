import shutil
import sqlite3
import sys
from contextlib import closing, suppress

import numpy as np
import pytest

from gnss_ekf_node import InputError
from gnss_ekf_node.formats.bags.reader import is_bag, read_bag
from gnss_ekf_node.formats.drivers import DRIVERS
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import WEEK_NS, to_unix
from gnss_ekf_node.gnss.records import FromBase
from gnss_ekf_node.simulation.drive import simulate

from .drivers.oracle import comparable, record_bag
from .drivers.published import BYTES, EPOCHS, RTCM, case, decoded, drive, frames_of, without_qzss

CHATTER = ("/chatter", "std_msgs/msg/String", {"data": "hello"})
FORMS = [
    ("mcap", None), ("mcap", "STORAGE"), ("mcap", "FILE"), ("sqlite3", None), ("sqlite3", "MESSAGE"),
    ("sqlite3", "FILE"), ("ros1", None), ("ros1", "BZ2"), ("ros1", "LZ4"),
]  # fmt: skip


def messages(driver="raw", namespace=""):
    return [
        (f"{namespace}/{topic.lstrip('/')}", kind, fields) for topic, kind, fields in case(driver).messages
    ]


def expected(driver="raw"):
    return comparable(decoded(case(driver).log))


def storage_file(bag):
    return bag if bag.is_file() else next(file for file in bag.iterdir() if file.name != "metadata.yaml")


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
@pytest.mark.parametrize("driver", DRIVERS)
def test_each_driver_in_a_namespace(tmp_path, driver, storage):
    bag = record_bag(tmp_path / "run", [CHATTER, *messages(driver, "/robot/gps")], storage)
    records = decoded(case(driver).log)
    assert comparable(read_bag(bag)) == comparable(
        without_qzss(records) if driver == "gnss_comm" else records
    )


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_each_storage_as_a_folder_and_as_a_bare_file(tmp_path, storage, compression):
    bag = record_bag(tmp_path / "run", [CHATTER, *messages()], storage, compression)
    source, fractions = SourceState(), []
    assert comparable(read_bag(bag, source, fractions.append)) == expected()
    assert (source.damaged, source.truncated) == (0, False)
    assert fractions == sorted(set(fractions))
    assert fractions[-1] == 1
    file = storage_file(bag)
    renamed = file.rename(tmp_path / ("what? #1 100%" + file.name.removeprefix("run")))
    assert is_bag(renamed)
    assert comparable(read_bag(renamed)) == expected()


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_rosbags_is_not_needed(tmp_path, monkeypatch, storage):
    bag, source = record_bag(tmp_path / "run", messages(), storage), SourceState()
    for name in ("rosbags.rosbag1", "rosbags.rosbag2"):
        monkeypatch.setitem(sys.modules, name, None)
    assert comparable(read_bag(bag, source)) == expected()
    assert (source.damaged, source.truncated) == (0, False)


def test_humble_bags_have_no_definitions(tmp_path):
    bag = record_bag(tmp_path / "run", messages("ublox"), "sqlite3")
    with closing(sqlite3.connect(storage_file(bag))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    assert comparable(read_bag(bag / "metadata.yaml")) == expected("ublox")


def test_split_bags_are_read_in_order(tmp_path):
    (tmp_path / "split").mkdir()
    parts = messages()
    for number, part in ((2, parts[:9]), (10, parts[9:])):
        storage_file(record_bag(tmp_path / str(number), part)).rename(tmp_path / f"split/run_{number}.mcap")
    (tmp_path / "split/run_11.mcap").touch()  # opened as the power went
    assert comparable(read_bag(tmp_path / "split")) == expected()


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_a_cut_bag_keeps_what_is_whole(tmp_path, storage, compression):
    noise = [("/chatter", "std_msgs/msg/String", {"data": repr(fields) * 9}) for _, _, fields in messages()]
    mixed = [message for pair in zip(messages(), noise, strict=True) for message in pair]
    file = storage_file(record_bag(tmp_path / "run", mixed, storage, compression))
    if storage != "ros1":
        (file.parent / "metadata.yaml").unlink()
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 7 // 10])
    source = SourceState()
    records = comparable(read_bag(tmp_path / "run", source))
    assert source.truncated
    assert len(expected()) / 2 < len(records) < len(expected())
    assert records == expected()[: len(records)]


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_flipped_bytes_give_records_or_an_input_error(tmp_path, storage, compression):
    file = storage_file(record_bag(tmp_path / "run", messages("ublox")[-12:], storage, compression))
    whole, rng, outcomes = np.frombuffer(file.read_bytes(), np.uint8), np.random.default_rng(1), set()
    for _ in range(15):
        content = whole.copy()
        content[rng.choice(np.flatnonzero(whole), 2)] ^= 0x81
        file.write_bytes(content.tobytes())
        with suppress(InputError):
            outcomes.add(len(list(read_bag(file))))
    assert 0 < max(outcomes) <= EPOCHS + 2


def test_a_ros1_recording_that_was_killed(tmp_path):
    """Its last chunk claims to be empty, and no index follows."""
    bag = record_bag(tmp_path / "run.bag.active", messages(), "ros1", chunk_bytes=10**7)
    content = bytearray(bag.read_bytes())
    length_at = content.index(b"size=", 4096) + 9
    end = length_at + 4 + int.from_bytes(content[length_at : length_at + 4], "little")
    content[length_at - 4 : length_at + 4] = bytes(8)
    bag.write_bytes(content[:end])
    source = SourceState()
    assert comparable(read_bag(bag, source)) == expected()
    assert source.truncated


def test_messages_left_in_a_write_ahead_log_are_read(tmp_path):
    bag = record_bag(tmp_path / "run", messages(), "sqlite3")
    with closing(sqlite3.connect(storage_file(bag))) as database:
        database.executescript(
            "CREATE TABLE late AS SELECT * FROM messages WHERE id > 3; DELETE FROM messages WHERE id > 3;"
            "PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM late;"
        )
        killed = shutil.copytree(bag, tmp_path / "killed")
    assert comparable(read_bag(killed)) == expected()


def test_a_damaged_chunk_costs_only_its_messages(tmp_path):
    file = storage_file(record_bag(tmp_path / "run", messages("ublox"), "mcap", "STORAGE", chunk_bytes=1000))
    content = bytearray(file.read_bytes())
    starts = [at for at in range(len(content)) if content.startswith(b"\x28\xb5\x2f\xfd", at)]
    content[starts[-3]] = 0
    file.write_bytes(content)
    source = SourceState()
    times_ns = [record.time_ns for record in read_bag(file, source) if isinstance(record, Epoch)]
    assert (source.damaged, source.truncated) == (1, False)
    assert len(times_ns) == len(set(times_ns)) == EPOCHS - 1


@pytest.mark.parametrize("is_killed", [False, True])
@pytest.mark.parametrize(
    ("storage", "compression", "chunk_bytes"),
    [("mcap", None, 10**7), ("mcap", "STORAGE", 1000), ("ros1", None, 10**7), ("sqlite3", None, 10**7)],
)
def test_a_zeroed_block_costs_only_the_messages_near_it(
    tmp_path, storage, compression, chunk_bytes, is_killed
):
    chunks = [chunk for _, chunk in simulate(duration_s=60, faults=False).ubx_chunks()]
    sent = [("/gnss/raw", BYTES, {"data": chunk}) for chunk in chunks]
    file = storage_file(record_bag(tmp_path / "run", sent, storage, compression, chunk_bytes=chunk_bytes))
    content = file.read_bytes()
    content = content[: len(content) - 4096 * is_killed]
    whole_ns = [record.time_ns for record in decoded(b"".join(chunks)) if isinstance(record, Epoch)]
    for tenths in 5, 6, 7:
        at = len(content) * tenths // 10 // 4096 * 4096
        file.write_bytes(content[:at] + bytes(4096) + content[at + 4096 :])
        source = SourceState()
        times_ns = [record.time_ns for record in read_bag(file, source) if isinstance(record, Epoch)]
        assert times_ns == sorted(set(times_ns) & set(whole_ns))
        assert 50 <= len(times_ns) < 60
        assert source.damaged


@pytest.mark.parametrize(("topic", "kind"), [("/rtcm", BYTES), ("/caster/data", "mavros_msgs/msg/RTCM")])
def test_rover_and_base(tmp_path, topic, kind):
    rover = [("/a/gnss/raw", RTCM, {"message": fields["data"]}) for _, _, fields in messages()]
    base = [(topic, kind, fields) for _, _, fields in messages()]
    camera = ("/camera/blob", BYTES, {"data": case("raw").log})
    records = decoded(case("raw").log)
    from_base = [FromBase(record) if isinstance(record, Epoch) else record for record in records]
    bag = record_bag(tmp_path / "run", [*base, camera, *rover])
    assert comparable(read_bag(bag)) == comparable(from_base + records)


def test_of_several_correction_topics_one_is_taken(tmp_path, caplog):
    own, caster = ("/rtcm", RTCM, {"message": case("raw").log}), ("/ntrip_client/rtcm", RTCM, {})
    assert comparable(read_bag(record_bag(tmp_path / "run", [own, caster, *messages()]))) == expected()
    assert "taken from /ntrip_client/rtcm, not from /rtcm" in caplog.text


def test_the_byte_topic_outranks_a_driver(tmp_path, caplog):
    bag = record_bag(tmp_path / "run", messages("septentrio")[1:] + messages())
    assert comparable(read_bag(bag)) == expected()
    assert "/measepoch is left out" in caplog.text


def test_two_receivers_are_named(tmp_path):
    bag = record_bag(tmp_path / "run", messages("ublox", "/left") + messages("ublox", "/right"))
    with pytest.raises(InputError, match=r"run: .* 2 receivers, on /left/rxmraw and /right/rxmraw.*--topic"):
        list(read_bag(bag))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ([CHATTER], r"It has /chatter \(std_msgs/msg/String\).*gnss/raw.*ublox_dgnss"),
        ([], "no whole message"),
    ],
)
def test_a_bag_with_nothing_usable_says_what_it_has(tmp_path, content, words):
    with pytest.raises(InputError, match=f"run: no raw GNSS measurements.*{words}"):
        list(read_bag(record_bag(tmp_path / "run", content)))


def test_a_bag_with_subframes_alone_names_the_setting_once(tmp_path, caplog):
    bag = record_bag(tmp_path / "run", [m for m in messages("ublox_dgnss") if m[0] == "/ubx_rxm_sfrbx"])
    assert list(read_bag(bag)) == list(read_bag(bag)) != []
    assert caplog.text.count("It lacks ubx_rxm_rawx: set CFG_MSGOUT_UBX_RXM_RAWX_USB") == 1


def test_what_is_not_a_bag(tmp_path):
    (tmp_path / "rover.bag").write_bytes(case("raw").log)
    assert not any(map(is_bag, (tmp_path, tmp_path / "rover.bag", tmp_path / "absent")))
    (tmp_path / "metadata.yaml").touch()
    with pytest.raises(InputError, match=r"holds no \.mcap"):
        list(read_bag(tmp_path))


def test_the_bags_time_is_the_hint_unless_one_is_given(tmp_path):
    start_ns = drive().start_ns
    undated = [("gnss/raw", BYTES, {"data": b"".join(frames_of(case("raw").log)[1:20])})]
    dated, unset = (
        record_bag(tmp_path / str(time_ns), undated, start_ns=time_ns) for time_ns in (to_unix(start_ns), 5)
    )
    for bag, given_ns, hint_ns in ((dated, None, start_ns), (dated, WEEK_NS, WEEK_NS), (unset, None, None)):
        list(read_bag(bag, source := SourceState(given_ns)))
        assert source.hint_ns == hint_ns
