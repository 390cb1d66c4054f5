"""A file's bytes as a stream of chunks, with gzip and compress (.Z) undone on the way."""

import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from ...errors import InputError
from ..protocol import SourceState

Chunks = Iterator[bytes]
Progress = Callable[[float], None]

CHUNK_BYTES = 1 << 16
MAX_EXPANSION = 200  # real observation files reach about 10
MAX_LAYERS = 2  # browsers sometimes gzip a download that is compressed already
_FREE_BYTES = 1 << 22  # expansion is not judged before this much has come out
_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_STEP_BYTES = 4096  # bounds both one step's output and what an error takes with it
_LZW_CLEAR = 256
_LZW_FIRST_BITS = 9


def peek(chunks: Chunks, size: int) -> tuple[bytes, Chunks]:
    """The first `size` bytes, and the whole stream again."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= size:
            break
    return head[:size], chain([head], chunks)


def unpack(path: Path, source: SourceState, progress: Progress | None = None) -> tuple[list[str], Chunks]:
    """The names of the file's layers of compression, and its content."""
    size = path.stat().st_size
    consumed = 0

    def stored() -> Chunks:
        nonlocal consumed
        with path.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                consumed += len(chunk)
                if progress:
                    progress(consumed / max(size, consumed))
                yield chunk

    def limited(chunks: Chunks) -> Chunks:
        produced = 0
        for chunk in chunks:
            produced += len(chunk)
            if produced > _FREE_BYTES + MAX_EXPANSION * consumed:
                raise InputError(f"it expands more than {MAX_EXPANSION} times, which no GNSS data does")
            yield chunk

    layers: list[str] = []
    magic, chunks = peek(stored(), 2)
    while magic in _EXPANDERS:
        if len(layers) == MAX_LAYERS:
            raise InputError(f"it is compressed more than {MAX_LAYERS} times over: unpack it first")
        name, expand = _EXPANDERS[magic]
        layers.append(name)
        magic, chunks = peek(limited(expand(chunks, source)), 2)
    return layers, chunks


def _gunzip(chunks: Chunks, source: SourceState) -> Chunks:
    """Unlike the gzip module, this keeps what came before a cut or an error."""
    member = zlib.decompressobj(zlib.MAX_WBITS | 16)
    for chunk in chunks:
        for start in range(0, len(chunk), _GZIP_STEP_BYTES):
            step = chunk[start : start + _GZIP_STEP_BYTES]
            while step := (step.lstrip(b"\0") if member.eof else step):
                if member.eof:
                    member = zlib.decompressobj(zlib.MAX_WBITS | 16)
                try:
                    yield member.decompress(step)
                except zlib.error:
                    source.damaged += 1
                    source.truncated = True
                    return
                step = member.unused_data
    source.truncated |= not member.eof


def _uncompress(chunks: Chunks, source: SourceState) -> Chunks:
    """LZW as Unix `compress` writes it: codes come in groups of eight, and a new width starts a new group."""
    header, chunks = peek(chunks, 3)
    max_bits = header[2] & 0x1F if len(header) == 3 else 0
    if not _LZW_FIRST_BITS <= max_bits <= 16 or not header[2] & 0x80:
        raise InputError("its .Z header is damaged")
    table = [bytes([value]) for value in range(256)] + [b""]
    bits, previous, pending, at = _LZW_FIRST_BITS, b"", b"", 3
    output = bytearray()
    for chunk in chain(chunks, [None]):
        pending, at = pending[at:] + (chunk or b""), at if not pending else 0
        while len(pending) - at >= (1 if chunk is None else bits):
            group = pending[at : at + bits]
            at += len(group)
            try:
                previous = _expand_group(group, bits, 1 << max_bits, table, previous, output)
            except IndexError:
                source.damaged += 1
                source.truncated = True
                yield bytes(output)
                return
            bits = min(max(len(table).bit_length(), _LZW_FIRST_BITS), max_bits)
            if len(output) >= CHUNK_BYTES:
                yield bytes(output)
                output.clear()
    yield bytes(output)


def _expand_group(
    group: bytes, bits: int, capacity: int, table: list[bytes], previous: bytes, output: bytearray
) -> bytes:
    """Append one group's strings to `output` and its new entries to `table`. Returns the last string."""
    packed, mask = int.from_bytes(group, "little"), (1 << bits) - 1
    for shift in range(0, 8 * len(group) - bits + 1, bits):
        code = packed >> shift & mask
        if code == _LZW_CLEAR:
            del table[_LZW_CLEAR + 1 :]
            return b""
        string = previous + previous[:1] if previous and code == len(table) else table[code]
        if previous and len(table) < capacity:
            table.append(previous + string[:1])
        output += string
        previous = string
    return previous


_EXPANDERS = {_GZIP_MAGIC: ("gzip", _gunzip), b"\x1f\x9d": (".Z", _uncompress)}
