"""Flags that several commands share."""

import argparse
import datetime
import os
from pathlib import Path
from typing import Any

from ..errors import InputError

_GPS_ORIGIN = datetime.date(1980, 1, 6)


def add_date(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--date", type=_date, metavar="YYYY-MM-DD", help="the day of a stream that carries no week number"
    )


def add_parameters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params-file", type=Path, action="append", default=[], metavar="YAML",
        help="parameters, as the node takes them or as plain 'name: value' lines; a later file wins",
    )  # fmt: skip
    parser.add_argument(
        "-p", "--param", action="append", default=[], metavar="NAME:=VALUE",
        help="set one parameter, over any file",
    )  # fmt: skip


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
