"""Antennas' phase centres as tables, for any band: one without a calibration borrows the nearest one's."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..signals import (
    BAND_COUNT,
    CODES_PER_BAND,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    System,
    carrier_frequency_hz,
)
from .attitude import dot, steering
from .code_delays import CLOCK_BANDS, CLOCK_WEIGHTS
from .products import Antenna

_NADIR_DEG, _ZENITH_DEG = np.arange(21.0), np.arange(92.0)
_SYSTEM_OF = np.arange(SATELLITE_COUNT) // SATELLITES_PER_SYSTEM
_CARRIER_HZ = np.nan_to_num(
    carrier_frequency_hz(
        np.arange(len(System))[:, None] * SATELLITES_PER_SYSTEM, np.arange(BAND_COUNT) * CODES_PER_BAND, 0.0
    )
)
# For a satellite with no calibration: about those of its system's commonest type.
_USUAL_OFFSET_M = np.array([[0.15, 0, 1.1], [-0.545, 0, 2.4], [0.12, 0, 0.7], [0, 0, 1.3], [0, 0, 3.2]])


@dataclass(frozen=True, eq=False)
class PhaseCentres:
    """Indexed by antenna and band; or, once the bands are combined, by row alone."""

    offset_m: np.ndarray  # (..., 3)
    variation_m: np.ndarray  # (..., whole degrees from the boresight)

    def combined(self, antenna: np.ndarray, band: np.ndarray, weights: np.ndarray) -> PhaseCentres:
        """For these antennas (n,), the weighted sums over their bands (n, 2)."""
        weights = weights[:, None]
        index = antenna[:, None], band
        return PhaseCentres((weights @ self.offset_m[index])[:, 0], (weights @ self.variation_m[index])[:, 0])

    def range_m(self, outward: np.ndarray) -> np.ndarray:
        """What each row's range gains. `outward` points to the other end, in the antenna's own axes."""
        count, angles = self.variation_m.shape
        angle_deg = np.minimum(np.degrees(np.arccos(np.minimum(outward[:, 2], 1.0))), angles - 1.001)
        whole = angle_deg.astype(int)
        place = whole + np.arange(0, count * angles, angles)
        below_m, above_m = self.variation_m.take(place), self.variation_m.take(place + 1)
        return below_m + (angle_deg - whole) * (above_m - below_m) - dot(self.offset_m, outward)


@dataclass(frozen=True, eq=False)
class SatelliteAntennas:
    centres: PhaseCentres  # by satellite, along its x, y and z
    known: np.ndarray
    is_gps_3: np.ndarray
    steering: np.ndarray
    clock_depth_m: np.ndarray  # z of the phase centre that the precise clock belongs to

    @staticmethod
    def of(antennas: Iterable[Antenna]) -> SatelliteAntennas:
        """From those that are valid at one time. The last of a satellite's holds."""
        offset_m = np.repeat(_USUAL_OFFSET_M[_SYSTEM_OF, None], BAND_COUNT, axis=1)
        variation_m = np.zeros((SATELLITE_COUNT, BAND_COUNT, len(_NADIR_DEG)))
        blocks = {}
        for antenna in antennas:
            if (satellite := antenna.satellite) is not None:
                offset_m[satellite], variation_m[satellite] = _by_band(
                    antenna, _SYSTEM_OF[satellite], _NADIR_DEG
                )
                blocks[satellite] = antenna.name
        satellites = np.arange(SATELLITE_COUNT)
        depths_m = offset_m[satellites[:, None], CLOCK_BANDS[_SYSTEM_OF], 2]
        return SatelliteAntennas(
            PhaseCentres(offset_m, variation_m),
            np.array([satellite in blocks for satellite in range(SATELLITE_COUNT)]),
            np.array(
                [blocks.get(satellite, "").startswith("BLOCK III") for satellite in range(SATELLITE_COUNT)]
            ),
            np.array(
                [steering(satellite, blocks.get(satellite, "")) for satellite in range(SATELLITE_COUNT)]
            ),
            (CLOCK_WEIGHTS[_SYSTEM_OF] * depths_m).sum(axis=1),
        )


def receiver_antenna(known: dict[str, Antenna], name: str) -> Antenna | None:
    """By the IGS's rule, an antenna under a radome that has no calibration counts as one without."""
    return known.get(name) or known.get(f"{name.rpartition(' ')[0]} NONE")


def receiver_centres(antenna: Antenna) -> PhaseCentres:
    """By system, with offsets east, north and up from the antenna reference point."""
    offset_m, variation_m = zip(*(_by_band(antenna, system, _ZENITH_DEG) for system in System), strict=True)
    return PhaseCentres(np.array(offset_m)[..., [1, 0, 2]], np.array(variation_m))


def _by_band(antenna: Antenna, system: int, angles_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    keys = sorted(antenna.patterns, key=lambda key: key[0] != system)
    calibrated_hz = np.array([_CARRIER_HZ[other, band % BAND_COUNT] for other, band in keys])
    nearest = abs(_CARRIER_HZ[system, :, None] - calibrated_hz).argmin(axis=1)
    patterns = [antenna.patterns[keys[place]] for place in nearest.tolist()]
    return (
        np.array([pattern.offset_m for pattern in patterns]),
        np.array([np.interp(angles_deg, antenna.angles_deg, pattern.variation_m) for pattern in patterns]),
    )
