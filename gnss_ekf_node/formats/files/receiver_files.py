"""The files of measurements of one receiver, read as one recording."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from ...errors import InputError
from ...gnss.ephemeris import Ephemeris
from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS, WEEK_NS
from ...gnss.odometry import OdometrySample
from ...gnss.records import Broadcast, FromBase, Record
from ..protocol import SourceState
from ..unread import unread_report
from . import merge
from .compression import Progress
from .correction_logs import first_epoch_ns
from .input_file import InputFile, Role, warn_of_damage

if TYPE_CHECKING:
    from ..stream import StreamDecoder

logger = logging.getLogger(__name__)

NO_WEEK = "nothing in it tells the week: give --date YYYY-MM-DD, or a navigation file of that day"
_SEQUEL_WITHIN_NS = 100 * SECOND_NS  # a 30 s log may have lost the epoch at the cut


@dataclass(eq=False)
class Recording:
    """A file of measurements."""

    file: InputFile
    hint_ns: int | None = None
    source: SourceState = field(default_factory=SourceState)
    latest_ns: int | None = None  # of the epochs read so far
    fraction: float = 0.0
    # Loggers start a new file at any byte, so a log's decoder may go on into the next file.
    sequel: tuple[Recording, int] | None = None  # with its start
    decoder: StreamDecoder | None = None

    def start_ns(self, hint_ns: int | None) -> int | None:
        """The first epoch's time; None if it has none, or none with a date."""
        return first_epoch_ns(self.file.records(SourceState(self.hint_ns or hint_ns)))

    def records(self, hint_ns: int | None, progress: Progress, is_base: bool) -> Iterator[Record]:
        self.source = SourceState(self.hint_ns or hint_ns, is_base=is_base)
        if self.file.role != Role.LOG:
            yield from self.file.records(self.source, progress)
            return
        from ..stream import StreamDecoder

        decoder = self.decoder = self.decoder or StreamDecoder(self.source)
        self.source = decoder.source
        for chunk in self.file.chunks(self.source, progress):
            yield from decoder.feed(chunk)
        if not self._hand_over(decoder):
            yield from decoder.flush()

    def _hand_over(self, decoder: StreamDecoder) -> bool:
        if self.sequel is None:
            return False
        sequel, start_ns = self.sequel
        is_apart = self.latest_ns is not None and start_ns - self.latest_ns > _SEQUEL_WITHIN_NS
        if is_apart or sequel.decoder:  # one that is being read already overlaps this one
            return False
        sequel.decoder, self.source = decoder, replace(decoder.source)
        decoder.source.forget_problems()
        return True

    def broadcast(self, hint_ns: int | None) -> Iterator[Broadcast]:
        """One pass for the ephemerides alone. The first date that it meets then serves the file's opening."""
        given_ns = assumed_ns = self.hint_ns or hint_ns
        source, heard_ns = SourceState(given_ns), None
        for record in self.file.records(source):
            self.hint_ns = self.hint_ns or source.data_time_ns
            if isinstance(record, Epoch):
                heard_ns = record.time_ns + 1
            if isinstance(record, Ephemeris):  # it must not displace one that was heard before it, until then
                yield replace(record, sent_ns=heard_ns)
            elif isinstance(record, Broadcast):
                yield record
            elif isinstance(record, Epoch) and given_ns and assumed_ns:
                # A step of weeks is the data overruling the hint.
                weeks = round((record.time_ns - assumed_ns) / WEEK_NS)
                if weeks:
                    self.hint_ns = given_ns + weeks * WEEK_NS
                assumed_ns = None if weeks else record.time_ns
        self.hint_ns = self.hint_ns or source.data_time_ns  # a date may come after the last record
        if source.undated and given_ns is None and self.hint_ns:
            yield from self.broadcast(None)


@dataclass
class ReceiverFiles:
    """The rover's or the base's files."""

    recordings: list[Recording]
    progress: Progress | None = None
    is_base: bool = False

    def start_ns(self) -> int | None:
        return next(filter(None, (recording.start_ns(None) for recording in self.recordings)), None)

    def records(self, hint_ns: int | None) -> Iterator[Record]:
        if len(self.recordings) == 1:
            return self._read(self.recordings[0], hint_ns)
        hint_ns = hint_ns or self.start_ns()
        starts_ns = {recording: recording.start_ns(hint_ns) or 0 for recording in self.recordings}
        in_order = sorted(self.recordings, key=lambda each: (starts_ns[each], str(each.file.path)))
        logs = [each for each in in_order if each.file.role == Role.LOG and starts_ns[each]]
        for log, sequel in pairwise(logs):
            log.sequel = sequel, starts_ns[sequel]
        return merge.in_sequence(
            [merge.Part(str(each.file.path), starts_ns[each], self._read(each, hint_ns)) for each in in_order]
        )

    def _read(self, recording: Recording, hint_ns: int | None) -> Iterator[Record]:
        def report(fraction: float) -> None:
            recording.fraction = fraction
            if self.progress:
                self.progress(sum(each.fraction for each in self.recordings) / len(self.recordings))

        # A base's bag is of the receiver that made it, or else of the corrections that it recorded.
        unwrap = self.is_base and recording.file.role == Role.BAG and recording.start_ns(hint_ns) is None
        for record in recording.records(hint_ns, report, self.is_base):
            if self.is_base and isinstance(record, OdometrySample):
                continue
            if self.is_base and isinstance(record, FromBase):
                if not unwrap:
                    continue
                record = record.record
            if isinstance(record, Epoch):
                recording.latest_ns = record.time_ns
            yield record

    def report_problems(self) -> None:
        for recording in self.recordings:
            path, source = recording.file.path, recording.source
            warn_of_damage(path, source)
            if recording.latest_ns is None and (report := unread_report(source)):
                logger.warning("%s: %s", path, report)
            if source.undated and source.near_ns is None and recording.latest_ns is None:
                raise InputError(f"{path}: {NO_WEEK}")
            if source.undated and source.hint_ns is None:
                logger.warning(
                    "%s: %d messages came before the week was known; --preload or --date keeps them",
                    path,
                    source.undated,
                )
