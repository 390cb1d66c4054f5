"""Serialised ROS messages to and from dictionaries, with no message package.

rclpy and rosbags build an object for each signal, which costs more than the filter's whole step. Here a
sequence of fixed-size elements becomes one numpy structured array.

CDR (ROS 2) has a four-byte prefix, and after it aligns each primitive to its own size. ROS 1 has neither,
no NUL after a string, and a sequence number at the start of a Header.
"""

import struct
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .layout import HEADER, PRIMITIVES, SEQUENCE, Field, msg_line, parse_layouts

Message = dict[str, Any]

MAX_ELEMENTS = 1024  # in a sequence of nested messages, such as an epoch's signals
_PREFIX = b"\x00\x01\x00\x00"
_CODES = {kind: code for kind, (_, code) in PRIMITIVES.items()}
_SIZES = {kind: struct.calcsize(code) for kind, code in _CODES.items()}
_COUNT = struct.Struct("<I")


class Layouts:
    """A set of message types. u8 arrays are bytes, other primitive arrays are tuples."""

    def __init__(self, layouts: Mapping[str, str]) -> None:
        self.fields = parse_layouts(layouts)
        self.names = tuple(self.fields)
        self.dtypes = {name: dtype for name in self.names if (dtype := self._dtype(name)) is not None}

    def msg_text(self, type_name: str) -> str:
        return "".join(msg_line(field) for field in self.fields[type_name])

    def deserialize(self, type_name: str, data: bytes, ros1: bool = False) -> Message:
        """Raises ValueError if the data is not one whole message of this type."""
        if not ros1 and data[:2] != _PREFIX[:2]:
            raise ValueError("not little-endian CDR")
        reader = _Reader(self, bytes(data if ros1 else data[len(_PREFIX) :]), aligned=not ros1)
        try:
            message = reader.message(type_name)
        except struct.error:
            raise ValueError(f"too short for {type_name}") from None
        # ROS 2 sizes its buffer by an estimate, and may send the unused end of it too.
        if ros1 and reader.at < len(reader.data):
            raise ValueError(f"too long for {type_name}")
        return message

    def serialize(self, type_name: str, message: Mapping[str, Any]) -> bytes:
        """CDR. Fields that are left out are zero or empty."""
        writer = _Writer(self)
        writer.message(type_name, message)
        return _PREFIX + writer.data

    def stamp_ns(self, type_name: str, cdr: bytes) -> int | None:
        """The header's stamp; None if there is no header."""
        fields = self.fields.get(type_name)
        if not fields or fields[0].kind != HEADER or len(cdr) < len(_PREFIX) + 8:
            return None
        seconds, nanoseconds = struct.unpack_from("<iI", cdr, len(_PREFIX))
        return seconds * 1_000_000_000 + nanoseconds

    def _dtype(self, kind: str) -> np.dtype | None:
        """The packed form of a type whose size is fixed."""
        if kind in _CODES:
            return np.dtype("<" + _CODES[kind])
        if kind == "string":
            return None
        members = [(f.name, self._dtype(f.kind) if f.length is None else None) for f in self.fields[kind]]
        return None if any(dtype is None for _, dtype in members) else np.dtype(members)


def _primitive_sizes(dtype: np.dtype) -> list[int]:
    if dtype.names is None:
        return [dtype.itemsize]
    return [size for name in dtype.names for size in _primitive_sizes(dtype[name])]


@lru_cache(maxsize=256)
def _positions(dtype: np.dtype, start: int, count: int) -> np.ndarray:
    """Where CDR puts each byte of `count` packed elements, measured from `start`."""
    elements, at = [], start
    for _ in range(2):
        positions: list[int] = []
        for size in _primitive_sizes(dtype):
            at += -at % size
            positions += range(at - start, at - start + size)
            at += size
        elements.append(np.array(positions, dtype=np.int32))
    # The first element's padding depends on where it starts. All later ones are padded like the second.
    first, second = elements
    later = second + (second[-1] - first[-1]) * np.arange(max(count - 1, 0), dtype=np.int32)[:, None]
    return np.concatenate([first, later.ravel()])[: count * dtype.itemsize]


class _Reader:
    def __init__(self, layouts: Layouts, data: bytes, aligned: bool) -> None:
        self._layouts, self._aligned = layouts, aligned
        self.data, self.at = data, 0

    def message(self, type_name: str) -> Message:
        if type_name == HEADER and not self._aligned:
            self._count()
        return {
            name: self._value(kind) if length is None else self._array(kind, length)
            for name, kind, length in self._layouts.fields[type_name]
        }

    def _value(self, kind: str) -> Any:
        if kind in _CODES:
            return struct.unpack_from("<" + _CODES[kind], self.data, self._take(_SIZES[kind], 1))[0]
        if kind == "string":
            return self._array("u8", SEQUENCE).rstrip(b"\0").decode(errors="replace")
        return self.message(kind)

    def _array(self, kind: str, length: int) -> Any:
        count = self._count() if length == SEQUENCE else length
        if kind == "u8":
            return self.data[self._take(1, count) : self.at]
        if kind in _CODES:
            return struct.unpack_from(f"<{count}{_CODES[kind]}", self.data, self._take(_SIZES[kind], count))
        if count > MAX_ELEMENTS:
            raise ValueError(f"more than {MAX_ELEMENTS} elements of {kind}")
        if kind in self._layouts.dtypes:
            return self._table(self._layouts.dtypes[kind], count)
        return [self._value(kind) for _ in range(count)]

    def _table(self, dtype: np.dtype, count: int) -> np.ndarray:
        if not self._aligned or not count:
            return np.frombuffer(self.data, dtype, count, self._take(1, count * dtype.itemsize))
        positions = _positions(dtype, self.at % 8, count)
        span = int(positions[-1]) + 1
        return np.frombuffer(self.data, np.uint8, span, self._take(1, span)).take(positions).view(dtype)

    def _count(self) -> int:
        return _COUNT.unpack_from(self.data, self._take(4, 1))[0]

    def _take(self, size: int, count: int) -> int:
        """Pass over `count` primitives, and return where they start."""
        start = self.at + (-self.at % size if self._aligned and count else 0)
        self.at = start + size * count
        if self.at > len(self.data):
            raise struct.error
        return start


class _Writer:
    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        self.data = bytearray()

    def message(self, type_name: str, message: Mapping[str, Any]) -> None:
        fields = self._layouts.fields[type_name]
        if unknown := message.keys() - {field.name for field in fields}:
            raise KeyError(f"{type_name} has no field {', '.join(sorted(unknown))}")
        for field in fields:
            value = message.get(field.name)
            if field.length is None:
                self._value(field.kind, value)
            else:
                self._array(field, [0] * max(field.length, 0) if value is None else value)

    def _value(self, kind: str, value: Any) -> None:
        if kind in _CODES:
            self._primitives(kind, [value or 0])
        elif kind == "string":
            self._array(Field("", "u8", SEQUENCE), (value or "").encode() + b"\0")
        else:
            self.message(kind, value or {})

    def _array(self, field: Field, values: Any) -> None:
        if field.length == SEQUENCE:
            self._primitives("u32", [len(values)])
        if not len(values):
            return
        if field.kind in _CODES:
            self._primitives(field.kind, values)
        elif isinstance(values, np.ndarray):
            packed = values.astype(self._layouts.dtypes[field.kind])
            positions = _positions(packed.dtype, len(self.data) % 8, len(packed))
            padded = np.zeros(positions[-1] + 1, np.uint8)
            padded[positions] = packed.view(np.uint8)
            self.data += padded.tobytes()
        else:
            for value in values:
                self._value(field.kind, value)

    def _primitives(self, kind: str, values: Any) -> None:
        self.data += bytes(-len(self.data) % _SIZES[kind])
        is_packed = kind == "u8" and isinstance(values, bytes)
        self.data += values if is_packed else struct.pack(f"<{len(values)}{_CODES[kind]}", *values)
