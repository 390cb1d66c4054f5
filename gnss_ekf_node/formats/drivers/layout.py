"""Message types declared as data: their fields in wire order, and their .msg text."""

import re
from collections.abc import Mapping
from typing import NamedTuple

# Short name: the name in a .msg file, and the code of both struct and numpy.
PRIMITIVES = {
    "bool": ("bool", "?"), "u8": ("uint8", "B"), "i8": ("int8", "b"), "u16": ("uint16", "H"),
    "i32": ("int32", "i"), "u32": ("uint32", "I"), "f32": ("float32", "f"), "f64": ("float64", "d"),
}  # fmt: skip
HEADER = "std_msgs/msg/Header"
SEQUENCE = -1

STANDARD_LAYOUTS = {
    "builtin_interfaces/msg/Time": "i32 sec; u32 nanosec",
    HEADER: "builtin_interfaces/msg/Time stamp; string frame_id",
}


class Field(NamedTuple):
    name: str
    kind: str  # a key of PRIMITIVES, "string", or a full type name
    length: int | None  # None for one value, SEQUENCE, or a fixed array's length


def parse_layouts(layouts: Mapping[str, str]) -> dict[str, tuple[Field, ...]]:
    """Read layouts such as "Header header; u8 n, flags; Item[] items". A bare type is of the same package."""
    return {name: _parse(name.split("/")[0], text) for name, text in layouts.items()}


def _parse(package: str, text: str) -> tuple[Field, ...]:
    fields = []
    for group in text.split(";"):
        declared, *names = re.split(r"[\s,]+", group.strip())
        kind, bracket, size = declared.rstrip("]").partition("[")
        if kind == "Header":
            kind = HEADER
        elif kind not in PRIMITIVES and kind != "string" and "/" not in kind:
            kind = f"{package}/msg/{kind}"
        length = int(size or SEQUENCE) if bracket else None
        fields += [Field(name, kind, length) for name in names]
    return tuple(fields)


def msg_line(field: Field) -> str:
    kind = PRIMITIVES[field.kind][0] if field.kind in PRIMITIVES else field.kind.replace("/msg/", "/")
    suffix = {None: "", SEQUENCE: "[]"}.get(field.length, f"[{field.length}]")
    return f"{kind}{suffix} {field.name}\n"
