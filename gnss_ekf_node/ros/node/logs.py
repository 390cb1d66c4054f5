"""The package's Python logging, passed on to the ROS log."""

import logging
import re
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

REPEAT_S = 30.0
_MAX_KINDS = 256
_traced: set[tuple[type, str, int | None]] = set()  # bounded by the lines of code


def log_internal_error(consequence: str, error: Exception) -> None:
    """With its traceback the first time. A kind is the error's class and the line that raised it."""
    raiser = traceback.extract_tb(error.__traceback__)[-1]
    kind = type(error), raiser.filename, raiser.lineno
    details = "" if kind in _traced else "\n" + "".join(traceback.format_exception(error)).rstrip()
    _traced.add(kind)
    logging.getLogger(__name__).error("%s, after an internal error: %r%s", consequence, error, details)


@contextmanager
def surviving() -> Iterator[None]:
    """The node outlives whatever goes wrong in one callback."""
    try:
        yield
    except Exception as error:
        log_internal_error("carrying on", error)


def kind_of(text: str) -> str:
    """What stays the same when a complaint is repeated with other figures."""
    return re.sub(r"\b\d+", "", text)


class RosLogHandler(logging.Handler):
    """Repeats a message of the same kind no more than twice a minute."""

    def __init__(self, ros_logger: Any) -> None:
        super().__init__()
        self._ros_logger = ros_logger
        self._logged_s: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        text, now_s = record.getMessage(), time.monotonic()
        kind = kind_of(text)
        if now_s - self._logged_s.get(kind, -REPEAT_S) < REPEAT_S and "\n" not in text:  # a traceback
            return
        if len(self._logged_s) >= _MAX_KINDS:
            self._logged_s.clear()
        self._logged_s[kind] = now_s
        # Three calls, because rclpy ties a severity to the line that logs.
        if record.levelno >= logging.ERROR:
            self._ros_logger.error(text)
        elif record.levelno >= logging.WARNING:
            self._ros_logger.warning(text)
        else:
            self._ros_logger.info(text)


def forward_to(ros_logger: Any) -> None:
    package_logger = logging.getLogger(__name__.partition(".")[0])
    package_logger.handlers = [RosLogHandler(ros_logger)]
    package_logger.setLevel(logging.INFO)
    package_logger.propagate = False
