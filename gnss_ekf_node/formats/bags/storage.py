"""A rosbag as topics and serialised messages, whatever its storage and its state.

The files of a folder are found by their content, so metadata.yaml, which is written last, is not needed.
"""

import logging
import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..protocol import SourceState
from .salvage import (
    MAX_RECORD_BYTES,
    MCAP_MAGIC,
    NEEDS_ROSBAGS,
    ROS1_MAGIC,
    SQLITE_MAGIC,
    BagMessage,
    scan,
    zstd,
)

logger = logging.getLogger(__name__)

MAX_EXPANSION = 1000  # of a file that rosbag2 compressed as a whole
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_METADATA = "metadata.yaml"


def is_bag(path: Path) -> bool:
    """Whether this is a rosbag's folder, its metadata.yaml or one of its files."""
    path = Path(path)
    try:
        return bool(storage_files(path)) or (path / _METADATA).is_file()
    except OSError:
        return False


def is_unsafe_for_sqlite(path: Path) -> bool:
    """rosbags puts the path into a URI as it is, where these characters end it or change it."""
    return bool(re.search(r"[?#]|%[0-9A-Fa-f]{2}", str(path)))


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(len(SQLITE_MAGIC))


def _is_storage(path: Path) -> bool:
    if not path.is_file():
        return False
    if path.name.endswith((".mcap.zstd", ".db3.zstd")):
        return _head(path).startswith(_ZSTD_MAGIC)
    return _head(path).startswith((MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC))


def storage_files(path: Path) -> list[Path]:
    """In the order of recording, so name_2 comes before name_10."""
    if path.name == _METADATA and path.is_file():
        path = path.parent
    files = {file for file in (path.iterdir() if path.is_dir() else [path]) if _is_storage(file)}
    # rosbag2 unpacks a compressed file beside itself to play it.
    unpacked = {file for file in files if Path(f"{file}.zstd") in files}
    return sorted(files - unpacked, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


@dataclass(frozen=True)
class Bag:
    path: Path
    files: list[Path]
    counts: Counter[tuple[str, str]]  # messages by topic and type
    ros1: bool

    def messages(self, topics: Collection[str], source: SourceState) -> Iterator[BagMessage]:
        """The messages of some topics, in the order of recording. Damage is noted in `source`."""
        with _named_errors(self.path):
            for file in self.files:
                for message in _file_messages(file, topics, source):
                    is_compressed = not self.ros1 and message.data.startswith(_ZSTD_MAGIC)
                    yield message._replace(data=_expanded(message.data)) if is_compressed else message


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    with ExitStack() as stack:
        with _named_errors(path):
            files = [_unpacked(file, stack) for file in storage_files(path)]
            if not files:
                raise InputError("it holds no .mcap, .db3 or .bag file with a bag's content")
            counts = sum((_count(file) for file in files), Counter[tuple[str, str]]())
            forms = {_head(file).startswith(ROS1_MAGIC) for file in files}
            if len(forms) > 1:
                raise InputError("it holds both ROS 1 and ROS 2 bags: name the file to read")
        yield Bag(path, files, counts, forms.pop())


@contextmanager
def _named_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: the bag cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _zstd() -> Any:
    try:
        return zstd()
    except ImportError:
        raise InputError(f"its zstd compression {NEEDS_ROSBAGS}") from None


def _unpacked(file: Path, stack: ExitStack) -> Path:
    """The file itself, or a temporary copy of as much as can be decompressed."""
    if not _head(file).startswith(_ZSTD_MAGIC):
        return file
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / file.stem
    limit_bytes = max(MAX_EXPANSION * file.stat().st_size, MAX_RECORD_BYTES)
    with _zstd().open(file) as packed, copy.open("wb") as plain, suppress(EOFError, _zstd().ZstdError):
        while block := packed.read1(1 << 20):
            plain.write(block)
            if plain.tell() > limit_bytes:
                raise InputError(f"{file.name} expands more than {MAX_EXPANSION} times")
    return copy


def _expanded(data: bytes) -> bytes:
    """A message that rosbag2 compressed on its own. One that is damaged fails later, as any other."""
    try:
        return _zstd().ZstdDecompressor().decompress(data, max_length=MAX_RECORD_BYTES)
    except _zstd().ZstdError:
        return b""


def _indexed(file: Path) -> Any:
    """A reader that uses the file's index. It raises errors of many kinds on a damaged file."""
    if Path(f"{file}-wal").exists():
        raise ValueError("rosbags would ignore the write-ahead log")
    if _head(file).startswith(SQLITE_MAGIC) and is_unsafe_for_sqlite(file):
        raise ValueError("rosbags would open another file")
    if _head(file).startswith(ROS1_MAGIC):
        from rosbags.rosbag1 import Reader as Ros1Reader

        return Ros1Reader(file)
    from rosbags.rosbag2 import Reader

    return Reader(file)


def _count(file: Path) -> Counter[tuple[str, str]]:
    counts: Counter[tuple[str, str]] = Counter()
    try:
        with _indexed(file) as reader:
            for connection in reader.connections:
                counts[connection.topic, connection.msgtype] += connection.msgcount
    except Exception as error:
        logger.debug("%s: no usable index: %s", file, error)
        counts.clear()
    return +counts or Counter((m.topic, m.type_name) for m in scan(file, None, SourceState()))


def _file_messages(file: Path, topics: Collection[str], source: SourceState) -> Iterator[BagMessage]:
    """By the index for as long as that works, and the rest by a scan."""
    latest_ns, at_latest, missing = -1, Counter[str](), 0
    try:
        with _indexed(file) as reader:
            connections = [connection for connection in reader.connections if connection.topic in topics]
            missing = sum(connection.msgcount for connection in connections)
            if connections:  # none would mean all
                with closing(reader.messages(connections)) as messages:
                    for connection, time_ns, data in messages:
                        if time_ns != latest_ns:
                            at_latest.clear()
                        latest_ns, missing = time_ns, missing - 1
                        at_latest[connection.topic] += 1
                        yield BagMessage(time_ns, connection.topic, connection.msgtype, bytes(data))
        if missing <= 0:  # rosbags may pass over damage without a word
            return
    except Exception as error:
        logger.debug("%s: reading on without the index: %s", file, error)
    for message in scan(file, topics, source):
        if message.time_ns == latest_ns and at_latest[message.topic]:
            at_latest[message.topic] -= 1
        elif message.time_ns >= latest_ns:
            yield message
