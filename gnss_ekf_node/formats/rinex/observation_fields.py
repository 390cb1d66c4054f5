"""The satellites' records of many epochs, decoded in one pass of array operations."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ...gnss import signals
from ...gnss.epoch import MAX_SIGNALS, Epoch
from ..protocol import SourceState
from .observation_header import PHASE, PSEUDORANGE, ObservationHeader

NAME_BYTES = 3
FIELD_BYTES = 16  # a number in F14.3, the loss-of-lock digit and the strength digit
NUMBER_BYTES = 14
_POINT_COLUMN = 10
_NUMBER_BITS = (1 << NUMBER_BYTES) - 1
_THOUSANDTHS = np.array(
    [1e12, 1e11, 1e10, 1e9, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 0, 100, 10, 1, 0, 0]
)  # by column
_HABIT_FIELDS = 4
_BLANK, _ZERO = ord(" "), ord("0")
_OTHER_SYSTEMS = {"S": "SBAS", "I": "NavIC"}
_SYSTEM_OF_LETTER = np.full(256, -1)
_SYSTEM_OF_LETTER[list(signals.SYSTEM_LETTERS.encode())] = range(len(signals.System))


@dataclass
class Batch:
    """Epochs that wait to be decoded. A record is a satellite's name and all its fields, as in RINEX 3."""

    times_ns: list[int] = field(default_factory=list)
    power_failed: list[bool] = field(default_factory=list)
    record_counts: list[int] = field(default_factory=list)
    records: list[bytes] = field(default_factory=list)

    def add(self, time_ns: int, power_failed: bool, records: list[bytes]) -> None:
        self.times_ns.append(time_ns)
        self.power_failed.append(power_failed)
        self.record_counts.append(len(records))
        self.records += records


def decode(batch: Batch, header: ObservationHeader, source: SourceState) -> list[Epoch]:
    """One epoch for each of the batch's that has a signal of a supported system."""
    if not batch.records:
        return []
    layout = header.layout
    width = NAME_BYTES + FIELD_BYTES * layout.field_count
    text = np.array(batch.records, f"S{width}").view(np.uint8).reshape(-1, width)
    epoch = np.repeat(np.arange(len(batch.times_ns)), batch.record_counts)
    rows, satellite = _satellites(text, epoch, source)
    values, lock_flags = _numbers(text[rows, NAME_BYTES:], source)

    system = satellite // signals.SATELLITES_PER_SYSTEM
    row_starts = np.arange(len(rows)) * values.shape[1]
    cells = layout.field[system] + row_starts[:, None, None]  # (records, slots, quantities)
    is_blank = np.isnan(values).ravel()
    for sharing, usual, other in layout.shared_phases:
        # The phase, Doppler and C/N0 go with whichever code the satellite has.
        has_code = ~is_blank[cells[:, [usual, other], PSEUDORANGE]]
        moved = np.flatnonzero((system == sharing) & ~has_code[:, 0] & has_code[:, 1])[:, None]
        cells[moved, [usual, other], PHASE:] = cells[moved, [other, usual], PHASE:]
    absent = is_blank[cells]
    record, slot = np.nonzero(~(absent[..., 0] & absent[..., 1] & absent[..., 2]))  # C/N0 alone is no signal
    system, satellite, epoch = system[record], satellite[record], epoch[rows[record]]
    cells, code = cells[record, slot], layout.code[system, slot]
    measured = (values.ravel()[cells] / layout.divisor[system, slot]).T.copy()
    flags = lock_flags.ravel()[cells[:, PHASE]]

    lost_lock = (flags & 1).astype(bool) | np.array(batch.power_failed)[epoch]
    half_cycle = (flags & 2).astype(bool)
    for band in header.half_wave_bands:
        half_cycle ^= (system == signals.System.GPS) & (code // signals.CODES_PER_BAND == band)
    frequency_hz = signals.carrier_frequency_hz(satellite, code, header.channels[satellite])
    columns = satellite, code, frequency_hz, *measured, lost_lock, half_cycle

    bounds = np.searchsorted(epoch, np.arange(len(batch.times_ns) + 1)).tolist()
    source.damaged += int(np.count_nonzero(np.diff(bounds) > MAX_SIGNALS))
    return [
        Epoch(time_ns, *[column[start:end] for column in columns])
        for time_ns, (start, end) in zip(batch.times_ns, pairwise(bounds), strict=True)
        if 0 < end - start <= MAX_SIGNALS
    ]


def _satellites(text: np.ndarray, epoch: np.ndarray, source: SourceState) -> tuple[np.ndarray, np.ndarray]:
    """The rows that name a supported satellite for the first time in their epoch, and those satellites."""
    letter = text[:, 0]
    tens = np.where(text[:, 1] == _BLANK, 0, text[:, 1].astype(int) - _ZERO)
    units = text[:, 2].astype(int) - _ZERO
    system, number = _SYSTEM_OF_LETTER[letter], 10 * tens + units
    sound = (tens >= 0) & (tens <= 9) & (units >= 0) & (units <= 9) & (number > 0)
    beyond = sound & (system >= 0) & (number >= signals.SATELLITES_PER_SYSTEM)
    others = {name: letter == ord(initial) for initial, name in _OTHER_SYSTEMS.items()}
    skipped = 0
    for name, mask in {**others, "unnumbered satellite": beyond}.items():
        if count := int(np.count_nonzero(mask)):
            source.unsupported[f"RINEX {name} observations"] += count
            skipped += count

    satellite = system * signals.SATELLITES_PER_SYSTEM + number
    rows = np.flatnonzero(sound & (system >= 0) & ~beyond)
    _, first = np.unique((epoch * signals.SATELLITE_COUNT + satellite)[rows], return_index=True)
    rows = rows[np.sort(first)]
    source.damaged += len(text) - len(rows) - skipped
    return rows, satellite[rows]


def _numbers(text: np.ndarray, source: SourceState) -> tuple[np.ndarray, np.ndarray]:
    """Values and loss-of-lock bits, (records, fields + 1). Blank, zero and the extra column are NaN."""
    shape = len(text), text.shape[1] // FIELD_BYTES
    fields = np.ascontiguousarray(text).reshape(-1, FIELD_BYTES)
    # Each half of a field as one word. Blanks and padding vanish under the masks, and so do the two flags.
    words = fields.view("<u8")
    written = (words[:, 0] & np.uint64(0xDFDFDFDFDFDFDFDF)) | (words[:, 1] & np.uint64(0xDFDFDFDFDFDF)) != 0
    # A lost or added byte moves the point, and would otherwise read as another number.
    aligned = (fields[:, _POINT_COLUMN] == ord(".")) & (fields[:, NUMBER_BYTES - 1] > _BLANK)
    if np.count_nonzero(odd := written & ~aligned) >= _HABIT_FIELDS:
        # A writer with another count of decimals has it all down a column, which damage does not.
        odd_counts, counts = odd.reshape(shape).sum(axis=0), written.reshape(shape).sum(axis=0)
        is_habit = (odd_counts >= _HABIT_FIELDS) & (2 * odd_counts > counts)
        aligned |= (odd.reshape(shape) & is_habit).ravel() & (fields[:, NUMBER_BYTES - 1] > _BLANK)
    numbers = np.full(len(fields), np.nan)
    numbers[aligned] = _fixed_point(fields.compress(aligned, axis=0))
    source.damaged += int(np.count_nonzero((written & np.isnan(numbers)).reshape(shape).any(axis=1)))
    numbers[numbers == 0] = np.nan

    digit = fields[:, NUMBER_BYTES]
    flags = np.where((digit >= _ZERO) & (digit <= ord("7")), digit & 7, 0)
    extra = (0, 0), (0, 1)
    return np.pad(numbers.reshape(shape), extra, constant_values=np.nan), np.pad(flags.reshape(shape), extra)


def _fixed_point(fields: np.ndarray) -> np.ndarray:
    """Each field's number. Those in strict F14.3 are summed from their digits, exactly and much faster."""
    digits = fields - np.uint8(_ZERO)
    is_digit = digits < 10
    # One bit for each of the number's columns, with the first lowest.
    digit, blank, minus, point = (
        np.packbits(mask, bitorder="little").view("<u2") & _NUMBER_BITS
        for mask in (is_digit, fields == _BLANK, fields == ord("-"), fields == ord("."))
    )
    lead = blank | minus
    is_strict = (point == 1 << _POINT_COLUMN) & (lead | point | digit == _NUMBER_BITS)
    is_strict &= (blank & (blank + 1) == 0) & ((minus == 0) | (minus == blank + 1))  # blanks, then the sign
    numbers = (digits * is_digit).dot(_THOUSANDTHS) / np.where(minus, -1000.0, 1000.0)
    if not is_strict.all():
        numbers[~is_strict] = _floats(fields[~is_strict, :NUMBER_BYTES].copy().view(f"S{NUMBER_BYTES}")[:, 0])
    return numbers


def _floats(strings: np.ndarray) -> np.ndarray:
    """NaN for each string that is not a number of F14.3's range; bad ones are found by halving."""
    try:
        numbers = strings.astype(float)
    except ValueError:
        if len(strings) == 1:
            return np.array([np.nan])
        return np.concatenate([_floats(half) for half in np.array_split(strings, 2)])
    return np.where(np.abs(numbers) < 1e10, numbers, np.nan)
