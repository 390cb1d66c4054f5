"""Message type 1: its header, and its blocks of orbits, clocks and code biases. HAS SIS ICD, 5 and 7."""

from collections.abc import Iterator

import numpy as np

from ...gnss.gps_time import SECOND_NS
from ...gnss.precise.corrections import (
    BiasCorrections,
    ClockCorrections,
    CorrectionBlock,
    Head,
    OrbitCorrections,
)
from ...gnss.records import Provider, Service
from ..rtcm.bits import BitReader, unless_invalid
from ..rtcm.ssr import NO_CODE
from .mask import Mask, ReservedValueError, read_mask

PROVIDER = Provider(Service.HAS)
_HOUR_NS = 3600 * SECOND_NS
_VALIDITY_S = (5, 10, 15, 20, 30, 60, 90, 120, 180, 240, 300, 600, 900, 1800, 3600)  # table 23
_ORBIT_WIDTHS, _ORBIT_STEPS_M = (-13, -12, -12), (0.0025, 0.008, 0.008)
_CLOCK_WIDTH, _CLOCK_STEP_M, _DO_NOT_USE = -13, 0.0025, 4095
_BIAS_WIDTH, _BIAS_STEP_M = -11, 0.02
# Chosen: u-blox pages bear no time, and the epoch that dates them may be this much older than they are.
_MAX_LEAD_NS = 120 * SECOND_NS
_MASK_LASTS_NS = 1800 * SECOND_NS  # chosen: masks are repeated every minute, and their 32 ids come round


class MessageParser:
    """Keeps the masks, which later messages name by id."""

    def __init__(self) -> None:
        self._masks: dict[int, tuple[Mask, int]] = {}

    def parse(self, message: bytes, received_ns: int) -> list[CorrectionBlock]:
        """Nothing if its mask has not been heard. Phase biases are passed over: the ambiguities float."""
        reader = BitReader(message)
        of_hour_ns = reader.read(12) * SECOND_NS
        has_mask, has_orbits, has_clocks, has_subset, has_biases, _ = reader.flags(6).tolist()
        reader.skip(4)
        mask_id, issue_set = reader.read(5), reader.read(5)
        if of_hour_ns >= _HOUR_NS:
            raise ValueError("the time of hour is out of range")
        latest_ns = received_ns + _MAX_LEAD_NS
        time_ns = latest_ns - (latest_ns - of_hour_ns) % _HOUR_NS
        if has_mask:
            self._masks.pop(mask_id, None)  # even if the new one cannot be read
            self._masks[mask_id] = read_mask(reader), time_ns
        mask, mask_ns = self._masks.get(mask_id, ({}, 0))
        if not mask or abs(time_ns - mask_ns) > _MASK_LASTS_NS:
            return []
        blocks = _Blocks(reader, mask, time_ns, max(received_ns, time_ns), mask_id << 5 | issue_set)
        present = (
            (has_orbits, blocks.orbits),
            (has_clocks, blocks.clocks),
            (has_subset, blocks.clock_subset),
            (has_biases, blocks.code_biases),
        )
        return [record for is_there, read in present if is_there for record in read()]


class _Blocks:
    """Each method reads one block, and yields a record for each system in it."""

    def __init__(self, reader: BitReader, mask: Mask, time_ns: int, arrival_ns: int, set_id: int) -> None:
        self._reader, self._mask = reader, mask
        self._time_ns, self._arrival_ns, self._set_id = time_ns, arrival_ns, set_id

    def orbits(self) -> Iterator[CorrectionBlock]:
        head = self._head()
        for system in self._mask.values():
            issue, *counts = self._reader.rows(len(system.satellite), (system.issue_bits, *_ORBIT_WIDTHS))
            offset_m = np.transpose(list(map(unless_invalid, counts, _ORBIT_WIDTHS))) * _ORBIT_STEPS_M
            if system.is_known_message:
                yield OrbitCorrections(
                    *head,
                    system.satellite,
                    issue.astype(int),
                    system.issue_bits,
                    offset_m,
                    np.zeros_like(offset_m),
                )

    def clocks(self) -> Iterator[CorrectionBlock]:
        head = self._head()
        multipliers = [self._reader.read(2) + 1 for _ in self._mask]
        for system, multiplier in zip(self._mask.values(), multipliers, strict=True):
            yield self._clocks(head, system.satellite, multiplier)

    def clock_subset(self) -> Iterator[CorrectionBlock]:
        head, reader = self._head(), self._reader
        for _ in range(reader.read(4)):
            gnss_id, multiplier = reader.read(4), reader.read(2) + 1
            if gnss_id not in self._mask:
                raise ValueError("a clock subset is of a system that its mask lacks")
            satellite = self._mask[gnss_id].satellite
            yield self._clocks(head, satellite[reader.flags(len(satellite)) == 1], multiplier)

    def code_biases(self) -> Iterator[CorrectionBlock]:
        head = self._head()
        for system in self._mask.values():
            (counts,) = self._reader.rows(len(system.cell_code), (_BIAS_WIDTH,))
            delay_m = -_BIAS_STEP_M * unless_invalid(counts, _BIAS_WIDTH)  # HAS adds it to the pseudorange
            known = system.cell_code != NO_CODE
            yield BiasCorrections(
                *head, system.cell_satellite[known], system.cell_code[known], delay_m[known]
            )

    def _clocks(self, head: Head, satellite: np.ndarray, multiplier: int) -> ClockCorrections:
        (counts,) = self._reader.rows(len(satellite), (_CLOCK_WIDTH,))
        counts = np.where(counts == _DO_NOT_USE, np.nan, unless_invalid(counts, _CLOCK_WIDTH))
        return ClockCorrections(*head, satellite, np.outer(counts * multiplier, (_CLOCK_STEP_M, 0.0, 0.0)))

    def _head(self) -> Head:
        """The fields that all corrections begin with, from the validity that each block begins with."""
        index = self._reader.read(4)
        if index >= len(_VALIDITY_S):
            raise ReservedValueError(f"the validity index {index}")
        expiry_ns = self._time_ns + _VALIDITY_S[index] * SECOND_NS
        return PROVIDER, self._arrival_ns, self._time_ns, self._time_ns, expiry_ns, expiry_ns, self._set_id
