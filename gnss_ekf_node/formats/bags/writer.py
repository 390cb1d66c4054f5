"""Writes timed messages as a ROS 2 bag."""

import os
import sqlite3
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Final

from ...errors import InputError
from ..drivers import LAYOUTS
from ..odometry.messages import ODOMETRY_LAYOUTS
from .salvage import NEEDS_ROSBAGS
from .storage import is_unsafe_for_sqlite
from .timed_messages import TimedMessage

STORAGES = ("mcap", "sqlite3")
_METADATA_VERSION: Final = 8  # Humble cannot read 9


def playable_storage() -> str:
    """Humble's rosbag2 comes without the MCAP plugin."""
    return "sqlite3" if os.environ.get("ROS_DISTRO") == "humble" else STORAGES[0]


def write_bag(messages: Iterable[TimedMessage], folder: Path, storage: str = STORAGES[0]) -> dict[str, int]:
    """Write a ROS 2 bag, whole or not at all and never over anything. Returns each topic's count."""
    folder = Path(os.path.abspath(folder))  # noqa: PTH100 (a link must not be followed)
    _refuse_existing(folder)
    if storage == "sqlite3" and is_unsafe_for_sqlite(folder):
        raise InputError(f"cannot write {folder} as sqlite3, with ?, # or % in its path: use --storage mcap")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".gnss-ekf-", dir=folder.parent) as parent:
            draft = Path(parent, folder.name)  # the files inside take their name from the folder
            counts = _write(messages, draft, storage)
            _refuse_existing(folder)
            draft.rename(folder)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror or error}") from None
    return counts


def _refuse_existing(folder: Path) -> None:
    is_empty_folder = folder.is_dir() and not folder.is_symlink() and not any(folder.iterdir())
    if os.path.lexists(folder) and not is_empty_folder:
        raise InputError(f"{folder} exists already, and is not overwritten: name a new folder")


def _write(messages: Iterable[TimedMessage], folder: Path, storage: str) -> dict[str, int]:
    try:
        from rosbags.rosbag2 import StoragePlugin, Writer
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    except ImportError:
        raise InputError(f"writing a bag {NEEDS_ROSBAGS}") from None

    types = get_typestore(Stores.EMPTY)
    for layouts in (LAYOUTS, ODOMETRY_LAYOUTS):
        for name in layouts.names:
            types.register(get_types_from_msg(layouts.msg_text(name), name))
    connections: dict[str, Any] = {}
    counts: dict[str, int] = {}
    try:
        with Writer(
            folder, version=_METADATA_VERSION, storage_plugin=StoragePlugin[storage.upper()]
        ) as writer:
            for time_ns, name, type_name, cdr in messages:
                topic = "/" + name.lstrip("/")
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, type_name, typestore=types)
                writer.write(connections[topic], time_ns, cdr)
                counts[topic] = counts.get(topic, 0) + 1
    except sqlite3.Error as error:
        raise OSError(str(error)) from None
    return counts
