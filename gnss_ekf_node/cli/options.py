"""Flags that several commands share."""

import argparse
import datetime
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from ..formats.bags.timed_messages import OpenOdometry

_GPS_ORIGIN = datetime.date(1980, 1, 6)
_POSITION_FLAGS = ("--base-ecef", "--base-llh")
# Digits and marks, with no letters but those of a hemisphere, a unit, an exponent or a label.
_PART_OF_A_POSITION = re.compile(
    r"(?!--|-[a-z]$)([^a-z/]|lat(itude)?|lon(gitude)?|alt|height|[nsewdmhxyz])+", re.IGNORECASE
)


def add_date(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--date", type=_date, metavar="YYYY-MM-DD", help="the day of a stream that carries no week number"
    )


def add_odometry(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--odometry", type=Path, metavar="FILE",
        help="for the heading: a CSV of gps_week, gps_tow, speed_mps and yaw_rate_rps",
    )  # fmt: skip


def odometry(arguments: argparse.Namespace) -> "OpenOdometry | None":
    from ..formats.tables.odometry import OdometryTable

    return OdometryTable(arguments.odometry).samples if arguments.odometry else None


def add_parameters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params-file", type=Path, action="append", default=[], metavar="YAML",
        help="parameters, as the node takes them or as plain 'name: value' lines; a later file wins",
    )  # fmt: skip
    parser.add_argument(
        "-p", "--param", action="append", default=[], metavar="NAME:=VALUE",
        help="set one parameter, over any file",
    )  # fmt: skip


def add_base_position(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--base-ecef", metavar="X Y Z", help="the base antenna's position in metres, over what its data says"
    )
    parser.add_argument(
        "--base-llh", metavar="LAT LON HEIGHT", help="the same in degrees, and metres above the ellipsoid"
    )


def base_position(arguments: argparse.Namespace) -> dict[str, Any]:
    """Either flag takes the place of both parameters."""
    given = {"base_ecef": arguments.base_ecef, "base_llh": arguments.base_llh}
    return given if any(value is not None for value in given.values()) else {}


def with_positions_joined(words: list[str]) -> list[str]:
    """A position may be typed as one word or as nine, and argparse can only count."""
    joined, at = [], 0
    while at < len(words):
        flag, sign, first = words[at].partition("=")
        end = at + 1
        if flag in _POSITION_FLAGS and "--" not in words[:at]:
            while end < len(words) and _is_part_of_a_position(words[end], count=end - at):
                end += 1
        has_parts = end > at + 1
        joined.append(
            f"{flag}={' '.join([first] * len(sign) + words[at + 1 : end])}" if has_parts else words[at]
        )
        at = end
    return joined


def _is_part_of_a_position(word: str, count: int) -> bool:
    is_like = len(word) < 200 and _PART_OF_A_POSITION.fullmatch(word) is not None
    return is_like and not (count > 3 and os.path.lexists(word))


def parameters(arguments: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values that the parameter files give, and those that -p gives."""
    if not (arguments.params_file or arguments.param):
        return {}, {}
    from ..config.assignments import parse_assignments
    from ..config.parameters import Config

    from_files: dict[str, Any] = {}
    for path in arguments.params_file:
        from ..config.parameter_file import read_parameter_file

        for name, value, line in read_parameter_file(path):
            try:
                Config().updated({name: value})
            except InputError as error:
                raise InputError(f"{path}, line {line}: {error}") from None
            from_files[name] = value
    return from_files, parse_assignments(arguments.param)


def named_path(name: str) -> Path:
    """A path from a parameter, where no shell has expanded ~."""
    return Path(os.path.expanduser(name))  # noqa: PTH111  (Path.expanduser raises for an unknown user)


def _date(text: str) -> datetime.date:
    try:
        date = datetime.datetime.strptime(text.strip(), "%Y-%m-%d").date()
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2024-06-24") from None
    if date < _GPS_ORIGIN:
        raise argparse.ArgumentTypeError(f"{date} is before GPS time began, on {_GPS_ORIGIN}")
    return date
