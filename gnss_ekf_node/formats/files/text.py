"""Text files as people save them, reduced to bytes with plain line feeds."""

import codecs
from collections.abc import Iterable, Iterator

from ...errors import InputError
from .compression import Chunks, peek

MAX_LINE_BYTES = 1 << 14  # a RINEX line with all 999 observation types just fits
BLOCK_BYTES = 1 << 18
_END_OF_FILE_MARK = b"\x1a"  # left by DOS tools


def blocks(chunks: Chunks) -> Chunks:
    """Runs of whole lines, each ending in a line feed. Only a last line that had none lacks it."""
    parts: list[bytes] = []
    size = 0
    for chunk in single_bytes(chunks):
        parts.append(chunk)
        size += len(chunk)
        if size >= BLOCK_BYTES:
            text = b"".join(parts)
            settled = text.rstrip(b"\r")  # a line feed may follow in the next chunk
            block, line_feed, rest = _with_line_feeds(settled).rpartition(b"\n")
            yield _checked(block + line_feed)
            parts = [_checked(rest), text[len(settled) :][:2]]
            size = len(rest)
    yield _checked(_with_line_feeds(b"".join(parts).rstrip(b"\0" + _END_OF_FILE_MARK)))


def lines(text: Iterable[bytes]) -> Iterator[str]:
    """The lines of `blocks` that are not blank, without trailing blanks. One byte is one column."""
    for block in text:
        yield from filter(None, map(str.rstrip, block.decode("latin-1").split("\n")))


def opening(head: bytes) -> str:
    """The start of a file as text, from its first line that is not blank, to recognise its format by."""
    text = _with_line_feeds(b"".join(single_bytes(iter([head])))).decode("latin-1")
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


def _with_line_feeds(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    if b"\r" not in (usual := text.replace(b"\r\n", b"\n")):
        return usual
    # Two returns before a line feed: a file converted for Windows twice.
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _checked(block: bytes) -> bytes:
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        start = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1
        if not start:
            raise InputError(f"it has a line of more than {MAX_LINE_BYTES} bytes")
    return block
