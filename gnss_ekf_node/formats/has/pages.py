"""C/NAV pages: their check and header, and their gathering into messages from whichever satellites."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...gnss.gps_time import SECOND_NS
from ...gnss.precise.corrections import ServiceStatus
from ..rtcm.crc import passes_crc
from . import reed_solomon

PAGE_BITS = 486  # 14 reserved, 24 of header, 424 of an encoded page, 24 of CRC
_BODY = slice(5, 58)  # in the page's 61 octets
_DUMMY_HEADER = 0xAF3BC3
_TIME_OUT_NS = 150 * SECOND_NS  # ICD 6.4.1


class Page(NamedTuple):
    status: ServiceStatus
    message_type: int
    message_id: int
    message_size: int  # in pages
    page_id: int
    body: bytes


def parse_page(bits: int) -> Page | None:
    """None for the dummy page of a satellite with nothing to send. Raises ValueError if the check fails."""
    octets = bits.to_bytes(61, "big")
    if not bits or not passes_crc(octets):
        raise ValueError("a C/NAV page fails its check")
    header = int.from_bytes(octets[2:5], "big")
    if header == _DUMMY_HEADER:
        return None
    size = (header >> 8 & 31) + 1
    return Page(
        ServiceStatus(header >> 22), header >> 18 & 3, header >> 13 & 31, size, header & 255, octets[_BODY]
    )


@dataclass
class _Gathering:
    first_ns: int
    size: int
    bodies: dict[int, bytes] = field(default_factory=dict)
    message: np.ndarray | None = None

    def admits(self, page: Page, time_ns: int) -> bool:
        """Message ids come round again, and a message has no check that would show a mix of two."""
        if page.message_size != self.size or abs(time_ns - self.first_ns) > _TIME_OUT_NS:
            return False
        if self.message is not None:
            return reed_solomon.encode(self.message, page.page_id) == page.body
        return self.bodies.get(page.page_id, page.body) == page.body


class PageCollector:
    def __init__(self) -> None:
        self._by_id: dict[int, _Gathering] = {}

    def add(self, page: Page, time_ns: int) -> bytes | None:
        """The message that this page completes. Each is returned once, however long its pages go on."""
        if not page.page_id or page.message_size < page.page_id <= reed_solomon.MESSAGE_PAGES:
            return None  # the reserved id, or the zeros that fill a short message
        gathering = self._by_id.get(page.message_id)
        if gathering is None or not gathering.admits(page, time_ns):
            gathering = self._by_id[page.message_id] = _Gathering(time_ns, page.message_size)
        if gathering.message is not None:
            return None
        gathering.bodies[page.page_id] = page.body
        if len(gathering.bodies) < gathering.size:
            return None
        gathering.message = reed_solomon.decode(gathering.bodies)
        return gathering.message.tobytes()
