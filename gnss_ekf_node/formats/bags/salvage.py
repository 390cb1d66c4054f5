"""Reads a bag's file from its start, with no index.

A recording that was killed or lost power has no index, and rosbags refuses it. Its messages are whole.
After damage, reading goes on at the next thing that looks like a record.
"""

import bz2
import io
import re
import sqlite3
import struct
import sys
import zlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Generator, Iterator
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
_SEARCH_BYTES, _LONGEST_PATTERN_BYTES = 1 << 16, 64
_MAX_ROWS_SKIPPED = 1 << 24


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
            messages = _sqlite_messages(path, source)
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


class _Records(ABC):
    """A file or a chunk of records, each of which gives its own length."""

    def __init__(self, source: SourceState) -> None:
        self._source = source

    def messages(self, file: BinaryIO, in_chunk: bool = False) -> Iterator[BagMessage]:
        while True:
            start = file.tell()
            if in_chunk and not file.read(1):
                return
            file.seek(start)
            try:
                if (yield from self._record(file, in_chunk)):
                    return
            except _MALFORMED:
                if not _seek(file, start + 1, self._record_start()):
                    raise
                self._source.damaged += 1

    @abstractmethod
    def _record(self, file: BinaryIO, in_chunk: bool) -> Generator[BagMessage, None, bool]:
        """The next record's messages, and whether it ends the data."""

    @abstractmethod
    def _record_start(self) -> bytes:
        """A pattern for the head of a chunk or a message."""


def _seek(file: BinaryIO, start: int, pattern: bytes) -> bool:
    while True:
        file.seek(start)
        window = file.read(_SEARCH_BYTES + _LONGEST_PATTERN_BYTES)
        if match := re.search(pattern, window, re.DOTALL):
            file.seek(start + match.start())
            return True
        if len(window) <= _SEARCH_BYTES:
            return False
        start += _SEARCH_BYTES


class _Mcap(_Records):
    """https://mcap.dev/spec"""

    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, tuple[str, str]] = {}
        self._latest_ns: int | None = None

    def _record_start(self) -> bytes:
        # Of a chunk: its length, its span and its size, a CRC, the compression and the length of the rest.
        compression = rb"(\0{4}|\x03\0{3}lz4|\x04\0{3}zstd)"
        chunk = rb"\x06(?!\0{4}).{4}\0{4}.{16}(?!\0{4}).{4}\0{4}.{4}%s(?!\0{4}).{4}\0{4}" % compression
        channels = b"|".join(re.escape(struct.pack("<H", channel)) for channel in self._channels)
        # The top two bytes of a time last for three days.
        days = b".." if self._latest_ns is None else re.escape(struct.pack("<H", self._latest_ns >> 48))
        return rb"%s|\x05(?!\0{4}).{4}\0{4}(%s).{10}%s" % (chunk, channels, days) if channels else chunk

    def _record(self, file: BinaryIO, in_chunk: bool) -> Generator[BagMessage, None, bool]:
        kind, length = struct.unpack("<BQ", file.read(9))
        if (kind, length) == (_MCAP_DATA_END, 4):
            return True
        body = _read(file, length)
        if kind == _MCAP_CHUNK and not in_chunk:
            yield from self._chunk(io.BytesIO(body), is_whole=len(body) == length)
            return False
        if len(body) < length or not kind or not length:
            raise EOFError
        if kind == _MCAP_MESSAGE:
            channel, time_ns = struct.unpack_from("<H4xQ", body)
            if channel in self._channels and len(body) > 22:
                self._latest_ns = time_ns or self._latest_ns
                yield BagMessage(time_ns, *self._channels[channel], body[22:])
        elif kind == _MCAP_SCHEMA:
            self._schemas[struct.unpack_from("<H", body)[0]] = _sized(io.BytesIO(body[2:])).decode()
        elif kind == _MCAP_CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            self._channels[channel] = _sized(io.BytesIO(body[4:])).decode(), self._schemas.get(schema, "")
        return False

    def _chunk(self, body: BinaryIO, is_whole: bool) -> Iterator[BagMessage]:
        try:
            (crc,) = struct.unpack("<24xI", body.read(28))
            records = _expand(_sized(body).decode(), body.read()[8:])
            if is_whole and crc and zlib.crc32(records) != crc:
                raise EOFError
            yield from self.messages(io.BytesIO(records), in_chunk=True)
        except _MALFORMED:
            self._source.damaged += is_whole


class _Ros1(_Records):
    """http://wiki.ros.org/Bags/Format/2.0"""

    def __init__(self, source: SourceState) -> None:
        super().__init__(source)
        self._connections: dict[bytes, tuple[str, str]] = {}

    def _record_start(self) -> bytes:
        """A message's header has 38 bytes and a chunk's 40 or 41, with their fields in any order."""
        return rb"[\x26\x28\x29]\0{3}.\0{3}(op|conn|time|compression|size)="

    def _record(self, file: BinaryIO, in_chunk: bool) -> Generator[BagMessage, None, bool]:
        header = _ros1_fields(_sized(file))
        if header["op"] == _ROS1_CHUNK_INFO:
            return True
        (length,) = struct.unpack("<I", file.read(4))
        body = _read(file, length)
        # An unfinished chunk claims to be empty, and its records then follow it as if they were outside.
        if header["op"] == _ROS1_CHUNK and not in_chunk:
            yield from self._chunk(header["compression"].decode(), body, is_whole=len(body) == length)
        elif len(body) < length:
            raise EOFError
        elif header["op"] == _ROS1_MESSAGE and header["conn"] in self._connections:
            seconds, nanoseconds = struct.unpack("<II", header["time"])
            yield BagMessage(seconds * 10**9 + nanoseconds, *self._connections[header["conn"]], body)
        elif header["op"] == _ROS1_CONNECTION:
            type_name = _ros1_fields(body)["type"].decode().replace("/", "/msg/")
            self._connections[header["conn"]] = header["topic"].decode(), type_name
        return False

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


def _sqlite_messages(path: Path, source: SourceState) -> Iterator[BagMessage]:
    # The last messages of a killed recording may be in a write-ahead log, which `immutable` would ignore.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # accepts a file shorter than its header says
        topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
        for time_ns, topic, data in _rows(database, source):
            if topic in topics and isinstance(time_ns, int) and isinstance(data, bytes):
                yield BagMessage(time_ns, topics[topic][0], topics[topic][1], data)


def _rows(database: sqlite3.Connection, source: SourceState) -> Iterator[list[Any]]:
    """After a damaged page, ever later rows are tried."""
    last, skipped = 0, 0
    while True:
        try:
            query = "SELECT rowid, timestamp, topic_id, data FROM messages WHERE rowid > ? ORDER BY rowid"
            for number, *row in database.execute(query, (last + skipped,)):
                if last < number < 1 << 62:
                    source.damaged += skipped > 0
                    last, skipped = number, 0
                    yield row
        except sqlite3.DatabaseError:
            if skipped < _MAX_ROWS_SKIPPED:
                skipped += 1 + skipped // 8
                continue
        source.truncated |= skipped > 0
        return
