"""The real node among drivers that come, go and misbehave."""

import signal
import subprocess
import sys
from functools import partial
from itertools import count

import pytest

from gnss_ekf_node.formats.bags.timed_messages import timed_messages
from gnss_ekf_node.formats.drivers import BYTE_TYPES
from gnss_ekf_node.formats.drivers.ublox_dgnss import RAWX
from gnss_ekf_node.gnss.epoch import Epoch

from .drives import (
    assert_same_positions,
    byte_message,
    byte_messages,
    epoch_messages,
    epochs_of,
    quiet_drive,
    solved,
)

OK, WARN, ERROR, STALE = (bytes([level]) for level in range(4))


def driver_messages(drive, folder, prefix=""):
    (folder / "drive.ubx").write_bytes(drive.ubx_bytes())
    return [each._replace(topic=prefix + each.topic) for each in timed_messages([folder / "drive.ubx"])]


def test_it_says_what_is_missing_until_there_is_a_fix_and_after_the_input_stops(ros, tmp_path):
    node = ros.start()
    status, _ = node.status("input", "no publisher")
    assert status.level == WARN and "CFG_MSGOUT_UBX_RXM_RAWX_USB" in status.message
    node.wait_until(lambda: "no publisher" in node.log)

    silent = node.publisher("/gps/ubx_rxm_rawx", RAWX)
    status, _ = node.status("input", "/gps/ubx_rxm_rawx has a publisher, but it is silent")
    assert status.level == WARN and "CFG_MSGOUT_UBX_RXM_RAWX_USB" in status.message
    node.listener.destroy_publisher(silent)

    messages = driver_messages(quiet_drive(25), tmp_path, "/gps/")
    cut = [index for index, message in enumerate(messages) if message.type_name == RAWX][10]
    node.play(messages[:cut])
    node.unplug()
    before = len(node.fixes)
    status, values = node.status("input", "has no publisher any more")
    assert status.level == STALE and float(values["age_s"]) > 3
    assert (values["topic"], values["driver"]) == ("/gps/ubx_rxm_rawx", "ublox_dgnss")
    assert {each.level for each in node.diagnostics[-1].status if "heading" not in each.name} == {STALE}
    assert len(node.fixes) == before  # no old position is stamped anew

    later = quiet_drive(5, start_ns=quiet_drive().start_ns + 70 * 10**9)
    node.play(driver_messages(later, tmp_path, "/gps/"))
    assert node.fixes[-1].status.status == 0 and len(node.fixes) == before + 5
    assert node.stop() == 0
    assert "Traceback" not in node.log and "ERROR" not in node.log


def test_it_follows_a_publisher_from_best_effort_to_reliable(ros):
    node, drive = ros.start(), quiet_drive(3000, rate_hz=0.2)  # every sixth message repeats the ephemerides
    chunks = drive.ubx_chunks()
    for reliable, word in [(False, "best effort"), (True, "reliable")]:
        publisher, before = node.publisher("gnss/raw", BYTE_TYPES[0], reliable), len(node.positions)

        def publish(publisher=publisher):
            publisher.publish(byte_message(*next(chunks)).cdr)

        node.wait_until(
            lambda before=before, word=word: len(node.positions) > before and word in node.log, publish
        )
        assert node.status("input", "receiving /gnss/raw", publish)[0].level == OK
        node.listener.destroy_publisher(publisher)


def test_two_nodes_in_two_namespaces_each_take_their_own_driver(ros, tmp_path):
    front, rear = ros.start(namespace="/front"), ros.start(namespace="/rear", ephemeris_cache="none")
    here, there = quiet_drive(5), quiet_drive(5, origin=(35.1, 137.0, 80.0))
    front.play(driver_messages(here, tmp_path))
    status, _ = rear.status("input", "/front/ubx_rxm_rawx")
    assert "-r ubx_rxm_rawx:=/front/ubx_rxm_rawx" in status.message and not rear.fixes
    rear.play(driver_messages(there, tmp_path, "gps/"))
    assert_same_positions(front.positions, solved(here.records()))
    assert_same_positions(rear.positions, solved(there.records()))
    assert (front.stop(), rear.stop(signal.SIGTERM)) == (0, 0)


def test_rtcm_gives_ephemerides_in_each_of_its_types_and_is_never_the_rover(ros):
    node, hours = ros.start(ephemeris_cache="none"), count(step=12)
    for type_name in BYTE_TYPES:
        drive = quiet_drive(4, start_ns=quiet_drive().start_ns + next(hours) * 3600 * 10**9)
        before, rover = len(node.fixes), epoch_messages(epochs_of(drive))
        node.play(rover[:2])
        node.play(byte_message(*chunk, "rtcm", type_name) for chunk in drive.ubx_chunks())
        assert [fix.status.status for fix in node.fixes[before:]] == [-1, -1]
        node.play(rover[2:])
        assert len(node.fixes) == before + 4 and node.fixes[-1].status.status >= 0
        node.unplug()


def test_a_driver_whose_package_is_not_sourced_is_named(ros):
    from importlib.util import find_spec

    from . import stand_ins

    node = ros.start(with_stand_ins=False)
    node.publisher("ubx_rxm_rawx", RAWX)
    if not find_spec("ublox_ubx_msgs").origin.startswith(str(stand_ins.prefix())):
        pytest.skip("the real ublox_ubx_msgs is installed")
    assert node.status("input", "install ublox_ubx_msgs and source its workspace")[0].level == WARN


def test_the_reset_service_restarts_the_filter_and_keeps_ephemerides_and_datum(ros):
    drive, node = quiet_drive(), ros.start()
    messages = byte_messages(drive)
    node.play(messages[:5])
    assert node.call("gnss/reset").success
    node.play(messages[5:])
    broadcast = [record for record in drive.records() if not isinstance(record, Epoch)]
    assert_same_positions(node.positions[5:], solved(broadcast + epochs_of(drive)[5:]))
    assert len(node.datums) == 1
    assert node.status("input")[1]["restarts"] == "1"


FAULTY_NODE = """
import sys
from gnss_ekf_node.ros.main import main
from gnss_ekf_node.ros.node.caster_position import CasterPosition
CasterPosition.publish = lambda *_: 1 / 0
sys.exit(main([]))
"""


def test_an_internal_error_in_any_callback_is_traced_once_and_the_node_goes_on(ros):
    node, drive = ros.watch(partial(subprocess.Popen, [sys.executable, "-c", FAULTY_NODE])), quiet_drive(5)
    node.wait_until(lambda: len(node.diagnostics) >= 3)
    node.play(byte_messages(drive))
    assert_same_positions(node.positions, solved(drive.records()))
    assert node.stop() == 0
    assert node.log.count("Traceback") == 1 and "ZeroDivisionError" in node.log
