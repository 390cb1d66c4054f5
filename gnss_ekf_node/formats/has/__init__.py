"""The Galileo High Accuracy Service (HAS) on E6-B, by its Signal-in-Space ICD, issue 1.0."""

from functools import cached_property
from typing import TYPE_CHECKING

from ..protocol import SourceState

if TYPE_CHECKING:
    from .decoder import HasDecoder

PAGE_WORDS = 16  # of 32 bits, in UBX as in SBF


class HasInput:
    """Makes the decoder at the first page, so that a receiver without E6 pays nothing for it."""

    def __init__(self, source: SourceState) -> None:
        self._source = source

    @cached_property
    def decoder(self) -> "HasDecoder":
        from .decoder import HasDecoder

        return HasDecoder(self._source)
