"""A receiver's E6-B pages in, corrections out, for as long as the service calls itself operational."""

from collections.abc import Sequence

from ...gnss.precise.corrections import ServiceNotice, ServiceStatus
from ...gnss.records import Record
from ..navigation.layout import join_bits
from ..protocol import SourceState
from . import PAGE_WORDS
from .mask import ReservedValueError
from .message import PROVIDER, MessageParser
from .pages import PAGE_BITS, Page, PageCollector, parse_page

_CORRECTIONS_TYPE = 1


class HasDecoder:
    def __init__(self, source: SourceState) -> None:
        self._source = source
        self._status = ServiceStatus.OPERATIONAL
        self._collector, self._parser = PageCollector(), MessageParser()

    def page(self, words: Sequence[int], time_ns: int | None) -> list[Record]:
        """A page in 32-bit words, from the top bit on. Raises ValueError only if it fails its check."""
        page = parse_page(join_bits(words, 32) >> 32 * PAGE_WORDS - PAGE_BITS)
        if page is None or time_ns is None:
            return []
        records: list[Record] = []
        if page.status is not self._status:
            self._status = page.status
            records.append(ServiceNotice(PROVIDER, time_ns, page.status))
        if page.status is ServiceStatus.DO_NOT_USE:  # which also voids all that was received before
            self._collector, self._parser = PageCollector(), MessageParser()
        elif page.status is ServiceStatus.OPERATIONAL:
            records += self._corrections(page, time_ns)
        return records

    def _corrections(self, page: Page, time_ns: int) -> list[Record]:
        if page.message_type != _CORRECTIONS_TYPE:
            self._source.unsupported[f"HAS pages of message type {page.message_type}"] += 1
            return []
        try:
            message = self._collector.add(page, time_ns)
            return [] if message is None else [*self._parser.parse(message, time_ns)]
        except ReservedValueError as error:
            self._source.unsupported[f"HAS messages with {error}"] += 1
        except ValueError:
            self._source.damaged += 1
        return []
