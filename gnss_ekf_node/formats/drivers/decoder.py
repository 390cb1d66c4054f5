"""Serialised messages in, records out."""

from ...gnss.epoch import Epoch
from ...gnss.records import FromBase, Record, Station
from ..plausibility import plausible
from ..protocol import MALFORMED, SourceState
from .byte_stream import BYTE_TYPES, ByteStream
from .driver import MessageDecoder
from .table import LAYOUTS, driver_of


class DriverDecoder:
    """Decodes all the topics of one receiver. A malformed message is counted in `source`, never raised."""

    def __init__(self, source: SourceState | None = None) -> None:
        self.source = SourceState() if source is None else source
        self._decoders: dict[type[MessageDecoder], MessageDecoder] = {}

    def feed(self, type_name: str, cdr: bytes, ros1: bool = False) -> list[Record]:
        """The records that one message completes. With `ros1`, it is serialised as ROS 1 does it."""
        driver = driver_of(type_name)
        if driver is None and type_name not in BYTE_TYPES:
            self.source.unsupported[type_name] += 1
            return []
        kind = driver.decoder if driver else ByteStream
        if kind not in self._decoders:
            self._decoders[kind] = kind(self.source)
        try:
            message = LAYOUTS.deserialize(type_name, cdr, ros1)
            return self._marked(plausible(self._decoders[kind].decode(type_name, message), self.source))
        except MALFORMED:
            self.source.damaged += 1
            return []

    def flush(self) -> list[Record]:
        """End the input, and return all that was held back."""
        return self._marked([record for decoder in self._decoders.values() for record in decoder.flush()])

    def _marked(self, records: list[Record]) -> list[Record]:
        return records


class CorrectionDecoder(DriverDecoder):
    """Decodes the corrections' topic: its epochs and stations are the base's, its ephemerides anyone's."""

    def __init__(self, source: SourceState | None = None) -> None:
        super().__init__(source)
        self.source.is_base = True

    def _marked(self, records: list[Record]) -> list[Record]:
        return [FromBase(record) if isinstance(record, Epoch | Station) else record for record in records]
