"""An epoch's range rates, tested and then reduced to three rows on the velocity."""

from typing import NamedTuple

import numpy as np

from ...arrays import indices, median
from ...config.parameters import Config
from ...estimation.distributions import chi_square_threshold
from ...estimation.quality import FaultTest
from ..observations.geometry import Geometry
from ..stochastic.weighting import RANGE_RATE_DECADE_DB, noise_factor

_UNKNOWNS = 4
_RIDGE = 1 + 1e-12 * np.eye(_UNKNOWNS + 1)
_FLOOR = 1e-9 * np.eye(_UNKNOWNS + 1)


class RangeRates(NamedTuple):
    """Rows with unit variance, on the change of the velocity from the one that they were modelled at."""

    by_velocity: np.ndarray  # (up to 3, 3)
    innovation: np.ndarray
    drift_row: np.ndarray | None  # partials by the drift and the velocity, and the innovation
    outliers: dict[int, float]  # sizes, by row of the geometry

    def drift_mps(self, velocity_change_mps: np.ndarray) -> float | None:
        """The receiver clock's, once the velocity is known."""
        row = self.drift_row
        return None if row is None else float((row[4] - row[1:4] @ velocity_change_mps) / row[0])


_NONE = RangeRates(np.zeros((0, 3)), np.zeros(0), None, {})


def range_rates(
    geometry: Geometry, velocity_mps: np.ndarray, config: Config, test: FaultTest | None
) -> RangeRates:
    """The drift is eliminated by a QR factorisation, which also leaves the misfit in its last corner."""
    measured_mps = -geometry.signals.wavelength_m * geometry.signals.epoch.doppler_hz
    rows = indices(np.isfinite(measured_mps))
    if not config.use_doppler or len(rows) < _UNKNOWNS:
        return _NONE
    sigma_mps = config.range_rate_sigma_mps * noise_factor(geometry, config.weighting, RANGE_RATE_DECADE_DB)
    system = np.ones((len(geometry), _UNKNOWNS + 1))
    system[:, 1:4], system[:, 4] = -geometry.direction, measured_mps - geometry.range_rate(velocity_mps)[0]
    rough_drift_mps = median(system[:, 4])
    system[:, 4] -= rough_drift_mps
    system = (system / sigma_mps[:, None])[rows]
    R, outliers = _triangle(system), {}
    spare = len(rows) - _UNKNOWNS
    if test and spare and R[-1, -1] ** 2 > chi_square_threshold(test.false_alarm_probability, spare):
        design = system[:, :_UNKNOWNS]
        projector = np.eye(len(rows)) - design @ np.linalg.pinv(design)
        findings = test.identify(projector @ system[:, -1], projector, free_states=_UNKNOWNS)
        outliers = {
            rows.item(row): size * sigma_mps.item(rows[row]) for row, size in findings.outlier_sizes.items()
        }
        if not findings.passed or len(outliers) >= spare:
            return _NONE
        R = _triangle(np.delete(system, findings.outliers, axis=0))
    R[0, 4] += R[0, 0] * rough_drift_mps
    return RangeRates(R[1:4, 1:4], R[1:4, 4], R[0], outliers)


def _triangle(system: np.ndarray) -> np.ndarray:
    """The R of a QR factorisation, five times faster. The ridge allows an exact fit and a poor geometry."""
    return np.linalg.cholesky(system.T @ system * _RIDGE + _FLOOR).T
