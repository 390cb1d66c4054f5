"""The `gnss-ekf` command: picks a subcommand, and turns whatever goes wrong into a message and a status."""

import argparse
import atexit
import gc
import io
import logging
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from .. import __version__
from ..blas import pin_to_one_thread
from ..errors import InputError
from .options import with_positions_joined

PROGRAM = "gnss-ekf"
# Each is a module beside this one with add_arguments(parser) and run(arguments), imported only when called.
COMMANDS = {
    "solve": "turn a bag, a receiver log or RINEX into positions",
    "report": "draw a solution as one HTML page",
    "info": "say what a file holds, and what is missing for a fix",
    "listen": "publish a receiver's serial port or socket on gnss/raw",
    "play": "publish a bag or a log on ROS topics",
    "bag": "write a log as a rosbag of driver messages",
    "track": "filter each satellite's range and ionosphere",
    "demo": "solve a simulated drive with faults, or a log of yours",
}
WRONG_CALL = 2
INTERNAL_ERROR = 70
# As a shell reports death by a signal: 128 and the signal's number.
_SIGNALLED = 128
INTERRUPTED, BROKEN_PIPE = 130, 141
_STOP_SIGNALS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU")


def main(argv: Sequence[str] | None = None) -> int:
    pin_to_one_thread()
    if argv is None:  # our own process: importing and solving make few cycles, and hunting them takes 5 %
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # the caller closed it
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
        elif isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(
                errors="backslashreplace"
            )  # a file's name need not be in the locale's encoding
    try:
        with _warnings_on_stderr(), _unwinding_on_signals():
            status = _run(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except (
        SystemExit
    ) as stop:  # argparse has printed the help, the version or its complaint; or a signal came
        _flush_or_drop_stdout()
        return stop.code if isinstance(stop.code, int) else _fail(str(stop.code), WRONG_CALL)
    except BrokenPipeError:
        _flush_or_drop_stdout()
        return BROKEN_PIPE
    except InputError as error:
        return _fail(f"error: {error}", WRONG_CALL)
    except OSError as error:
        name = f"{error.filename}: " if error.filename else ""
        return _fail(f"error: {name}{error.strerror or error}", WRONG_CALL)
    except Exception as error:
        if os.environ.get("GNSS_EKF_DEBUG"):
            raise
        return _fail(f"internal error: {error!r}. GNSS_EKF_DEBUG=1 shows where", INTERNAL_ERROR)


def _run(words: list[str]) -> int:
    name = _command_parser().parse_args(words[:1]).command
    command = import_module(f".{name}", __package__)
    # No abbreviations: a script that used one would break when a flag is added.
    parser = argparse.ArgumentParser(prog=f"{PROGRAM} {name}", description=COMMANDS[name], allow_abbrev=False)
    # argparse would take a number such as -3.8e6 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    command.add_arguments(parser)
    parse = parser.parse_args if "--" in words else parser.parse_intermixed_args
    return command.run(parse(with_positions_joined(words[1:]) if name == "solve" else words[1:]))


def _command_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:8}{purpose}" for name, purpose in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog=PROGRAM,
        description=f"Positions from raw GNSS measurements.\n\ncommands:\n{listing}",
        epilog=f"'{PROGRAM} COMMAND --help' describes a command.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help=", ".join(COMMANDS))
    return parser


@contextmanager
def _warnings_on_stderr() -> Iterator[None]:
    handler = logging.StreamHandler()
    handler.setLevel(logging.WARNING)
    erase_progress_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
    handler.setFormatter(logging.Formatter(f"{erase_progress_bar}{PROGRAM}: warning: %(message)s"))
    logger = logging.getLogger("gnss_ekf_node")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Python's default is to die on the spot, which would leave half-written files behind."""

    def stop(number: int, _: object) -> None:
        for each in previous:  # a closed terminal sends SIGHUP twice, and the second must not cut this short
            signal.signal(each, signal.SIG_IGN)
        sys.exit(_SIGNALLED + number)

    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    # One that is ignored, as under nohup, stays so.
    previous = {number: signal.getsignal(number) for number in numbers}
    previous = {number: handler for number, handler in previous.items() if handler != signal.SIG_IGN}
    for number in previous:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _fail(message: str, status: int) -> int:
    _flush_or_drop_stdout()
    with suppress(OSError):
        print(f"{PROGRAM}: {message}", file=sys.stderr)
    return status


def _flush_or_drop_stdout() -> None:
    try:
        sys.stdout.flush()
    except OSError:  # or the interpreter would try again as it exits, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
