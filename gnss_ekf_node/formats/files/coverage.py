"""Whether navigation files and precise products are for the time of the run."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field

from ...errors import InputError
from ...gnss.ephemeris import Ephemeris
from ...gnss.ephemeris_store import is_valid_at
from ...gnss.gps_time import DAY_NS, describe
from ...gnss.records import Record
from .input_file import InputFile, Role

logger = logging.getLogger(__name__)

SATELLITES_FOR_A_FIX = 4


def describe_span(first_ns: int, last_ns: int) -> str:
    first, last = describe(first_ns), describe(last_ns)
    return first if first == last else f"{first} to {last.removeprefix(first[:11])}"


@dataclass
class Coverage:
    """The times for which one file gives orbits or clocks."""

    # By satellite, and then by reference time.
    ephemerides: dict[int, dict[int, Ephemeris]] = field(default_factory=lambda: defaultdict(dict))
    product_spans_ns: set[tuple[int, int]] = field(default_factory=set)
    product_satellites: set[int] = field(default_factory=set)  # those with precise orbits or clocks

    def add(self, record: Record) -> None:
        if isinstance(record, Ephemeris):
            self.ephemerides[record.satellite][record.toe_ns] = record
        elif span_ns := getattr(record, "span_ns", None):
            self.product_spans_ns.add(span_ns)
            self.product_satellites.update(map(int, getattr(record, "satellite", ())))

    def __bool__(self) -> bool:
        return bool(self.ephemerides or self.product_spans_ns)

    def times_ns(self) -> list[int]:
        return sorted(
            time_ns for times in (*self.ephemerides.values(), *self.product_spans_ns) for time_ns in times
        )

    def satellites_during(self, first_ns: int, last_ns: int) -> set[int]:
        return {
            satellite
            for satellite, by_toe in self.ephemerides.items()
            if any(is_valid_at(each, min(max(toe_ns, first_ns), last_ns)) for toe_ns, each in by_toe.items())
        }

    def overlaps(self, first_ns: int, last_ns: int) -> bool:
        if self.product_spans_ns:
            return any(
                start_ns <= last_ns and first_ns <= end_ns for start_ns, end_ns in self.product_spans_ns
            )
        # A day's file may hold a few stale records of other days.
        return len(self.satellites_during(first_ns, last_ns)) >= min(
            SATELLITES_FOR_A_FIX, len(self.ephemerides)
        )

    def describe(self) -> str:
        """The span, without the few stale records."""
        times_ns = self.times_ns()
        tenth = len(times_ns) // 10
        usual_ns = [t for t in times_ns if times_ns[tenth] - DAY_NS <= t <= times_ns[-1 - tenth] + DAY_NS]
        return describe_span(usual_ns[0], usual_ns[-1])


class DateCheck:
    """Follows a run, and objects to the files that cover none of it."""

    def __init__(self, coverages: dict[InputFile, Coverage], logs_may_have_orbits: bool) -> None:
        self._coverages = {file: coverage for file, coverage in coverages.items() if coverage}
        self._unused = dict(self._coverages)
        self._logs_may_have_orbits = logs_may_have_orbits
        self._from_logs: set[int] = set()
        self._span_ns: tuple[int, int] | None = None

    def see_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._from_logs.add(ephemeris.satellite)

    def see_epoch(self, time_ns: int) -> None:
        if not self._unused:
            return
        is_first = self._span_ns is None
        first_ns, last_ns = self._span_ns or (time_ns, time_ns)
        self._span_ns = min(first_ns, time_ns), max(last_ns, time_ns)
        if is_first:
            self._drop_used(time_ns, time_ns)
            # Files that end before the run begins need not wait for its end.
            for file in self._unused:
                waits = file.role == Role.NAVIGATION and self._logs_may_have_orbits
                if not waits and all(self._is_past(other, time_ns) for other in self._stand_ins(file)):
                    raise InputError(self._objection(file))

    def finish(self) -> None:
        if self._span_ns is None:
            return
        self._drop_used(*self._span_ns)
        for file in self._unused:
            from_logs = file.role == Role.NAVIGATION and len(self._from_logs) >= SATELLITES_FOR_A_FIX
            if not from_logs and all(other in self._unused for other in self._stand_ins(file)):
                raise InputError(self._objection(file))
        first_ns, last_ns = self._span_ns
        for file, coverage in self._unused.items():
            # Orbits are interpolated across midnight, so the days on either side are of use.
            if file.role == Role.NAVIGATION or not coverage.overlaps(first_ns - DAY_NS, last_ns + DAY_NS):
                logger.warning("%s", self._objection(file))

    def _drop_used(self, first_ns: int, last_ns: int) -> None:
        self._unused = {file: c for file, c in self._unused.items() if not c.overlaps(first_ns, last_ns)}

    def _is_past(self, file: InputFile, time_ns: int) -> bool:
        return not self._coverages[file].overlaps(time_ns, 2 * time_ns)

    def _stand_ins(self, file: InputFile) -> list[InputFile]:
        """The files that could do this one's job, itself included."""
        return [
            other
            for other in self._coverages
            if other.format_name == file.format_name or (file.role == Role.NAVIGATION and gives_orbits(other))
        ]

    def _objection(self, file: InputFile) -> str:
        assert self._span_ns
        coverage = self._coverages[file]
        count = len(coverage.satellites_during(*self._span_ns))
        too_few = f", when it has ephemerides of only {count} of its satellites" if count else ""
        return (
            f"{file.path}: it is for {coverage.describe()}, but the measurements are from "
            f"{describe_span(*self._span_ns)} (GPS time){too_few}; give the file for that time"
        )


def gives_orbits(file: InputFile) -> bool:
    return file.role == Role.NAVIGATION or "orbits" in file.format_name
