"""State space representation (SSR): RTCM's messages for GPS, GLONASS and Galileo, and the IGS's 4076."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...gnss.gps_time import DAY_NS, MOSCOW_AHEAD_OF_UTC_NS, SECOND_NS, WEEK_NS, nearest
from ...gnss.precise.corrections import (
    BiasCorrections,
    ClockCorrections,
    CorrectionBlock,
    Head,
    HighRateClocks,
    OrbitCorrections,
    RangeAccuracies,
)
from ...gnss.records import Provider, Service
from ...gnss.signals import SATELLITES_PER_SYSTEM, System, parse_code
from ..protocol import SourceState
from .bits import BitReader, unless_invalid
from .dating import Calendar

_IGS_MESSAGE = 4076
NO_CODE = -1


def code_table(names: str) -> np.ndarray:
    """Codes by signal id, from their names in order, with "-" for an id that is reserved."""
    codes = [NO_CODE if name == "-" else parse_code(name) for name in names.split()]
    return np.array(codes + [NO_CODE] * (32 - len(codes)))


class _Content(Enum):
    """In the order of RTCM's message numbers."""

    ORBIT = auto()
    CLOCK = auto()
    CODE_BIAS = auto()
    COMBINED = auto()
    ACCURACY = auto()
    HIGH_RATE_CLOCK = auto()


class _Kind(NamedTuple):
    system: System
    content: _Content
    is_igs: bool
    number_bits: int = 6
    issue_bits: int = 8

    @property
    def counts_moscow_days(self) -> bool:
        return self.system == System.GLONASS and not self.is_igs


_RTCM_KINDS = {
    first + place: _Kind(system, content, False, *bits)
    for first, system, bits in (
        (1057, System.GPS, (6, 8)), (1063, System.GLONASS, (5, 8)), (1240, System.GALILEO, (6, 10)),
    )
    for place, content in enumerate(_Content)
}  # fmt: skip
_IGS_KINDS = {
    first + place: _Kind(system, content, True)
    for first, system in ((20, System.GPS), (40, System.GLONASS), (60, System.GALILEO))
    for place, content in zip((1, 2, 5, 3, 7, 4), _Content, strict=True)
}
_CODES = {
    System.GPS: code_table("1C 1P 1W 1S 1L 2C 2D 2S 2L 2X 2P 2W - - 5I 5Q 5X 1S 1L 1X"),
    System.GLONASS: code_table("1C 1P 2C 2P"),
    System.GALILEO: code_table("1A 1B 1C 1X 1Z 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6A 6B 6C 6X 6Z"),
}
_INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800)  # DF391
_ORBIT_WIDTHS, _ORBIT_STEPS = (-22, -20, -20, -21, -19, -19), (1e-4, 4e-4, 4e-4, 1e-6, 4e-6, 4e-6)
_CLOCK_WIDTHS, _CLOCK_STEPS = (-22, -21, -27), (1e-4, 1e-6, 2e-8)
_BIAS_WIDTH, _BIAS_STEP_M = -14, 0.01
# The messages state no validity. Chosen: how long after its successor was due each still serves. A caster's
# delay of up to half a minute counts against it. The HAS stream sends biases that are half a day old.
_CLOCK_GRACE_NS, _ORBIT_GRACE_NS, _BIAS_GRACE_NS = 80 * SECOND_NS, 120 * SECOND_NS, 2 * DAY_NS
_LEAP_NS = 600 * SECOND_NS  # chosen: a time tag this far beyond the due one needs a second message to agree


class SsrDecoder:
    """The time tags do not move the calendar: they lag behind those of a base on the same stream."""

    def __init__(self, source: SourceState, calendar: Calendar) -> None:
        self._source, self._calendar = source, calendar
        self._latest_ns = 0  # the latest time of week that was believed
        self._due_ns: dict[_Kind, int] = {}

    def decode(self, number: int, reader: BitReader) -> list[CorrectionBlock] | None:
        """None for a kind that is of no use. The reader stands after the message number."""
        if number == _IGS_MESSAGE:
            reader.skip(3)  # the version
        kind = _IGS_KINDS.get(reader.read(8)) if number == _IGS_MESSAGE else _RTCM_KINDS[number]
        if kind is None:
            return None
        time_ns, interval_ns = self._read_time(kind, reader), _INTERVALS_S[reader.read(4)] * SECOND_NS
        has_datum = kind.content in (_Content.ORBIT, _Content.COMBINED)
        reader.skip(1 + (has_datum and not kind.is_igs))  # whether more follow: each part is of use alone
        set_id, provider = reader.read(4), Provider(Service.SSR, reader.read(16), reader.read(4))
        reader.skip(has_datum and kind.is_igs)
        if time_ns is None:
            self._source.undated += 1
            return []
        # Old biases say nothing of the stream's time, and a time of day may have been given the wrong day.
        is_vague = kind.content is _Content.CODE_BIAS or (kind.counts_moscow_days and not self._latest_ns)
        arrival_ns = self._latest_ns if is_vague and abs(time_ns - self._latest_ns) > _LEAP_NS else time_ns
        body = _Body(kind, reader, provider, arrival_ns, time_ns, interval_ns, set_id)
        records = list(body.read())
        if kind.content is _Content.CODE_BIAS:
            return records
        # One wrong tag would hold back the rest of a file until its time.
        due_ns = self._due_ns.get(kind, self._latest_ns or time_ns)
        self._due_ns[kind] = time_ns + interval_ns
        if time_ns > due_ns + _LEAP_NS:
            return []
        if not kind.counts_moscow_days:
            self._latest_ns = time_ns
        return records

    def _read_time(self, kind: _Kind, reader: BitReader) -> int | None:
        is_moscow = kind.counts_moscow_days
        offset_ns, period_ns = (
            reader.read(17 if is_moscow else 20) * SECOND_NS,
            DAY_NS if is_moscow else WEEK_NS,
        )
        if offset_ns > period_ns:
            raise ValueError("the time tag is out of range")
        near_ns = self._calendar.now_ns
        if near_ns is None:
            return None
        # Without observations the calendar tells the week, but not always the day.
        if self._latest_ns:
            near_ns = nearest(self._latest_ns, WEEK_NS, near_ns)
        if not is_moscow:
            return nearest(offset_ns, period_ns, near_ns)
        offset_ns += self._calendar.leap_seconds(near_ns) * SECOND_NS - MOSCOW_AHEAD_OF_UTC_NS
        return nearest(offset_ns, period_ns, near_ns)


class _Body(NamedTuple):
    """A message after its header."""

    kind: _Kind
    reader: BitReader
    provider: Provider
    arrival_ns: int
    time_ns: int
    interval_ns: int
    set_id: int

    def read(self) -> Iterator[CorrectionBlock]:
        content, count = self.kind.content, self.reader.read(6)
        if content is _Content.CODE_BIAS:
            yield self._biases(count)
        elif content is _Content.ACCURACY:
            satellite, (index,) = self._rows(count, (6,))
            sigma_m = (3 ** (index // 8) * (1 + index % 8 / 4) - 1) / 1000  # DF389
            yield RangeAccuracies(*self._head(_ORBIT_GRACE_NS), satellite, sigma_m)
        elif content is _Content.HIGH_RATE_CLOCK:
            satellite, counts = self._rows(count, _CLOCK_WIDTHS[:1])
            offset_m = _scaled(counts, _CLOCK_WIDTHS[:1], _CLOCK_STEPS[:1])[:, 0]
            yield HighRateClocks(*self._head(_CLOCK_GRACE_NS), satellite, offset_m)
        else:
            yield from self._orbits_and_clocks(
                count, content is not _Content.CLOCK, content is not _Content.ORBIT
            )

    def _orbits_and_clocks(self, count: int, has_orbits: bool, has_clocks: bool) -> Iterator[CorrectionBlock]:
        widths = (self.kind.issue_bits, *_ORBIT_WIDTHS) * has_orbits + _CLOCK_WIDTHS * has_clocks
        satellite, counts = self._rows(count, widths)
        if has_orbits:
            orbit = -_scaled(counts[1:7], _ORBIT_WIDTHS, _ORBIT_STEPS)  # RTCM subtracts it from the broadcast
            issue_bits = 7 if self.kind.system == System.GLONASS else self.kind.issue_bits  # those of t_b
            issue = counts[0].astype(int) % (1 << issue_bits)
            yield OrbitCorrections(
                *self._head(_ORBIT_GRACE_NS), satellite, issue, issue_bits, orbit[:, :3], orbit[:, 3:]
            )
        if has_clocks:
            polynomial_m = _scaled(counts[-3:], _CLOCK_WIDTHS, _CLOCK_STEPS)
            yield ClockCorrections(*self._head(_CLOCK_GRACE_NS), satellite, polynomial_m)

    def _biases(self, count: int) -> BiasCorrections:
        reader, cells = self.reader, []
        for _ in range(count):
            number = reader.read(self.kind.number_bits)
            cells += [(number, reader.read(5), reader.read(_BIAS_WIDTH)) for _ in range(reader.read(5))]
        numbers, signals, counts = np.array(cells, int).reshape(-1, 3).T
        code = _CODES[self.kind.system][signals]
        known = (code != NO_CODE) & (numbers > 0)
        delay_m = -_BIAS_STEP_M * unless_invalid(
            counts[known], _BIAS_WIDTH
        )  # RTCM adds it to the pseudorange
        return BiasCorrections(
            *self._head(_BIAS_GRACE_NS), self._satellites(numbers[known]), code[known], delay_m
        )

    def _rows(self, count: int, widths: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        fields = self.reader.rows(count, (self.kind.number_bits, *widths))
        fields = fields[:, fields[0] > 0]
        return self._satellites(fields[0]), fields[1:]

    def _satellites(self, numbers: np.ndarray) -> np.ndarray:
        return SATELLITES_PER_SYSTEM * self.kind.system + numbers.astype(int)

    def _head(self, grace_ns: int) -> Head:
        """The fields that all corrections begin with. Rates count from the middle of an interval over 1 s."""
        reference_ns = self.time_ns + (self.interval_ns // 2 if self.interval_ns > SECOND_NS else 0)
        due_ns = self.time_ns + self.interval_ns
        return (
            self.provider,
            self.arrival_ns,
            self.time_ns,
            reference_ns,
            due_ns,
            due_ns + grace_ns,
            self.set_id,
        )


def _scaled(counts: np.ndarray, widths: tuple[int, ...], steps: tuple[float, ...]) -> np.ndarray:
    """(satellites, fields), from the fields' counts (fields, satellites)."""
    return np.transpose(list(map(unless_invalid, counts, widths))) * steps
