"""One file given by the user: what it is, judged by its content, and its records."""

from __future__ import annotations

import importlib
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from types import ModuleType

from ...errors import InputError
from ...gnss.records import Record
from ..protocol import SourceState
from . import compression, text
from .compression import Chunks, Progress

logger = logging.getLogger(__name__)


class Role(Enum):
    OBSERVATIONS = auto()  # dated epochs, and no ephemerides
    LOG = auto()  # a receiver's stream, which may hold both
    BAG = auto()
    NAVIGATION = auto()
    PRODUCT = auto()


@dataclass(frozen=True)
class TextFormat:
    name: str
    role: Role
    module_name: str  # has recognise(opening) and read(blocks, source); imported when first needed

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"..{self.module_name}", __package__)


TEXT_FORMATS = (
    TextFormat("RINEX observations", Role.OBSERVATIONS, "rinex.observations"),
    TextFormat("RINEX navigation", Role.NAVIGATION, "rinex.navigation"),
    TextFormat("Hatanaka RINEX observations", Role.OBSERVATIONS, "rinex.hatanaka"),
    TextFormat("SP3 orbits", Role.PRODUCT, "products.sp3"),
    TextFormat("RINEX clocks", Role.PRODUCT, "products.clocks"),
    TextFormat("ANTEX antennas", Role.PRODUCT, "products.antex"),
    TextFormat("Bias-SINEX code biases", Role.PRODUCT, "products.biases"),
)

ACCEPTED = (
    "accepted are ROS bags; UBX, RTCM 3, SBF and NovAtel binary logs; RINEX 2 to 4 observation and "
    "navigation files; SP3, RINEX clock, ANTEX and Bias-SINEX files; plain or as gzip, .Z or Hatanaka"
)
HEAD_BYTES = 1 << 14
MAX_LEAD_IN_BYTES = 1 << 24  # of unknown binary data before a log's first frame; text and zeros are free
_STEP_BYTES = 1 << 20
_STRAY_BYTES = 256  # as when a port is opened in mid-byte
_TEXT_OR_ERASED = b"\0\xff\t\r\n" + bytes(range(32, 127))
_BAG_MAGICS = (b"\x89MCAP", b"SQLite format 3", b"#ROSBAG")
_PACKED_BAG_SUFFIXES = (".mcap.zstd", ".db3.zstd")  # as `ros2 bag record` compresses whole files
_ARCHIVE_MAGICS = {b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_TAR_MAGIC = slice(257, 262)
_NMEA = re.compile(rb"\$(G[A-Z]|BD)[A-Z]{3},")
_TEXT = re.compile(r"[^\0-\x08]{16}")


@dataclass(frozen=True, eq=False)
class InputFile:
    path: Path
    format_name: str
    role: Role
    compression: tuple[str, ...] = ()
    text_format: TextFormat | None = None

    @staticmethod
    def open(path: str | Path) -> InputFile:
        """Recognise a file. Raises InputError, with its name, if it cannot be used."""
        path = Path(path)
        with naming(path):
            if path.is_dir():
                if not _is_bag(path):
                    raise InputError(f"it is a directory but not a bag: name the files in it; {ACCEPTED}")
                return InputFile(path, "ROS bag", Role.BAG)
            if not path.is_file() and (path.exists() or path == Path("-")):
                raise InputError("it is a pipe or a device, and must be read twice: save it as a file first")
            if path.name.endswith(_PACKED_BAG_SUFFIXES) and _is_bag(path):
                return InputFile(path, "ROS bag", Role.BAG, ("zstd",))
            return _recognise(path)

    def records(self, source: SourceState, progress: Progress | None = None) -> Iterator[Record]:
        """All that the file holds, in its own order. Damage is counted in `source`."""
        if self.role == Role.BAG:
            from ..bags.reader import read_bag

            yield from read_bag(self.path, source, progress)
        elif self.text_format:
            with naming(self.path):
                _, chunks = compression.unpack(self.path, source, progress)
                yield from self.text_format.module.read(text.blocks(chunks, source), source)
        else:
            from ..stream import StreamDecoder

            decoder = StreamDecoder(source)
            for chunk in self.chunks(source, progress):
                yield from decoder.feed(chunk)
            yield from decoder.flush()

    def chunks(self, source: SourceState, progress: Progress | None = None) -> Chunks:
        """A log's bytes, unpacked."""
        with naming(self.path):
            yield from compression.unpack(self.path, source, progress)[1]


def damage_report(source: SourceState) -> str:
    """What was wrong with a file that has been read; empty if nothing was."""
    findings = []
    if source.damaged:
        findings.append(
            f"{source.damaged} damaged {'part was' if source.damaged == 1 else 'parts were'} skipped"
        )
    if source.truncated:
        findings.append("it is truncated, and was read up to the cut")
    return "; ".join(findings)


def warn_of_damage(path: Path, source: SourceState) -> None:
    if report := damage_report(source):
        logger.warning("%s: %s", path, report)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {(error.strerror or str(error)).lower()}") from None


def _is_bag(path: Path) -> bool:
    from ..bags.reader import is_bag

    return is_bag(path)


def _recognise(path: Path) -> InputFile:
    source = SourceState()
    names, chunks = compression.unpack(path, source)
    layers = tuple(names)
    head, chunks = compression.peek(chunks, HEAD_BYTES)
    if not head.strip():
        cause = f"its {layers[-1]} data is damaged or cut short" if source.truncated else "it is empty"
        raise InputError(f"{cause}; {ACCEPTED}")
    _refuse_containers(head, layers)
    opening = text.opening(head)
    if head.startswith(_BAG_MAGICS) or (opening.startswith("rosbag2_") and _is_bag(path)):
        return InputFile(path, "ROS bag", Role.BAG)
    if _TEXT.match(opening):
        for candidate in TEXT_FORMATS:
            if candidate.module.recognise(opening):
                return InputFile(path, candidate.name, candidate.role, layers, candidate)

    return InputFile(path, f"{' and '.join(_protocols(head, chunks))} log", Role.LOG, layers)


def _protocols(head: bytes, chunks: Chunks) -> list[str]:
    """Those of a log's first frames, however late raw data was switched on."""
    from .. import stream, unread

    if found := stream.recognise(head):
        return found
    source, window, binary_bytes, has_nmea = SourceState(), b"", 0, False
    while binary_bytes < MAX_LEAD_IN_BYTES and (step := _next_step(chunks)):
        window = window[-stream.MAX_FRAME_BYTES :] + step
        if found := stream.recognise(window):
            return found
        source.foreign |= unread.find_signatures(window)
        has_nmea = has_nmea or _NMEA.search(window) is not None
        binary_bytes += len(step.translate(None, _TEXT_OR_ERASED))
    if report := unread.unread_report(source):
        raise InputError(report)
    if binary_bytes >= MAX_LEAD_IN_BYTES:
        raise InputError(
            f"its format is not recognised in its first {MAX_LEAD_IN_BYTES >> 20} MiB; {ACCEPTED}"
        )
    if has_nmea and binary_bytes < _STRAY_BYTES:
        raise InputError(f"it holds NMEA, which has a receiver's fixes but no raw measurements; {ACCEPTED}")
    if has_nmea:
        raise InputError(f"it holds NMEA, and binary data of a protocol that is not read; {ACCEPTED}")
    raise InputError(f"its format is not recognised; {ACCEPTED}")


def _next_step(chunks: Chunks) -> bytes:
    step = b""
    for chunk in chunks:
        step += chunk
        if len(step) >= _STEP_BYTES:
            break
    return step


def _refuse_containers(head: bytes, layers: tuple[str, ...]) -> None:
    """Frames inside a container would pass for a damaged log."""
    kinds = [kind for magic, kind in _ARCHIVE_MAGICS.items() if head.startswith(magic)]
    if head[_TAR_MAGIC] == b"ustar":
        kinds.append("tar")
    if kinds:
        raise InputError(f"it is a {kinds[0]} archive: unpack it first; {ACCEPTED}")
    if layers and head.startswith(_BAG_MAGICS):
        raise InputError(f"it is a bag compressed with {layers[0]}: unpack it first")
