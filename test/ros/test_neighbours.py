"""What the real node gives to tf, an NTRIP client and readers of GPSFix, and how it bears a backlog."""

import math
import signal
import subprocess
import sys
from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np
import pytest

from gnss_ekf_node.formats.drivers.byte_stream import BYTE_ARRAY
from gnss_ekf_node.gnss.gps_time import to_calendar, to_unix
from gnss_ekf_node.positioning.solution import Status
from gnss_ekf_node.ros.node.gga import gga_sentence
from gnss_ekf_node.ros.node.local_frame import site_at
from gnss_ekf_node.simulation.route import Leg, Route

from .drives import byte_messages, epoch_messages, epochs_of, nanoseconds, quiet_drive, solved, xyz

OK, WARN = b"\0", b"\1"


def provided(type_name):
    from gnss_ekf_node.ros.endpoints import message_class

    from .harness import provide

    provide(type_name)
    return message_class(type_name, "")


def transforms(kind, *pairs, x=0.0):
    from geometry_msgs.msg import TransformStamped

    message = kind(transforms=[TransformStamped(child_frame_id=child) for _, child in pairs])
    for each, (parent, _) in zip(message.transforms, pairs, strict=True):
        each.header.frame_id, each.transform.translation.x = parent, x
    return message


def feeder(node):
    """Keeps the input alive."""
    publisher, messages = (
        node.publisher("gnss/raw", BYTE_ARRAY),
        cycle(epoch_messages(epochs_of(quiet_drive(20)))),
    )
    return lambda: publisher.publish(next(messages).cdr)


def test_the_antennas_transform_is_published_and_yields_to_the_robots(ros):
    from .harness import LATCHED

    kind = provided("tf2_msgs/msg/TFMessage")
    node = ros.start(frame_id="ubx", antenna_offset="[0.3, -0.1, 1]", publish_antenna_tf=True)
    heard, feed = node.collect(kind, "/tf_static", LATCHED), feeder(node)
    (ours,) = node.wait_until(lambda: heard)[0].transforms
    assert (ours.header.frame_id, ours.child_frame_id, ours.transform.rotation.w) == ("base_link", "ubx", 1)
    assert xyz(ours.transform.translation).tolist() == [0.3, -0.1, 1]
    assert node.status("transform", "ubx is in tf", feed)[0].level == OK

    robot = node.listener.create_publisher(kind, "/tf_static", LATCHED)
    robot.publish(transforms(kind, ("base_link", "mast"), ("mast", "ubx"), x=0.5))
    assert node.status("transform", "another transform", feed)[0].level == WARN
    node.listener.destroy_publisher(robot)
    latecomer = node.collect(kind, "/tf_static", LATCHED)
    assert node.wait_until(lambda: latecomer)[0].transforms[0].header.frame_id == "mast"


def test_a_missing_transform_is_a_warning_once_tf_is_in_use(ros):
    from .harness import LATCHED

    kind, node = provided("tf2_msgs/msg/TFMessage"), ros.start()
    feed = feeder(node)
    assert node.status("transform", "nothing uses tf", feed)[0].level == OK
    static, moving = (node.listener.create_publisher(kind, name, LATCHED) for name in ("/tf_static", "/tf"))
    static.publish(transforms(kind, ("base_link", "imu"), ("mast", "gnss")))
    status, _ = node.status("transform", "no transform from base_link to gnss", feed)
    assert status.level == WARN and "antenna_offset" in status.message

    def turn_mast():
        feed()
        moving.publish(transforms(kind, ("odom", "base_link"), ("base_link", "mast")))

    assert node.status("transform", "gnss is in tf", turn_mast)[1]["parent"] == "mast"


@pytest.mark.parametrize(
    "place", [(35.0000123, 139.0005, 47.5), (-33.99999999999, -70.5, -12.0), (0, 180, 8848)]
)
def test_the_gga_sentence_is_what_an_nmea_parser_reads(place):
    nmea = pytest.importorskip("pynmeagps")
    solution = replace(solved(quiet_drive(1).records())[0], site=site_at(*place), status=Status.RTK_FIXED)
    sentence = gga_sentence(solution)
    read = nmea.NMEAReader.parse(sentence.encode())
    assert len(sentence) <= 82 and (read.quality, read.numSV) == (4, len(solution.satellites))
    assert (read.lat, abs(read.lon), read.alt + read.sep) == pytest.approx(
        (place[0], abs(place[1]), place[2]), abs=2e-7
    )
    assert math.copysign(1, read.lon) == math.copysign(1, solution.longitude_deg)
    assert read.time == to_calendar(round(solution.time_ns, -7) - 18 * 10**9).time()


def test_an_ntrip_client_hears_the_position_from_the_first_fix_on_and_through_its_loss(ros):
    kind, drive = provided("nmea_msgs/msg/Sentence"), quiet_drive(12)
    node = ros.start(max_coasting_s=0)
    heard, epochs = node.collect(kind, "nmea"), epochs_of(drive)
    node.play(epoch_messages(epochs[:2]))
    node.status("solution")
    assert heard == []
    node.play(byte_messages(drive)[:1] + epoch_messages(epochs[2:6]))
    node.play(epoch_messages(each.select(np.zeros(len(each), bool)) for each in epochs[6:]))
    assert node.fixes[-1].status.status == -1
    heard.clear()
    node.wait_until(lambda: len(heard) >= 3)
    fields = heard[-1].sentence.split(",")
    assert fields[6] == "1" and fields[1] != heard[-2].sentence.split(",")[1]
    assert int(fields[2][:2]) + float(fields[2][2:]) / 60 == pytest.approx(
        node.positions[-1].latitude, abs=1e-6
    )


def test_the_extended_fix_gives_the_mode_satellites_dilution_and_errors(ros):
    from gnss_ekf_node.ros.node.extended_fix import extended_fix

    kind, node = provided("gps_msgs/msg/GPSFix"), ros.start()
    drive = quiet_drive(5, route=Route([Leg(100.0)], speed_mps=2.0, heading_rad=math.pi))
    heard = node.collect(kind, "gnss/extended_fix")
    earlier = cycle(epoch_messages(epochs_of(quiet_drive(9, start_ns=drive.start_ns - 10**13))))
    node.wait_until(lambda: heard, lambda: node.play([next(earlier)]))
    assert heard[0].status.status == -1 and math.isnan(heard[0].latitude) and math.isnan(heard[0].err_horz)
    node.play(byte_messages(drive))
    fix, solution = node.fixes[-1], solved(drive.records())[-1]
    extended = node.wait_until(lambda: heard[-1].header == fix.header and heard[-1])

    assert (extended.latitude, extended.altitude, extended.status.status) == (fix.latitude, fix.altitude, 0)
    assert extended.time == pytest.approx(to_unix(solution.time_ns) / 1e9, abs=1e-5)
    assert (
        extended.status.satellites_used
        == len(set(extended.status.satellite_used_prn))
        == len(solution.satellites)
    )
    assert extended.hdop == pytest.approx(solution.hdop)
    assert extended.gdop**2 == pytest.approx(extended.hdop**2 + extended.vdop**2 + extended.tdop**2)
    assert abs(extended.track - 270) < 3 and abs(extended.speed - 2) < 0.1 and extended.err_track < 10
    errors_m = np.random.default_rng(1).multivariate_normal(
        [0, 0, 0], solution.position_covariance_enu_m2, 20_000
    )
    for axes, bound_m in [([0, 1], extended.err_horz), ([2], extended.err_vert), ([0, 1, 2], extended.err)]:
        assert 0.945 < np.mean(np.linalg.norm(errors_m[:, axes], axis=1) < bound_m) < 0.995
    codes = {
        each.value: extended_fix(kind, fix, replace(solution, status=each), 18).status.status
        for each in Status
    }
    assert codes == {"standalone": 0, "coasting": 0, "ppp": 1, "dgnss": 18, "rtk_fixed": 19, "rtk_float": 20}


SLOW_NODE = """
import sys, time
from gnss_ekf_node.ros.main import main
from gnss_ekf_node.ros.node.pipeline import Pipeline
solve = Pipeline._solve
Pipeline._solve = lambda self, epoch: time.sleep(0.05) or solve(self, epoch)
sys.exit(main([]))
"""


def test_a_slow_node_skips_to_the_newest_epoch_but_never_in_lock_step(ros):
    node = ros.watch(partial(subprocess.Popen, [sys.executable, "-c", SLOW_NODE]))
    drive = quiet_drive(12, rate_hz=10)
    messages = byte_messages(drive)
    node.play(each._replace(time_ns=messages[0].time_ns) for each in messages[:20])  # as one burst
    assert len(node.fixes) == 20
    node.unplug()

    publisher = node.publisher("gnss/raw", BYTE_ARRAY)
    node.wait_until(
        lambda: publisher.get_subscription_count() and not node.listener.count_subscribers("gnss/_progress")
    )
    node.status("input")
    node.process.send_signal(signal.SIGSTOP)
    for message in messages[20:]:
        publisher.publish(message.cdr)
    node.process.send_signal(signal.SIGCONT)
    node.wait_until(
        lambda: abs(nanoseconds(node.time_references[-1].time_ref) - messages[-1].time_ns) < 10**7
    )
    skipped = int(node.status("timing")[1]["skipped_epochs"])
    node.wait_until(lambda: len(node.fixes) + skipped == len(messages))
    assert skipped > 50 and node.fixes[-1].status.status == 0
