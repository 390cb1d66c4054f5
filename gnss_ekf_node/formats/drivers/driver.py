"""What a receiver's ROS driver publishes, and how it is decoded."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from ...gnss.records import Record
from ..protocol import SourceState
from .wire import Message


class MessageDecoder(ABC):
    """Turns one driver's messages into records. An instance holds the state of one receiver."""

    def __init__(self, source: SourceState) -> None:
        self.source = source

    @abstractmethod
    def decode(self, type_name: str, message: Message) -> list[Record]:
        """The records that a message completes. Raises ValueError if its content is malformed."""

    def flush(self) -> list[Record]:
        """What is still held back when the input ends."""
        return []


@dataclass(frozen=True)
class Driver:
    name: str  # as the parameter `driver` spells it
    topics: Mapping[str, str]  # each type's default topic, with the measurements first
    layouts: Mapping[str, str]  # see layout.py
    decoder: type[MessageDecoder]
    switch_on: str  # what makes the driver publish these topics
    sends_ephemerides: bool

    @property
    def measurement_type(self) -> str:
        return next(iter(self.topics))
