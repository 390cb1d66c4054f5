"""`gnss-ekf listen`: a receiver's port on the topic gnss/raw."""

import argparse
import math
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from ..ros.environment import NO_ROS, has_ros
from ..ros.receiver.listener import BAUDS, Listener, PortStatus
from ..ros.receiver.ports import port_named

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # fmt: off
    parser.add_argument("port", metavar="PORT", help="a serial device such as /dev/ttyACM0, or tcp://HOST:PORT")
    parser.add_argument(
        "--baud", type=_number(int, 300, 4_000_000), metavar="N",
        help="the line's rate, which is then never raised (default: find it, and raise it if need be)")
    parser.add_argument(
        "--rate", type=_number(float, 0.1, 40), metavar="HZ",
        help="a u-blox receiver's epochs a second (default: leave it)")
    parser.add_argument("--no-configure", action="store_true", help="send nothing to the receiver")
    parser.add_argument("--record", type=Path, metavar="FILE", help="append the bytes to this file too")
    parser.add_argument("--namespace", default="", metavar="NS", help="the node's namespace")
    # fmt: on


def run(arguments: argparse.Namespace) -> int:
    if arguments.rate and arguments.no_configure:
        raise InputError("--rate is sent to the receiver, which --no-configure forbids: leave one out")
    port = port_named(arguments.port, arguments.baud or BAUDS[0])
    if not (has_ros() or arguments.record):
        raise InputError(f"{NO_ROS}. With --record, it needs no ROS")
    with ExitStack() as stack, suppress(_StopError):
        outlets = _Outlets(arguments, stack)
        configure = not arguments.no_configure
        Listener(
            port, outlets.deliver, outlets.tell, outlets.tick, arguments.baud, arguments.rate, configure
        ).run()
    return 0


class _StopError(Exception):
    """Ctrl-C or SIGTERM, which is how this command ends."""


class _Outlets:
    """Where the bytes and the status go."""

    def __init__(self, arguments: argparse.Namespace, stack: ExitStack) -> None:
        # Only noted, so that no write is cut short. Under `ros2 launch`, Ctrl-C can arrive twice.
        self._signals: list[int] = []
        for number in _STOP_SIGNALS:
            signal.signal(number, lambda number, _: self._signals.append(number))
        self._status = PortStatus(False, f"looking for a receiver on {arguments.port}")
        self._file: BinaryIO | None = None
        self._file_problem = ""
        self._publisher = None
        if has_ros():
            from ..ros.receiver.publisher import open_publisher

            self._publisher = stack.enter_context(open_publisher(arguments.namespace, arguments.port))
        else:
            _print(PortStatus(False, f"recording only: {NO_ROS}"))
        if arguments.record:
            self._file = stack.enter_context(arguments.record.expanduser().open("ab", buffering=0))

    def deliver(self, data: bytes) -> None:
        if self._publisher:
            self._publisher.publish(data)
        if self._file:
            self._record(self._file, data)

    def tell(self, status: PortStatus) -> None:
        self._status = status
        _print(status)

    def tick(self) -> None:
        if self._signals:
            raise _StopError
        if self._publisher:
            problem = self._file_problem and PortStatus(
                False, f"{self._status.message}; {self._file_problem}"
            )
            self._publisher.diagnose(problem or self._status)

    def _record(self, file: BinaryIO, data: bytes) -> None:
        """A full disk must not cost the robot its position."""
        try:
            while data:
                data = data[file.write(data) :]
            self._file_problem = ""
        except OSError as error:
            if not self._file_problem:
                self._file_problem = f"{file.name} is not being recorded: {error.strerror}"
                _print(PortStatus(False, self._file_problem))


def _print(status: PortStatus) -> None:
    with suppress(OSError):
        print(f"gnss-ekf: {'' if status.is_ok else 'warning: '}{status.message}", file=sys.stderr, flush=True)


def _number(kind: type, low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            number = kind(text)
        except ValueError:
            number = math.nan
        if not low <= number <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low} to {high}")
        return number

    return parse
