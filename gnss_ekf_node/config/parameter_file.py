"""Parameters as users write them: ROS 2 parameter files and flat YAML.

Scalars stay text, because the parameter knows its type and YAML only guesses: it would read `1e-3` as a
string, `010` as eight and a frame named `no` as false.
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ..errors import InputError
from ..formats.files.text import encoding_of
from .near_misses import is_like_a_parameter, is_like_the_node
from .parameters import PARAMETERS
from .ros_names import NODE_NAME, is_ros_owned

logger = logging.getLogger(__name__)

MAX_FILE_BYTES = 1 << 20
_MAX_DEPTH = 16
_MAX_ENTRIES = 100_000  # aliases can make a small file unfold without end
_SECTION = "ros__parameters"
_COMMON_NAMES = ("frame_id", "map_frame_id", "mode", "driver", "datum", "motion_model", "format_version")


class Setting(NamedTuple):
    name: str
    value: Any  # text, a list of texts, or "" for an empty value
    line: int


def read_parameter_file(path: Path | str, node: str | None = None, ros_owned: bool = False) -> list[Setting]:
    """The settings that a file holds for a node, such as "/robot/gnss_ekf". A later one wins.

    With no `node`, they are those of gnss_ekf in whichever namespace the file has it.
    `ros_owned` keeps ROS's own plain parameters, such as use_sim_time.
    """
    path = Path(path)
    try:
        root = _compose(_read_text(path))
        settings = [] if root is None else _Walk(path).settings(root, node)
    except _FileError as error:
        place = f"{path}, line {error.line}" if error.line else str(path)
        raise InputError(f"{place}: {error}") from None
    if node and not settings:
        logger.warning("%s has no parameters for %s: check the node's name and namespace in it", path, node)
    elif root is None:
        logger.warning("%s is empty, and sets no parameter", path)
    return [setting for setting in settings if ros_owned or not is_ros_owned(setting.name)]


def parse_value(name: str, text: str, place: str) -> Any:
    """A list or a quoted text, as YAML writes it. `place` begins the error's message."""
    try:
        node = _compose(text)
        return _value(name, node) if node else text
    except _FileError as error:
        raise InputError(f"{place}: {error}") from None


class _FileError(Exception):
    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise _FileError(error.strerror or str(error)) from None
    if len(content) > MAX_FILE_BYTES:
        raise _FileError(f"a parameter file may hold at most {MAX_FILE_BYTES >> 20} MiB")
    return content.decode(encoding_of(content), errors="replace").replace("\ufeff", "")


def _compose(text: str) -> yaml.Node | None:
    lines = re.split(r"\r\n|\r|\n", text.replace("\xa0", " ").rstrip("\x1a"))
    for number, line in enumerate(lines, 1):
        if re.match(r" *\t\s*[^#\s]", line):
            raise _FileError("YAML is indented with spaces, and this line has a tab", number)
    text = "\n".join(lines).replace("\t", " ")
    try:
        documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if not _is_empty(node)]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        raise _FileError(f"this is not valid YAML: {error.problem}", line) from None
    except (yaml.YAMLError, RecursionError):
        raise _FileError("this is not a YAML text") from None
    if len(documents) > 1:
        raise _FileError("a second YAML document starts here: join the two", _line(documents[1]))
    return documents[0] if documents else None


class _Walk:
    """One pass over a file's tree."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._entries_seen = 0

    def settings(self, root: yaml.Node, node: str | None) -> list[Setting]:
        sections = list(self._sections(root, "", 0))
        if not sections:
            return self._flat(root)
        chosen = _sections_of(node, [name for name, _ in sections])
        is_named = any(name.strip("/*") for name in chosen)
        settings: list[Setting] = []
        own: dict[str, Setting] = {}
        for name, body in sections:
            if name not in chosen:
                self._warn_if_meant_for_us(name, body, node or NODE_NAME, is_named)
            elif _is_shared(name):
                shared = self._flat(self._without_others(name, body))
                self._warn_of_overrides(own, shared, name)
                settings += shared
            else:
                settings += self._flat(body)
                own |= {setting.name: setting for setting in self._flat(body)}
        return settings

    def _warn_if_meant_for_us(self, section: str, body: yaml.Node, node: str, is_named: bool) -> None:
        """`is_named` tells that the node has a section of its own, so a namesake's is another instance's."""
        leaf = section.rpartition("/")[2]
        keys = [key for key, _ in body.value] if isinstance(body, yaml.MappingNode) else []
        ours = [str(key.value) for key in keys if str(key.value) in PARAMETERS]
        # Other nodes have a frame_id or a mode too.
        is_for_us = is_like_the_node(leaf) or any(name not in _COMMON_NAMES for name in ours)
        if keys and is_for_us and not (is_named and leaf in (node.rpartition("/")[2], "*", "**")):
            self._warn(_line(keys[0]), f"the section for {section} is not applied, since the node is {node}")

    def _without_others(self, section: str, body: yaml.Node) -> yaml.Node:
        """A wildcard's section, less the parameters of the robot's other nodes."""
        kept, others = [], []
        for key, value in self._entries(body, 0):
            inner = (
                [str(name.value) for name, _ in value.value] if isinstance(value, yaml.MappingNode) else []
            )
            is_ours = is_like_a_parameter(key.value) or any(
                name in PARAMETERS and name not in _COMMON_NAMES for name in inner
            )
            if is_ours or is_ros_owned(key.value):
                kept.append((key, value))
            else:
                others.append(key)
        if others:
            names = ", ".join(key.value for key in others)
            self._warn(_line(others[0]), f"taken for other nodes' parameters under {section}: {names}")
        return yaml.MappingNode("tag:yaml.org,2002:map", kept, body.start_mark)

    def _warn_of_overrides(self, own: dict[str, Setting], shared: list[Setting], section: str) -> None:
        for name, value, line in shared:
            if name in own and own[name].value != value:
                self._warn(line, f"{name} under {section} overrides line {own[name].line}, as it comes later")

    def _warn(self, line: int, text: str) -> None:
        logger.warning("%s, line %d: %s", self._path, line, text)

    def _sections(self, tree: yaml.Node, name: str, depth: int) -> Iterator[tuple[str, yaml.Node]]:
        """Each ros__parameters block, with the full name of its node."""
        entries = self._entries(tree, depth)
        strays = []
        found = False
        for key, body in entries:
            if key.value == _SECTION:
                inner = [(name or "/**", body)]
            elif isinstance(body, yaml.MappingNode):
                inner = list(self._sections(body, f"{name}/{key.value.strip('/')}", depth + 1))
            else:
                inner = []
            found = found or bool(inner)
            strays += [] if inner or _is_empty(body) else [key]
            yield from inner
        if found and strays:
            raise _FileError(f"{strays[0].value} is outside {_SECTION}: check its indent", _line(strays[0]))

    def _flat(self, tree: yaml.Node) -> list[Setting]:
        settings = []
        for key, body in self._entries(tree, 0):
            if not isinstance(body, yaml.MappingNode):
                settings.append(Setting(key.value, _value(key.value, body), _line(key)))
            elif not is_ros_owned(key.value):
                raise _FileError(
                    f"{key.value} holds further names, but no parameter does; a node's name is followed by "
                    f"{_SECTION}:, with two underscores",
                    _line(key),
                )
        return settings

    def _entries(self, tree: yaml.Node, depth: int) -> list[tuple[yaml.Node, yaml.Node]]:
        if _is_empty(tree):
            return []
        if not isinstance(tree, yaml.MappingNode):
            raise _FileError("expected 'name: value' lines, with a blank after the colon", _line(tree))
        self._entries_seen += len(tree.value)
        if depth > _MAX_DEPTH or self._entries_seen > _MAX_ENTRIES:
            raise _FileError("this is nested too deeply for a parameter file", _line(tree))
        first_lines: dict[str, int] = {}
        for key, body in tree.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _FileError("expected a name before the colon", _line(key))
            # A node may have several sections, as when two files are joined.
            if key.value in first_lines and not isinstance(body, yaml.MappingNode):
                raise _FileError(f"{key.value} was already set on line {first_lines[key.value]}", _line(key))
            first_lines[key.value] = _line(key)
        return tree.value


def _sections_of(node: str | None, names: list[str]) -> set[str]:
    """Which of a file's node names, wildcards and all, mean our node."""
    if node is not None:
        return {name for name in names if _matches(name, "/" + node.strip("/"))}
    ours = sorted({name for name in names if name.endswith(f"/{NODE_NAME}") and "*" not in name})
    if len(ours) > 1:
        raise _FileError(f"it has parameters for {' and '.join(ours)}: keep the one that is meant")
    if ours:
        return _sections_of(ours[0], names)
    chosen = {name for name in names if name.rpartition("/")[2] in (NODE_NAME, "*", "**")}
    if not chosen:
        raise _FileError(f"it has parameters for {', '.join(names)}, but none for {NODE_NAME} or /**")
    return chosen


def _is_shared(section: str) -> bool:
    return section.endswith("*")


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in pattern.strip("/").split("/"))
    return re.fullmatch("".join(parts), node) is not None


def _value(name: str, node: yaml.Node) -> Any:
    items = node.value if isinstance(node, yaml.SequenceNode) else [node]
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        raise _FileError(f"{name} takes a value or a plain list, such as [a, b]", _line(node))
    texts = ["" if _is_empty(item) else item.value for item in items]
    if any("\ufffd" in text for text in texts):
        raise _FileError(f"the value of {name} is not UTF-8: save the file as UTF-8", _line(node))
    return texts if isinstance(node, yaml.SequenceNode) else texts[0]


def _is_empty(node: yaml.Node) -> bool:
    return node.tag == "tag:yaml.org,2002:null"


def _line(node: yaml.Node) -> int:
    return node.start_mark.line + 1
