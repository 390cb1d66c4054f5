"""Output files that appear whole or not at all, and never in the place of an input."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..errors import InputError

STANDARD_OUTPUT = Path("-")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | str | None]) -> None:
    """Refuse, before any work, an output that is an input or another output under any name."""
    sources = [Path(path) for path in inputs if path]
    # A bag is a folder, and its files are inputs too.
    folders = [path.parent if path.name == "metadata.yaml" else path for path in sources]
    sources += [part for path in folders if path.is_dir() for part in path.iterdir()]
    taken = set()
    for path in filter(None, outputs):
        real = os.path.realpath(path)
        if real in taken and real != os.devnull:
            raise InputError(f"{path} is named for two outputs: give each its own file")
        taken.add(real)
        if path == STANDARD_OUTPUT:
            continue
        if path.is_dir():
            raise InputError(f"{path} is a folder: name a file to write")
        if not Path(real).parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(real).parent}")
        for source in sources:
            if path.is_file() and source.exists() and path.samefile(source):
                raise InputError(f"the output {path} would overwrite the input {source}: choose another name")


def is_stream(path: Path) -> bool:
    """Whether what is written there may be read at once, as from a pipe or a terminal."""
    is_device = path.exists() and (not path.is_file() or path.parent in (Path("/dev"), Path("/dev/fd")))
    return is_device or path == STANDARD_OUTPUT


@contextmanager
def whole_file(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a draft that takes the place of `path` if the block ends well, and vanishes otherwise."""
    try:
        if path == STANDARD_OUTPUT:
            yield sys.stdout.buffer if binary else sys.stdout
            sys.stdout.flush()
        elif is_stream(path):
            with _open(path, "a", binary) as file:  # a pipe or a device must stay what it is
                yield file
        else:
            with _draft(Path(os.path.realpath(path)), binary) as file:
                yield file
    except OSError as error:
        # An error that names a file is about an input: failed writes name none.
        if isinstance(error, BrokenPipeError) or error.filename:
            raise
        name = "standard output" if path == STANDARD_OUTPUT else path
        raise InputError(f"cannot write {name}: {error.strerror or error}") from None


@contextmanager
def _draft(target: Path, binary: bool) -> Iterator[IO[Any]]:
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {target}: it is read-only")
    draft = target.with_name(f".gnss-ekf-{os.urandom(6).hex()}.part")
    try:
        file = _open(draft, "x", binary)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _open(path: Path, mode: str, binary: bool) -> IO[Any]:
    if binary:
        return path.open(mode + "b")
    return path.open(mode, encoding="utf-8", errors="replace", newline="")
