"""Reads a bag's file from its start, with no index.

A recording that was killed or lost power has no index, and rosbags refuses it. Its messages are whole.
"""

import bz2
import io
import sqlite3
import struct
import sys
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO, NamedTuple

from ...errors import InputError
from ..protocol import SourceState

NEEDS_ROSBAGS = 'needs rosbags, which rosdep does not install: pip install "rosbags>=0.11.7"'
MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"
SQLITE_MAGIC = b"SQLite format 3\0"
MAX_RECORD_BYTES = 1 << 29  # a chunk of messages, before and after decompression

_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_DATA_END = 3, 4, 5, 6, 15
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CHUNK_INFO, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_MALFORMED = (struct.error, LookupError, UnicodeError, EOFError)


class BagMessage(NamedTuple):
    time_ns: int  # Unix time, as the recorder's clock had it
    topic: str
    type_name: str
    data: bytes


def zstd() -> ModuleType:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def scan(path: Path, topics: Collection[str] | None, source: SourceState) -> Iterator[BagMessage]:
    """The whole messages of `topics`, or of all. What is wrong with the file is noted in `source`."""
    with path.open("rb") as file:
        head = file.read(len(SQLITE_MAGIC))
        if head.startswith(MCAP_MAGIC):
            file.seek(len(MCAP_MAGIC))
            messages = _Mcap(source).messages(file)
        elif head.startswith(ROS1_MAGIC):
            file.seek(len(ROS1_MAGIC))
            messages = _Ros1(source).messages(file)
        else:
            messages = _sqlite_messages(path)
        try:
            yield from (message for message in messages if topics is None or message.topic in topics)
        except (*_MALFORMED, sqlite3.Error):
            source.truncated = True


def _read(file: BinaryIO, length: int) -> bytes:
    if length > MAX_RECORD_BYTES:
        raise EOFError
    return file.read(length)


def _sized(file: BinaryIO) -> bytes:
    """Bytes that follow their own count."""
    (length,) = struct.unpack("<I", file.read(4))
    if len(data := _read(file, length)) < length:
        raise EOFError
    return data


def _expand(compression: str, data: bytes) -> bytes:
    """As much of a chunk as can be decompressed."""
    if compression in ("", "none"):
        return data
    decompressor: Any
    try:
        if compression == "lz4":
            decompressor = import_module("lz4.frame").LZ4FrameDecompressor()
        else:
            decompressor = bz2.BZ2Decompressor() if compression == "bz2" else zstd().ZstdDecompressor()
    except ImportError:
        raise InputError(f"its {compression} compression {NEEDS_ROSBAGS}") from None
    try:
        return decompressor.decompress(data, max_length=MAX_RECORD_BYTES)
    except Exception:  # each library has an error of its own
        raise EOFError from None


class _Mcap:
    """https://mcap.dev/spec"""

    def __init__(self, source: SourceState) -> None:
        self._source = source
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, tuple[str, str]] = {}

    def messages(self, file: BinaryIO, in_chunk: bool = False) -> Iterator[BagMessage]:
        while (head := file.read(9)) or not in_chunk:
            kind, length = struct.unpack("<BQ", head)
            if kind == _MCAP_DATA_END:
                return
            body = _read(file, length)
            if kind == _MCAP_CHUNK and not in_chunk:
                yield from self._chunk(io.BytesIO(body), is_whole=len(body) == length)
            if len(body) < length or kind == 0:
                raise EOFError
            if kind == _MCAP_MESSAGE:
                channel, time_ns = struct.unpack_from("<H4xQ", body)
                if channel in self._channels:
                    yield BagMessage(time_ns, *self._channels[channel], body[22:])
            elif kind == _MCAP_SCHEMA:
                self._schemas[struct.unpack_from("<H", body)[0]] = _sized(io.BytesIO(body[2:])).decode()
            elif kind == _MCAP_CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                self._channels[channel] = _sized(io.BytesIO(body[4:])).decode(), self._schemas.get(schema, "")

    def _chunk(self, body: BinaryIO, is_whole: bool) -> Iterator[BagMessage]:
        try:
            (crc,) = struct.unpack("<24xI", body.read(28))
            records = _expand(_sized(body).decode(), body.read()[8:])
            if is_whole and crc and zlib.crc32(records) != crc:
                raise EOFError
            yield from self.messages(io.BytesIO(records), in_chunk=True)
        except _MALFORMED:
            self._source.damaged += is_whole


class _Ros1:
    """http://wiki.ros.org/Bags/Format/2.0"""

    def __init__(self, source: SourceState) -> None:
        self._source = source
        self._connections: dict[bytes, tuple[str, str]] = {}

    def messages(self, file: BinaryIO, in_chunk: bool = False) -> Iterator[BagMessage]:
        # An unfinished chunk claims to be empty, and its records then follow it as if they were outside.
        while file.read(1) or not in_chunk:
            file.seek(-1, io.SEEK_CUR)
            header = _ros1_fields(_sized(file))
            if header["op"] == _ROS1_CHUNK_INFO:
                return
            (length,) = struct.unpack("<I", file.read(4))
            body = _read(file, length)
            if header["op"] == _ROS1_CHUNK and not in_chunk:
                yield from self._chunk(header["compression"].decode(), body, is_whole=len(body) == length)
            if len(body) < length:
                raise EOFError
            if header["op"] == _ROS1_MESSAGE and header["conn"] in self._connections:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                yield BagMessage(seconds * 10**9 + nanoseconds, *self._connections[header["conn"]], body)
            elif header["op"] == _ROS1_CONNECTION:
                type_name = _ros1_fields(body)["type"].decode().replace("/", "/msg/")
                self._connections[header["conn"]] = header["topic"].decode(), type_name

    def _chunk(self, compression: str, body: bytes, is_whole: bool) -> Iterator[BagMessage]:
        try:
            yield from self.messages(io.BytesIO(_expand(compression, body)), in_chunk=True)
        except _MALFORMED:
            self._source.damaged += is_whole


def _ros1_fields(header: bytes) -> dict[str, bytes]:
    file, fields = io.BytesIO(header), {}
    while file.tell() < len(header):
        name, _, value = _sized(file).partition(b"=")
        fields[name.decode()] = value
    return fields


def _sqlite_messages(path: Path) -> Iterator[BagMessage]:
    # The last messages of a killed recording may be in a write-ahead log, which `immutable` would ignore.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # accepts a file shorter than its header says
        topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
        for time_ns, topic, data in database.execute("SELECT timestamp, topic_id, data FROM messages"):
            if topic in topics and isinstance(time_ns, int) and isinstance(data, bytes):
                yield BagMessage(time_ns, topics[topic][0], topics[topic][1], data)
