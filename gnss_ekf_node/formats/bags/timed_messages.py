"""Logs and bags as timed ROS messages, to publish or to write as a rosbag."""

import datetime
import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...gnss.gps_time import SECOND_NS, to_unix
from ...gnss.odometry import OdometrySample
from ..drivers import BYTE_TYPES, LAYOUTS, DriverDecoder, ublox_dgnss
from ..drivers.byte_stream import BYTE_ARRAY, CORRECTION_TOPIC, RAW_TOPIC
from ..files.correction_logs import holds_only_corrections
from ..files.input_file import InputFile, Role, warn_of_damage
from ..files.merge import SAME_INSTANT_NS
from ..files.reader import noon_ns, open_all, read
from ..odometry.messages import IMU, IMU_TOPIC, ODOMETRY, TRANSFORMS, WHEELS_TOPIC
from ..protocol import SourceState
from ..ubx import layout as ubx_layout
from .odometry_messages import OdometryCopier, sample_messages
from .storage import open_bag
from .timed_frames import NavigationFeed, TimedFrame, correction_frames, first_time_ns, receiver_frames
from .topics import Inputs, choose_inputs, is_named

Paths = Iterable[str | Path]
OpenOdometry = Callable[[int], Iterable[OdometrySample]]  # given the rover's first time

DRIVER_CHOICES = ("ublox_dgnss", "raw")
_CHUNK_BYTES = 16_384
_STEP_NS = 1000  # between messages of one instant, so that every reader keeps their order
_ODOMETRY_LEAD_NS = 30 * SECOND_NS


class TimedMessage(NamedTuple):
    time_ns: int  # Unix time
    topic: str
    type_name: str
    cdr: bytes


@dataclass(frozen=True)
class _Files:
    rover: list[InputFile]
    base: list[InputFile]
    navigation: list[InputFile]
    corrections: list[InputFile]  # streamed ones, for PPP

    @staticmethod
    def open(paths: Paths, base: Paths) -> "_Files":
        rover, station = open_all(paths), open_all([base] if isinstance(base, str | Path) else base)
        navigation = [file for file in rover + station if file.role == Role.NAVIGATION]
        corrections = list(filter(holds_only_corrections, rover + station))
        others = navigation + corrections
        rover, station = ([file for file in files if file not in others] for files in (rover, station))
        for file in rover + station:
            if file.role == Role.PRODUCT:
                raise InputError(f"{file.path}: no message carries products: name it in product_files")
            if file.role == Role.BAG and (station or corrections or len(rover) > 1):
                raise InputError(
                    f"{file.path}: a bag goes alone, or with navigation files; name its folder if it is split"
                )
        if not rover:
            raise InputError(
                "no file holds the rover's measurements: name a log, RINEX observations or a bag"
            )
        return _Files(rover, station, navigation, corrections)

    @property
    def bag(self) -> Path | None:
        return self.rover[0].path if self.rover[0].role == Role.BAG else None

    def as_driver(self, driver: str) -> bool:
        is_ubx = all(file.role != Role.LOG or file.format_name == "UBX log" for file in self.rover)
        return is_ubx and driver == ublox_dgnss.DRIVER.name


def message_topics(
    paths: Paths, *, base: Paths = (), driver: str = DRIVER_CHOICES[0], odometry: OpenOdometry | None = None
) -> dict[str, str]:
    """The type of each topic that `timed_messages` will use."""
    files = _Files.open(paths, base)
    if files.bag:
        with open_bag(files.bag) as bag:
            inputs = choose_inputs(bag)
        recorded = {new: inputs.topics[old] for old, new in _played_names(inputs).items() if new}
        return recorded | ({CORRECTION_TOPIC: BYTE_ARRAY} if files.navigation else {})
    topics = {RAW_TOPIC: BYTE_ARRAY}
    if files.as_driver(driver):
        topics = {topic: type_name for type_name, topic in ublox_dgnss.DRIVER.topics.items()}
    topics |= {WHEELS_TOPIC: ODOMETRY} if odometry else {}
    return topics | ({CORRECTION_TOPIC: BYTE_ARRAY} if files.base or files.corrections else {})


def timed_messages(
    paths: Paths,
    *,
    base: Paths = (),
    date: datetime.date | None = None,
    driver: str = DRIVER_CHOICES[0],
    rover_topic: str | None = None,
    odometry: OpenOdometry | None = None,
) -> Iterator[TimedMessage]:
    """The node's inputs in a bag, or what a driver would have published for a log. Times never decrease."""
    files = _Files.open(paths, base)
    if files.bag and odometry:
        raise InputError(f"{files.bag}: a bag brings its own odometry; only solve takes a file beside it")
    if files.bag and files.navigation:
        return _in_order(_with_navigation(files.bag, rover_topic, files.navigation, date))
    if files.bag:
        return _in_order(_bag_messages(files.bag, rover_topic))
    if rover_topic:
        raise InputError(f"{files.rover[0].path} is not a bag, so it has no topic {rover_topic}")
    start_ns = first_time_ns(read(*(file.path for file in files.rover + files.navigation), date=date))
    if start_ns is None:
        raise InputError(
            f"{files.rover[0].path}: it holds no raw measurements that are read; see gnss-ekf info"
        )
    frames = receiver_frames(files.rover, start_ns)
    if files.navigation:
        frames = NavigationFeed(files.navigation).among(frames)
    rover = _driver_messages(frames) if files.as_driver(driver) else _byte_messages(frames, RAW_TOPIC)
    streams = [correction_frames(file, start_ns) for file in files.corrections]
    streams.append(receiver_frames(files.base, start_ns, is_base=True))
    corrections = _byte_messages(heapq.merge(*streams, key=attrgetter("time_ns")), CORRECTION_TOPIC)
    wheels = map(TimedMessage._make, sample_messages(odometry(start_ns) if odometry else ()))
    return _in_order(_with_wheels(_merged(rover, corrections), wheels))


def _played_names(inputs: Inputs) -> dict[str, str]:
    """Recorded names stay, but bytes and odometry under another name go where the node listens."""

    def named(topic: str, name: str) -> str:
        return topic if is_named(topic, name) else f"/{name}"

    names = {t: named(t, RAW_TOPIC) if kind in BYTE_TYPES else t for t, kind in inputs.rover.items()}
    for topic, kind in inputs.odometry.items():
        names[topic] = "" if kind == TRANSFORMS else named(topic, IMU_TOPIC if kind == IMU else WHEELS_TOPIC)
    return names | {topic: named(topic, CORRECTION_TOPIC) for topic in inputs.corrections}


def _bag_messages(path: Path, rover_topic: str | None) -> Iterator[TimedMessage]:
    source = SourceState()
    with open_bag(path) as bag:
        inputs, copier = choose_inputs(bag, rover_topic), OdometryCopier(bag.ros1)
        names = _played_names(inputs)
        for time_ns, topic, type_name, data in bag.messages(names, source):
            try:
                if topic in inputs.odometry:
                    data = copier.cdr(type_name, data)
                elif bag.ros1:
                    data = LAYOUTS.serialize(type_name, LAYOUTS.deserialize(type_name, data, ros1=True))
            except (ValueError, KeyError):
                source.damaged += 1
            else:
                if names[topic]:
                    yield TimedMessage(time_ns, names[topic], type_name, data)
    warn_of_damage(path, source)


def _with_navigation(
    path: Path, rover_topic: str | None, navigation: list[InputFile], date: datetime.date | None
) -> Iterator[TimedMessage]:
    """The files' ephemerides go on `rtcm`, by the measurements' time: the recorder's may be wrong."""
    with open_bag(path) as bag:
        if corrections := choose_inputs(bag, rover_topic).corrections:
            raise InputError(
                f"{path}: navigation files cannot be mixed into its {', '.join(corrections)}: "
                "give them to the node in navigation_files"
            )
    feed = NavigationFeed(navigation)
    decoder = DriverDecoder(SourceState(noon_ns(date) or feed.middle_ns))
    for message in _bag_messages(path, rover_topic):
        if time_ns := first_time_ns(decoder.feed(message.type_name, message.cdr)):
            frames = (TimedFrame(time_ns, frame) for frame in feed.due(time_ns))
            for sent in _byte_messages(frames, CORRECTION_TOPIC):
                yield sent._replace(time_ns=message.time_ns)
        yield message


def _driver_messages(frames: Iterable[TimedFrame]) -> Iterator[TimedMessage]:
    signal_dtype = LAYOUTS.dtypes[ublox_dgnss.RAWX_DATA]
    for time_ns, frame in frames:
        kind, payload = frame[:4].removeprefix(ubx_layout.SYNC), frame[6:-2]
        if payload and kind == ubx_layout.RXM_RAWX:
            type_name, message = ublox_dgnss.RAWX, ublox_dgnss.rawx_message(payload, signal_dtype)
        elif payload and kind == ubx_layout.RXM_SFRBX:
            type_name, message = ublox_dgnss.SFRBX, ublox_dgnss.sfrbx_message(payload)
        else:
            continue
        seconds, nanoseconds = divmod(unix_ns := to_unix(time_ns), SECOND_NS)
        # A stamp's seconds are 32 bits with a sign, and wrap in 2038.
        stamp = {"sec": (seconds + 2**31) % 2**32 - 2**31, "nanosec": nanoseconds}
        cdr = LAYOUTS.serialize(type_name, {"header": {"stamp": stamp, "frame_id": "ubx"}, **message})
        yield TimedMessage(unix_ns, ublox_dgnss.DRIVER.topics[type_name], type_name, cdr)


def _byte_messages(frames: Iterable[TimedFrame], topic: str) -> Iterator[TimedMessage]:
    """One message for an epoch and the frames that follow it."""
    for time_ns, group in groupby(frames, attrgetter("time_ns")):
        for data in _chunks(timed.frame for timed in group):
            yield TimedMessage(
                to_unix(time_ns), topic, BYTE_ARRAY, LAYOUTS.serialize(BYTE_ARRAY, {"data": data})
            )


def _chunks(frames: Iterable[bytes]) -> Iterator[bytes]:
    chunk = b""
    for frame in frames:
        if len(chunk) > _CHUNK_BYTES:
            yield chunk
            chunk = b""
        chunk += frame
    yield chunk


def _merged(rover: Iterator[TimedMessage], base: Iterator[TimedMessage]) -> Iterator[TimedMessage]:
    """The base's messages go just before the rover's of the same instant, and never outside its span."""
    waiting = next(base, None)
    for message in rover:
        while waiting and waiting.time_ns <= message.time_ns + SAME_INSTANT_NS:
            yield waiting._replace(time_ns=message.time_ns)
            waiting = next(base, None)
        yield message


def _with_wheels(gnss: Iterator[TimedMessage], wheels: Iterator[TimedMessage]) -> Iterator[TimedMessage]:
    """Those of the wheels that go before the first epoch come in one burst."""
    waiting, first_ns = next(wheels, None), 0
    for message in gnss:
        first_ns = first_ns or message.time_ns
        while waiting and waiting.time_ns <= message.time_ns + SAME_INSTANT_NS:
            if waiting.time_ns > first_ns - _ODOMETRY_LEAD_NS:
                yield waiting._replace(time_ns=min(max(waiting.time_ns, first_ns), message.time_ns))
            waiting = next(wheels, None)
        yield message


def _in_order(messages: Iterable[TimedMessage]) -> Iterator[TimedMessage]:
    time_ns = -_STEP_NS
    for message in messages:
        time_ns = max(message.time_ns, time_ns + _STEP_NS)
        yield message._replace(time_ns=time_ns)
