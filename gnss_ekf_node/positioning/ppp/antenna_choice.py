"""Which calibrations serve, and one warning for those that are missing."""

import logging

import numpy as np

from ...gnss.precise.antennas import PhaseCentres, receiver_antenna, receiver_centres
from ...gnss.precise.products import antenna_name
from ...gnss.precise.source import PreciseSource
from ...gnss.precise.table import PreciseTable
from ...gnss.signals import SATELLITES_PER_SYSTEM, SYSTEM_NAMES, satellite_name

_log = logging.getLogger(__name__)


class AntennaChoice:
    def __init__(self, source: PreciseSource) -> None:
        self.receiver: PhaseCentres | None = None
        self._source = source
        self._name: str | None = None
        self._has_warned = False

    def mount(self, antenna: str) -> bool:
        """Use this receiver antenna, or none if it is not calibrated. True if that is a change."""
        name, calibrations = antenna_name(antenna), self._source.calibrations
        if name == self._name:
            return False
        self._name = name
        found = receiver_antenna(calibrations.receiver_antennas, name)
        self.receiver = receiver_centres(found) if found else None
        if found and found.name != name:
            _log.warning("the antenna file lacks the antenna %s: %s is used in its place", name, found.name)
        elif not found and calibrations.has_antenna_file:
            _log.warning(
                "%s: the position is of its phase centre, some centimetres above the reference point; "
                "antenna_type names another",
                f"the antenna file lacks the antenna {name}"
                if name
                else "the data does not name the antenna",
            )
        return True

    def warn_of_uncalibrated(self, satellite: np.ndarray) -> None:
        """Once, when the first such satellite is used."""
        calibrations = self._source.calibrations
        if (
            self._has_warned
            or not self._source.needs_antenna_offsets
            or calibrations.antennas.known[satellite].all()
        ):
            return
        self._has_warned = True
        if not calibrations.has_antenna_file:
            _log.warning(
                "there is no antenna file: usual offsets and a larger variance stand in for the satellites' "
                "antennas, and the position is of the receiver's phase centre; add an ANTEX file"
            )
            return
        _log.warning(
            "the antenna file lacks %s: usual offsets and a larger variance stand in for them",
            ", ".join(self._uncalibrated(satellite)),
        )

    def _uncalibrated(self, in_use: np.ndarray) -> list[str]:
        known, names = self._source.calibrations.antennas.known, []
        if not isinstance(self._source, PreciseTable):  # a stream does not tell ahead whom it covers
            return list(map(satellite_name, in_use[~known[in_use]].tolist()))
        for constellation in self._source.constellations:
            rows = constellation.rows
            if not known[rows].any():
                names.append(f"the {SYSTEM_NAMES[rows.start // SATELLITES_PER_SYSTEM]} satellites")
                continue
            lacking = np.flatnonzero(constellation.orbits.covered.any(axis=0) & ~known[rows]) + rows.start
            names += map(satellite_name, lacking.tolist())
        return names
