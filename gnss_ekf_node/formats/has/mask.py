"""The mask block, which says what satellites and signals the other blocks list. HAS SIS ICD, 5.2.1."""

from typing import NamedTuple

import numpy as np

from ...gnss.signals import System, satellite_id
from ..rtcm.bits import BitReader
from ..rtcm.ssr import NO_CODE, code_table

# Tables 18, 20 and 26: by GNSS id, the system, its signals and the width of its issue number.
_SYSTEMS = {
    0: (System.GPS, code_table("1C - - 1S 1L 1X 2S 2L 2X 2P - 5I 5Q 5X"), 8),
    2: (System.GALILEO, code_table("1B 1C 1X 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6B 6C 6X"), 10),
}
_RESERVED_BITS = 6


class SystemMask(NamedTuple):
    satellite: np.ndarray
    issue_bits: int
    is_known_message: bool  # it corrects LNAV or I/NAV; the ICD reserves the other values
    cell_satellite: np.ndarray  # one for each bias
    cell_code: np.ndarray


Mask = dict[int, SystemMask]  # by GNSS id, in the order sent


class ReservedValueError(ValueError):
    """A later issue of the ICD may define it. Until then the rest of the message cannot be laid out."""


def read_mask(reader: BitReader) -> Mask:
    mask: Mask = {}
    for _ in range(reader.read(4)):
        gnss_id = reader.read(4)
        if gnss_id not in _SYSTEMS:
            raise ReservedValueError(f"the GNSS id {gnss_id}")
        if gnss_id in mask:
            raise ValueError("the mask lists a system twice")
        system, codes, issue_bits = _SYSTEMS[gnss_id]
        satellite = satellite_id(system, 1) + np.flatnonzero(reader.flags(40))
        code = codes[np.flatnonzero(reader.flags(16))]
        count = len(satellite) * len(code)
        cells = np.flatnonzero(reader.flags(count)) if reader.read(1) else np.arange(count)
        row, column = np.divmod(cells, len(code) or 1)
        is_known = reader.read(3) == 0
        cell_code = code[column] if is_known else np.full(len(cells), NO_CODE)
        mask[gnss_id] = SystemMask(satellite, issue_bits, is_known, satellite[row], cell_code)
    if not mask:
        raise ValueError("the mask lists no system")
    reader.skip(_RESERVED_BITS)
    return mask
