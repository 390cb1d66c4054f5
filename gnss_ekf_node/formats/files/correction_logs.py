"""Tells which logs hold streamed corrections, and which hold nothing else."""

from collections.abc import Iterable

from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS, from_calendar
from ...gnss.records import Record, Streamed
from ..protocol import SourceState
from .input_file import InputFile, Role

_ANY_DATE_NS = from_calendar(2024, 1, 1)  # what a log holds does not depend on its week
# A receiver that hears corrections makes epochs too. So long a run without one is a caster's stream.
_WITHOUT_EPOCHS_NS = 900 * SECOND_NS


def holds_corrections(file: InputFile) -> bool:
    records = file.records(SourceState(_ANY_DATE_NS)) if file.role in (Role.LOG, Role.BAG) else ()
    return any(isinstance(record, Streamed) for record in records)


def holds_only_corrections(file: InputFile) -> bool:
    has_no_epoch = file.role == Role.LOG and first_epoch_ns(file.records(SourceState(_ANY_DATE_NS))) is None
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
