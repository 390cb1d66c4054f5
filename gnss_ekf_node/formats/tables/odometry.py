"""A table of a vehicle's speed and yaw rate."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...gnss.gps_time import SECOND_NS
from ...gnss.odometry import OdometrySample, WheelSample
from ...gnss.records import Record
from ..files.merge import with_odometry
from .spreadsheet import find_header, lines_of
from .timed_table import places_of, timed_columns, times_of
from .trajectory import dated, describe_times

logger = logging.getLogger(__name__)

_NAMES = {
    "speed_mps": "(wheel|forward|vehicle)?(speed|velocity)(mps|ms)?",
    "yaw_rate_rps": "(yaw|turn)rate(rps|radps|rads)?",
}
_HEADER = "gps_week, gps_tow, speed_mps (m/s) and yaw_rate_rps (rad/s)"


class OdometryTable:
    """Read whole and at once, so that a mistake shows before the long part. Raises InputError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        seen: dict[str, int] = {}

        def names_both(names: list[str]) -> bool:
            seen.update(places := places_of(names, _NAMES))
            return len(places) == len(_NAMES)

        found = find_header(path, lines_of(path), names_both)
        if found is None:
            missing = " or ".join([name for name in _NAMES if name not in seen] or _NAMES)
            raise InputError(f"{path} has no column {missing}: odometry needs a header with {_HEADER}")
        self._columns, clock = timed_columns(path, *found, _NAMES, tuple(_NAMES))
        if not clock:
            raise InputError(f"{path} has no time: odometry needs a header with {_HEADER}")
        self._time_s, self._period_s = times_of(path, self._columns, clock)

    def among(self, records: Iterable[Record]) -> Iterator[Record | OdometrySample]:
        """The records, with these samples in the place of any odometry of their own."""
        others = (record for record in records if not isinstance(record, OdometrySample))
        span_ns = yield from with_odometry(others, self.samples)
        if span_ns:
            span_s = np.array(span_ns) / SECOND_NS
            time_s = dated(self._time_s, self._period_s, span_s)
            if time_s.min() > span_s[1] or time_s.max() < span_s[0]:
                message = "%s: its time base is wrong: the odometry is from %s, but the measurements from %s"
                logger.warning(message, self._path, describe_times(time_s), describe_times(span_s))

    def samples(self, near_ns: int) -> Iterator[WheelSample]:
        """In order of time. `near_ns` dates a table that has no week."""
        time_s = dated(self._time_s, self._period_s, np.array([near_ns / SECOND_NS]))
        times_us, rows = np.unique(np.rint(time_s * 1e6).astype(np.int64), return_index=True)
        if 2 * len(rows) < len(time_s) * 0.9:
            message = "%s: its %d rows have only %d different times: were they rounded when it was saved?"
            logger.warning(message, self._path, len(time_s), len(rows))
        speeds_mps, rates_rps = (self._columns[name][rows] for name in _NAMES)
        for time_us, speed_mps, rate_rps in zip(times_us, speeds_mps, rates_rps, strict=True):
            yield WheelSample(int(time_us) * 1000, float(speed_mps), float(rate_rps))
