"""What a binary protocol offers to the stream decoder, and what the decoders of one source share."""

import struct
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from typing import ClassVar

from ..gnss.records import Record

# What a decoder may raise for content that passed its checksum and still makes no sense.
MALFORMED = (ValueError, LookupError, ArithmeticError, struct.error)


@dataclass
class SourceState:
    """Shared by all decoders of one stream, file or driver."""

    # A rough GPS time from outside the data (--date, the ROS clock, a navigation file).
    hint_ns: int | None = None
    # The latest full GPS time that the data itself gave. It outranks the hint.
    data_time_ns: int | None = None
    decoded: Counter[str] = field(default_factory=Counter)  # by name, such as "UBX RXM-RAWX"
    unsupported: Counter[str] = field(default_factory=Counter)  # whole, but of no use to us
    foreign: set[str] = field(default_factory=set, compare=False)  # seen before any epoch: see unread.py
    damaged: int = 0  # frames, messages or lines that failed a check
    undated: int = 0  # messages dropped because nothing told their week
    skipped_bytes: int = 0
    truncated: bool = False
    is_base: bool = False

    @property
    def near_ns(self) -> int | None:
        """The best guess of the present, to settle a week or a day."""
        return self.hint_ns if self.data_time_ns is None else self.data_time_ns

    def forget_problems(self) -> None:
        """Count afresh, where a stream goes on in another file."""
        self.damaged = self.undated = 0
        self.truncated = False


class Protocol(ABC):
    """Framing and decoding of one protocol. An instance holds the state of one stream."""

    NAME: ClassVar[str]
    SYNC: ClassVar[bytes]
    HEADER_BYTES: ClassVar[int]

    def __init__(self, source: SourceState) -> None:
        self.source = source

    @abstractmethod
    def frame_length(self, header: bytes) -> int | None:
        """The whole frame's length, from its first HEADER_BYTES; None if no frame starts like this."""

    @abstractmethod
    def is_intact(self, frame: bytes) -> bool:
        """Whether the checksum holds."""

    @abstractmethod
    def decode(self, frame: bytes) -> list[Record]:
        """The records that an intact frame completes. Raises ValueError if its content is malformed."""

    def flush(self) -> list[Record]:
        """What is still held back when the stream ends."""
        return []
