"""Text files as people save them, reduced to bytes with plain line feeds."""

import codecs
import re
from collections.abc import Iterable, Iterator

from ..protocol import SourceState
from .compression import Chunks, peek

MAX_LINE_BYTES = 1 << 14  # a RINEX line with all 999 observation types just fits
BLOCK_BYTES = 1 << 18
HOLE = b"\0"  # as a line: data is missing here, so what follows belongs to nothing before
# A power cut leaves whole sectors of zeros, or of ones in flash memory. Writers pad a field with fewer.
_ERASED = bytes(64)
_ERASURE = re.compile(rb"[\0\xff]{64,}")
_END_OF_FILE_MARK = b"\x1a"  # left by DOS tools


def blocks(chunks: Chunks, source: SourceState) -> Chunks:
    """Runs of whole lines, each ending in a line feed. Only a last line that had none lacks it.

    Erased bytes, with the line that they cut, and a line too long to be one, come as the line HOLE.
    """
    parts: list[bytes] = []
    size = 0
    for chunk in single_bytes(chunks):
        parts.append(chunk)
        size += len(chunk)
        if size >= BLOCK_BYTES:
            text = _with_short_erasures(b"".join(parts))
            settled = text.rstrip(b"\r")  # a line feed may follow in the next chunk
            block, line_feed, rest = _plain(settled).rpartition(b"\n")
            yield _with_holes(block + line_feed, source)
            parts = [rest if len(rest) <= MAX_LINE_BYTES else _ERASED, text[len(settled) :][:2]]
            size = len(parts[0])
    text = _with_short_erasures(b"".join(parts))
    source.truncated |= text.endswith(_ERASED)
    yield _with_holes(_plain(text.rstrip(b"\0" + _END_OF_FILE_MARK)), source)


def lines(text: Iterable[bytes]) -> Iterator[str]:
    """The lines of `blocks` that are not blank, without trailing blanks. One byte is one column."""
    for block in text:
        yield from filter(None, map(str.rstrip, block.decode("latin-1").split("\n")))


def opening(head: bytes) -> str:
    """The start of a file as text, from its first line that is not blank, to recognise its format by."""
    text = _plain(b"".join(single_bytes(iter([head])))).decode("latin-1")
    return text[text.rfind("\n", 0, len(text) - len(text.lstrip())) + 1 :]


def encoding_of(head: bytes) -> str:
    """By the byte-order mark, or by UTF-16's zero bytes; else UTF-8. The codec drops the mark."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[1:4:2] == b"\0\0" and all(head[:4:2]):
        return "utf-16-le"
    if head[:4:2] == b"\0\0" and all(head[1:4:2]):
        return "utf-16-be"
    return "utf-8-sig"


def single_bytes(chunks: Chunks) -> Chunks:
    """Drop a byte-order mark, and turn UTF-16 into one byte a character."""
    head, chunks = peek(chunks, 4)
    encoding = encoding_of(head)
    if encoding == "utf-8-sig":
        yield next(chunks).removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for chunk in chunks:
        yield decoder.decode(chunk).encode("latin-1", "replace")


def _plain(text: bytes) -> bytes:
    """With line feeds, and with blanks for the no-break spaces of text that was copied from a web page."""
    if b"\xa0" in text:
        text = text.replace("\xa0".encode(), b" ")
    if b"\r" not in text:
        return text
    if b"\r" not in (usual := text.replace(b"\r\n", b"\n")):
        return usual
    # Two returns before a line feed: a file converted for Windows twice.
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _with_short_erasures(text: bytes) -> bytes:
    has_any = (b"\0" in text or b"\xff" in text) and (_ERASED in text or b"\xff" * len(_ERASED) in text)
    return _ERASURE.sub(_ERASED, text) if has_any else text


def _with_holes(block: bytes, source: SourceState) -> bytes:
    if not (_has_long_line(block) or (b"\0" in block and _ERASED in block)):
        return block
    kept = []
    for line in block.split(b"\n"):
        if _ERASED in line or len(line) > MAX_LINE_BYTES:
            source.damaged += 1
            kept.append(HOLE)
            # A logger that starts again begins a line right after the hole.
            line = line.rpartition(_ERASED)[2]
        kept.append(line if len(line) <= MAX_LINE_BYTES else b"")
    return b"\n".join(kept)


def _has_long_line(block: bytes) -> bool:
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        start = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1
        if not start:
            return True
    return False
