"""Finds the frames in a byte stream that may mix protocols, and hands each to its decoder."""

import re

from ..gnss.epoch import Epoch
from ..gnss.records import Record
from .novatel import Novatel
from .plausibility import plausible
from .protocol import MALFORMED, Protocol, SourceState
from .rtcm import Rtcm
from .sbf import Sbf
from .twins import Twins
from .ubx.decoder import Ubx
from .unread import SIGNATURE_BYTES, find_signatures

# In order of preference, for a receiver that sends its measurements in more than one.
PROTOCOLS: tuple[type[Protocol], ...] = (Ubx, Sbf, Novatel, Rtcm)

MAX_FRAME_BYTES = 65_536
_BINARY = re.compile(rb"[^\t\r\n -~]")
_MOST_PADDING_BYTES = 5  # some casters end a frame with a zero; so few cannot have been a frame


class Framer:
    """Cuts a stream into intact frames. It decides by the bytes alone, never by how they were chunked."""

    def __init__(self, source: SourceState) -> None:
        self._source = source
        self.protocols = {kind.SYNC: kind(source) for kind in PROTOCOLS}
        self._sync = re.compile(b"|".join(re.escape(sync) for sync in self.protocols))
        self._longest_sync = max(len(sync) for sync in self.protocols)
        self.buffer = bytearray()
        self._needed = 0  # the buffer's length at which the next decision can be made
        self._in_step = False  # nothing but text has come since an intact frame
        self._in_text = True
        self._unexplained = False  # binary bytes since the last frame that no damage accounts for
        self._padding: int | None = 0  # how many those bytes are, while all are zeros
        self._cut_short = False  # a frame claims to go on beyond the stream's end
        self._damaged_until = 0  # where in the buffer the frame last counted as damaged claims to end

    def frames(self, chunk: bytes, final: bool = False) -> list[tuple[Protocol, bytes]]:
        self.buffer += chunk
        if len(self.buffer) < self._needed and not final:
            return []
        data, found, done, needed = bytes(self.buffer), [], 0, 0
        while match := self._sync.search(data, done):
            protocol, start = self.protocols[match.group()], match.start()
            self._skip(data, done, start)
            end = _claimed_end(protocol, data, start)
            if end > len(data) and not final:
                done, needed = start, end - start
                break
            if start < end <= len(data) and protocol.is_intact(frame := data[start:end]):
                found.append((protocol, frame))
                self._regain_step()
                done = end
            else:
                # The length is as doubtful as the rest, so good frames may begin inside this one.
                self._reject(data, start, end)
                done = start + 1
        else:
            undecided = len(data) if final else max(done, len(data) - self._longest_sync + 1)
            self._skip(data, done, undecided)
            done = undecided
        if final:
            self._finish()
        del self.buffer[:done]
        self._needed, self._damaged_until = needed, max(self._damaged_until - done, 0)
        return found

    def _skip(self, data: bytes, start: int, end: int) -> None:
        """Pass over bytes outside any frame. Text that follows a frame, such as NMEA, is in order."""
        if start == end:
            return
        if self._in_text:
            binary = _BINARY.search(data, start, end)
            if binary is None:
                return
            start = binary.start()
            self._unexplained = self._in_step and start >= self._damaged_until
            self._in_step = self._in_text = False
        self._source.skipped_bytes += end - start
        if self._padding is not None:
            self._padding += end - start
            if self._padding > _MOST_PADDING_BYTES or any(data[start:end]):
                self._padding = None

    def _reject(self, data: bytes, start: int, end: int) -> None:
        """Count a frame that failed, but not the false starts inside it."""
        is_new = start >= self._damaged_until and _BINARY.search(data, start, end)
        self._skip(data, start, start + 1)
        if is_new:
            if end > len(data):
                self._cut_short = True
            else:
                self._source.damaged += 1
            self._damaged_until, self._unexplained = end, False

    def _regain_step(self) -> None:
        # Whatever seemed cut short before this frame had a false length.
        self._source.damaged += self._has_lost_something()
        self._in_step, self._in_text, self._padding = True, True, 0
        self._unexplained, self._cut_short, self._damaged_until = False, False, 0

    def _finish(self) -> None:
        self._source.truncated |= self._has_lost_something()
        self._unexplained = self._cut_short = False

    def _has_lost_something(self) -> bool:
        return self._cut_short or (self._unexplained and self._padding is None)


def _claimed_end(protocol: Protocol, data: bytes, start: int) -> int:
    """Where the frame at `start` ends, or else its unfinished header; `start` if it is no frame."""
    header_end = start + protocol.HEADER_BYTES
    if header_end > len(data):
        return header_end
    length = protocol.frame_length(data[start:header_end])
    return start if length is None or length > MAX_FRAME_BYTES else start + length


class StreamDecoder:
    """Bytes in, records out. Any chunking gives the same records, and damage is counted, never raised."""

    def __init__(self, source: SourceState | None = None) -> None:
        self.source = SourceState() if source is None else source
        self._framer = Framer(self.source)
        self._rank = {protocol: rank for rank, protocol in enumerate(self._framer.protocols.values())}
        self._twins = Twins(self.source.is_base)
        self._recent = b""

    @property
    def buffered_bytes(self) -> int:
        """What waits for the rest of its frame: always less than MAX_FRAME_BYTES."""
        return len(self._framer.buffer)

    def feed(self, chunk: bytes) -> list[Record]:
        records = self._decode(self._framer.frames(chunk))
        if self._twins.taken is None:
            self._recent = self._recent[-SIGNATURE_BYTES:] + chunk
            self.source.foreign |= find_signatures(self._recent)
        return records

    def flush(self) -> list[Record]:
        """End the stream, and return all that was held back."""
        records = self._decode(self._framer.frames(b"", final=True))
        for protocol in self._rank:
            records += self._without_twins(protocol, protocol.flush())
        return records

    def _decode(self, frames: list[tuple[Protocol, bytes]]) -> list[Record]:
        records: list[Record] = []
        for protocol, frame in frames:
            try:
                if decoded := protocol.decode(frame):
                    records += self._without_twins(protocol, decoded)
            except MALFORMED:
                self.source.damaged += 1
        return plausible(records, self.source)

    def _without_twins(self, protocol: Protocol, records: list[Record]) -> list[Record]:
        rank = self._rank[protocol]
        passed = [self._twins.take(rank, one) if isinstance(one, Epoch) else one for one in records]
        return [record for record in passed if record is not None]


def recognise(head: bytes) -> list[str]:
    """The names of the protocols that have intact frames in `head`."""
    found = {protocol.NAME for protocol, _ in Framer(SourceState()).frames(head, final=True)}
    return [kind.NAME for kind in PROTOCOLS if kind.NAME in found]
