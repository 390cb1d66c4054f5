"""Files of one run, in any order, as one stream of records."""

from collections.abc import Iterator
from pathlib import Path

from ..gnss.records import Record
from . import compression, text
from .protocol import SourceState
from .rinex import navigation, observations


def read(*paths: str | Path, **_: object) -> Iterator[Record]:
    for format_ in (navigation, observations):
        for path in paths:
            source = SourceState()
            head, chunks = compression.peek(compression.unpack(Path(path), source)[1], 4096)
            if format_.recognise(text.opening(head)):
                yield from format_.read(text.blocks(chunks), source)
