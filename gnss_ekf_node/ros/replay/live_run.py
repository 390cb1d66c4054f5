"""For the demo: the real node in a second process, fed by a player in this one."""

import math
import os
import subprocess
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus, TimeReference

from ...errors import InputError
from ...formats.bags.timed_messages import TimedMessage
from ...formats.drivers import BYTE_TYPES
from ...formats.drivers.byte_stream import CORRECTION_TOPIC, RAW_TOPIC
from ...formats.odometry.messages import IMU, IMU_TOPIC, WHEEL_TYPES, WHEELS_TOPIC
from ...gnss.gps_time import SECOND_NS, from_unix
from .. import topics
from ..endpoints import subscribe_to
from ..environment import private_network, start_node, stop_node
from .heard_fix import HeardFix
from .player import PATIENCE_S, open_player


@dataclass
class _Ears:
    """Pairs each position with its time reference, which the node publishes in the same order."""

    on_fix: Callable[[HeardFix], None]
    fixes: list[NavSatFix] = field(default_factory=list)
    times: list[TimeReference] = field(default_factory=list)
    pairs: int = 0
    integrity: dict[str, str] = field(default_factory=dict)
    epochs: int = 0
    heading: tuple[int, float] | None = None  # heard since the last fix

    def hear_fix(self, message: NavSatFix) -> None:
        if message.status.status != NavSatStatus.STATUS_NO_FIX:
            self.fixes.append(message)
            self._pair()

    def hear_time(self, message: TimeReference) -> None:
        self.times.append(message)
        self._pair()

    def hear_heading(self, message: Imu) -> None:
        stamp, turn = message.header.stamp, message.orientation
        azimuth_deg = (90 - math.degrees(2 * math.atan2(turn.z, turn.w))) % 360
        self.heading = from_unix(stamp.sec * SECOND_NS + stamp.nanosec), azimuth_deg

    def hear_diagnostics(self, message: DiagnosticArray) -> None:
        parts = {
            status.name.rpartition(" ")[2]: {entry.key: entry.value for entry in status.values}
            for status in message.status
        }
        self.integrity, self.epochs = parts["integrity"], int(parts["input"]["epochs"])

    def _pair(self) -> None:
        if self.fixes and self.times:
            fix, utc = self.fixes.pop(0), self.times.pop(0).time_ref
            time_ns = from_unix(utc.sec * SECOND_NS + utc.nanosec)
            variance_m2 = fix.position_covariance[0] + fix.position_covariance[4]
            heading, self.heading = self.heading, None
            self.on_fix(HeardFix(time_ns, fix.latitude, fix.longitude, fix.altitude, variance_m2, heading))
            self.pairs += 1


def run_live(
    topic_types: Mapping[str, str],
    messages: Iterable[TimedMessage],
    rate: float | None,
    on_fix: Callable[[HeardFix], None],
    antenna_offset: Sequence[float] = (0.0, 0.0, 0.0),
) -> dict[str, int]:
    """Play the messages to a new node. Returns the faults that its diagnostics count, by satellite."""
    os.environ.update(private_network())
    ears = _Ears(on_fix)
    with _running_node(topic_types, antenna_offset) as check, open_player(topic_types, check=check) as player:
        subscribe_to(player.node, NavSatFix, topics.FIX, ears.hear_fix)
        subscribe_to(player.node, TimeReference, topics.TIME_REFERENCE, ears.hear_time)
        subscribe_to(player.node, DiagnosticArray, topics.DIAGNOSTICS, ears.hear_diagnostics)
        subscribe_to(player.node, Imu, topics.HEADING, ears.hear_heading)
        player.lock_step()
        player.play(messages, rate)
        done = player.progress
        player.wait_until(lambda: ears.pairs >= done.positions and ears.epochs >= done.fixes, PATIENCE_S / 6)
    prefix = "faults_"
    return {key.removeprefix(prefix): int(count) for key, count in ears.integrity.items() if prefix in key}


@contextmanager
def _running_node(
    topic_types: Mapping[str, str], antenna_offset: Sequence[float]
) -> Iterator[Callable[[], None]]:
    words = ["-p", "ephemeris_cache:=none", "-p", "use_sim_time:=true"]
    words += ["-p", f"antenna_offset:={list(antenna_offset)}"]
    for topic, type_name in topic_types.items():  # a bag may have them in a namespace
        if type_name in BYTE_TYPES:
            words += ["-r", f"{RAW_TOPIC if topic.endswith(RAW_TOPIC) else CORRECTION_TOPIC}:={topic}"]
        elif type_name in (*WHEEL_TYPES, IMU):
            words += ["-r", f"{IMU_TOPIC if type_name == IMU else WHEELS_TOPIC}:={topic}"]
    variables = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "node: {message}"} | dict(os.environ)
    process = start_node(words, env=variables, stdin=subprocess.DEVNULL)

    def check() -> None:
        if process.poll() is not None:
            raise InputError(f"the node has ended, with status {process.returncode}")

    try:
        yield check
    finally:
        stop_node(process)
