"""Which logs hold streamed corrections, which hold nothing else, and what those corrections are."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS, from_calendar
from ...gnss.records import Record, Streamed
from ..protocol import SourceState
from .input_file import InputFile, Role

ANY_DATE_NS = from_calendar(2024, 1, 1)  # what a log holds does not depend on its week
# A receiver that hears corrections makes epochs too. So long a run without one is a caster's stream.
_WITHOUT_EPOCHS_NS = 900 * SECOND_NS


@dataclass
class CorrectionSummary:
    """One provider's records, summed up."""

    first_ns: int = 0  # of the clock corrections, which last least
    last_ns: int = 0
    satellites: set[int] = field(default_factory=set)  # that have had a clock correction
    contents: Counter[str] = field(default_factory=Counter)  # blocks, of one system each
    notices: set[str] = field(default_factory=set)  # what the service said of itself, other than operational

    def add(self, record: Streamed) -> None:
        from ...gnss.precise import corrections  # only now, so that a run without them pays nothing

        if isinstance(record, corrections.CorrectionBlock):
            self.contents[record.CONTENT] += 1
        if isinstance(record, corrections.ClockCorrections):
            self.first_ns = min(self.first_ns or record.time_ns, record.time_ns)
            self.last_ns = max(self.last_ns, record.time_ns)
            self.satellites.update(record.satellite[np.isfinite(record.polynomial_m[:, 0])].tolist())
        elif isinstance(record, corrections.ServiceNotice) and not record.is_operational:
            self.notices.add(record.status.name.lower().replace("_", " "))


def holds_corrections(file: InputFile) -> bool:
    records = file.records(SourceState(ANY_DATE_NS)) if file.role in (Role.LOG, Role.BAG) else ()
    return any(isinstance(record, Streamed) for record in records)


def holds_only_corrections(file: InputFile) -> bool:
    has_no_epoch = file.role == Role.LOG and first_epoch_ns(file.records(SourceState(ANY_DATE_NS))) is None
    return has_no_epoch and holds_corrections(file)


def first_epoch_ns(records: Iterable[Record]) -> int | None:
    """Of one file's records. It does not read a day of corrections to find that there is none."""
    start_ns = 0
    for record in records:
        if isinstance(record, Epoch):
            return record.time_ns
        if isinstance(record, Streamed):
            start_ns = start_ns or record.arrival_ns
            if record.arrival_ns - start_ns > _WITHOUT_EPOCHS_NS:
                break
    return None
