"""The node's command line.

Parameters are taken out of it before rcl sees it, because rcl's reader refuses `[22.3, 114, 5]` and `[]`, and
passes over a misspelt name in silence.
"""

import logging
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ...errors import InputError

_log = logging.getLogger(__name__)

USAGE = "usage: gnss_ekf_node [--ros-args [--params-file YAML]... [-p NAME:=VALUE]... [-r FROM:=TO]...]"
_FILE_FLAG = "--params-file"
_PARAMETER_FLAGS = (_FILE_FLAG, "-p", "--param")


class Value(NamedTuple):
    name: str
    value: Any
    origin: str  # to go before a complaint


class Arguments(NamedTuple):
    for_rcl: list[str]
    parameters: list[tuple[str, str]]  # each flag with its word, in the order given

    def values(self, node: str) -> Iterator[Value]:
        """What they set for the node of this full name. As everywhere in ROS, a later one wins."""
        from ...config.assignments import parse_assignments
        from ...config.parameter_file import read_parameter_file

        for flag, word in self.parameters:
            if flag == _FILE_FLAG:
                for name, value, line in read_parameter_file(word, node, ros_owned=True):
                    yield Value(name, value, f"{word}, line {line}: ")
            else:
                for target, value in parse_assignments([word], ros_owned=True).items():
                    node_name, _, name = target.rpartition(":")
                    if node_name in ("", node.rpartition("/")[2]):
                        yield Value(name, value, "")
                    else:
                        _log.warning("-p %s is not applied, since the node is %s", word, node)


def split(words: Sequence[str]) -> Arguments:
    arguments, in_ros_section, remaining = Arguments([], []), False, iter(words)
    for word in remaining:
        if not in_ros_section and word != "--ros-args":
            raise InputError(f"{word} must come after --ros-args; {USAGE}")
        in_ros_section = word != "--"
        if word not in _PARAMETER_FLAGS:
            arguments.for_rcl.append(word)
        elif (value := next(remaining, None)) is None:
            raise InputError(f"{word} needs a value; {USAGE}")
        else:
            arguments.parameters.append((word, value))
    return arguments
