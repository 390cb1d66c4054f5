"""Parameters on a command line, as NAME:=VALUE."""

from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from .ros_names import NODE_NAME, is_ros_owned


def parse_assignments(assignments: Iterable[str], ros_owned: bool = False) -> dict[str, Any]:
    """Values from words such as "systems:=GE" and "datum:=[22.3, 114.2, 5]"."""
    values = {}
    for assignment in assignments:
        name, sign, text = (part.strip() for part in assignment.partition(":="))
        if not (name and sign):
            raise InputError(f"-p {assignment}: write it as NAME:=VALUE, such as systems:=GE")
        value: Any = text
        if text.startswith(("[", "'", '"')):  # the others spare the 20 ms that importing PyYAML takes
            from .parameter_file import parse_value

            value = parse_value(name, text, f"-p {assignment}")
        values[name.removeprefix(f"{NODE_NAME}:")] = value
    return {name: value for name, value in values.items() if ros_owned or not is_ros_owned(name)}
