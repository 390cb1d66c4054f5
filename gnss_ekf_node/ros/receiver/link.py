"""An open port: passes its bytes on, and notes what they hold."""

import re
import time
from collections import deque
from collections.abc import Callable

from ...formats.protocol import SourceState
from ...formats.stream import Framer
from ...formats.ubx import layout
from .ports import Port

_POLL_S = 0.1
# A UART hands over a few bytes at a time, and each message costs its subscribers a wake-up.
_GAP_S = 0.003
_GATHER_S = 0.02
_TEXT_LINE = re.compile(rb"[ -~]{16}\r?\n")  # NMEA or an ASCII log, which no wrong baud rate produces
_TAIL_BYTES = 17
_HELD_BYTES = 65_536
_REPLY_CLASSES = (0x05, 0x06, 0x0A)  # ACK, CFG and MON


class Link:
    """`deliver` takes the bytes. `tick` is called at least ten times a second, and may raise."""

    def __init__(self, port: Port, deliver: Callable[[bytes], None], tick: Callable[[], None]) -> None:
        self.port, self._deliver, self._tick = port, deliver, tick
        self.replies: deque[tuple[bytes, bytes]] = deque(maxlen=64)  # class and id, and payload
        self.forget()

    def forget(self, hold: bool = False) -> None:
        """Start afresh. With `hold`, bytes are passed on only once they prove the baud rate right."""
        self.heard_s: dict[str, float] = {}  # on the steady clock: "text", "RXM-RAWX" or a protocol's name
        self.byte_count = 0
        self._framer, self._tail = Framer(SourceState()), b""
        self._held = bytearray() if hold else None

    def wait_for(self, condition: Callable[[], object], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if (left_s := deadline_s - time.monotonic()) <= 0:
                return False
            self._tick()
            self._gather(min(left_s, _POLL_S))
        return True

    def _gather(self, timeout_s: float) -> None:
        data = self.port.read(timeout_s)
        deadline_s = time.monotonic() + _GATHER_S
        try:
            while data and time.monotonic() < deadline_s and (more := self.port.read(_GAP_S)):
                data += more
        finally:
            if data:
                self._take(data)

    def _take(self, data: bytes) -> None:
        if self._held is None:
            self._deliver(data)
        self._note(data)
        if self._held is not None:
            self._held = (self._held + data)[-_HELD_BYTES:]
            if self.heard_s:
                self._deliver(bytes(self._held))
                self._held = None

    def _note(self, data: bytes) -> None:
        now_s, text = time.monotonic(), self._tail + data
        self.byte_count += len(data)
        if _TEXT_LINE.search(text):
            self.heard_s["text"] = now_s
        self._tail = text[-_TAIL_BYTES:].rpartition(b"\n")[2]
        for protocol, frame in self._framer.frames(data):
            self.heard_s[protocol.NAME] = now_s
            if frame.startswith(layout.SYNC + layout.RXM_RAWX):
                self.heard_s["RXM-RAWX"] = now_s
            elif frame.startswith(layout.SYNC) and frame[2] in _REPLY_CLASSES:
                self.replies.append((frame[2:4], frame[6:-2]))
