"""Hatanaka-compressed observations, streamed through the crx2rnx program of the hatanaka package."""

import importlib.util
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from ...errors import InputError
from ...gnss.records import Record
from ..files import text
from ..files.compression import CHUNK_BYTES, Chunks
from ..protocol import SourceState
from . import observations

_SKIPPED_EPOCHS = 2  # crx2rnx's exit status after a warning


def recognise(opening: str) -> bool:
    return "CRINEX VERS" in opening[:100]


def read(blocks: Chunks, source: SourceState) -> Iterator[Record]:
    return observations.read(text.blocks(_expand(blocks, source), source), source)


def _program() -> str:
    """The package's own functions return the whole file at once, so its program is run instead."""
    package = importlib.util.find_spec("hatanaka")
    bundled = package and package.origin and shutil.which("crx2rnx", path=Path(package.origin).parent / "bin")
    program = bundled or shutil.which("crx2rnx") or shutil.which("CRX2RNX")
    if not program:
        raise InputError("it is Hatanaka-compressed: run `pip install hatanaka` to read such files")
    return program


def _expand(blocks: Chunks, source: SourceState) -> Chunks:
    import subprocess
    import threading

    failures: list[Exception] = []
    fed = SourceState()

    def feed(pipe: IO[bytes]) -> None:
        try:
            with suppress(BrokenPipeError), pipe:
                for block in _whole_numbers(blocks, fed, source):
                    pipe.write(block)
        except Exception as error:  # raised again in the reading thread
            failures.append(error)

    command = [_program(), "-", "-s"]  # -s: after damage, go on at the next epoch that stands alone
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    assert process.stdout
    feeder = threading.Thread(target=feed, args=(process.stdin,), daemon=True)
    feeder.start()
    try:
        while chunk := process.stdout.read(CHUNK_BYTES):
            yield chunk
        status = process.wait()
    finally:
        process.kill()
        process.stdout.close()
        process.wait()
        feeder.join()
    if failures:
        raise failures[0]
    source.truncated |= fed.truncated or status not in (0, _SKIPPED_EPOCHS)
    source.damaged += status == _SKIPPED_EPOCHS


def _whole_numbers(blocks: Chunks, fed: SourceState, source: SourceState) -> Chunks:
    """A difference cut short would read as another number: a line with no line feed loses its last word."""
    for block in blocks:
        if (hole := (b"\n" + block).find(b"\n" + text.HOLE + b"\n")) >= 0:
            fed.truncated = True  # the differences after it count from values that are lost
            yield block[:hole]
            return
        whole, line_feed, rest = block.rpartition(b"\n")
        fed.truncated |= bool(rest)
        kept = b"" if source.truncated else rest.rpartition(b" ")[0]
        yield whole + line_feed + (kept + b"\n" if kept else b"")
