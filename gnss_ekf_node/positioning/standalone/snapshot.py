"""A least-squares fix from one epoch alone, with its own consistency check."""

from dataclasses import dataclass

import numpy as np

from ...arrays import distinct, first_of_each, median
from ...config.parameters import Config
from ...estimation.quality import FaultTest
from ...gnss.frames import Site
from ..observations.geometry import Geometry, line_of_sight
from ..observations.navigation_data import Signals
from ..observations.selection import bias_group
from ..stochastic.weighting import Weighting

FEWEST_SATELLITES = 5
_ITERATIONS = 12
_SETTLED_M = 1.0
_HEIGHT_LIMITS_M = -2_000.0, 60_000.0
_MAX_SIGMA_M = 150.0
# The check is for gross errors. Reflections are the filter's to deal with, so the noise is set wide.
_NOISE_MARGIN = 3.0
_MODEL_SIGMA_M = 3.0
_ROUGH_SIGMA_M = 150.0
_CLEAN_SIGMAS, _CLEAN_SHARE, _CLEAN_SATELLITES = 1.0, 0.85, 7
_BETWEEN_CLOCKS_M = 30.0
_FALSE_LOCK_DBHZ = 30.0
_TEST = FaultTest(1e-3)


@dataclass(frozen=True, eq=False)
class Snapshot:
    site: Site
    covariance_ecef_m2: np.ndarray
    clean: bool  # nearly all signals fit it as well as signals under an open sky would


def snapshot(signals: Signals, config: Config) -> Snapshot | None:
    """The fix, if more satellites agree on it than it has unknowns."""
    signals = _one_per_satellite(signals)
    # A wild satellite can drag the rough fix so far that elevations mean nothing, so it goes first.
    rough = _rough_position_m(signals)
    if rough is None:
        return None
    position_m, signals = rough
    for _ in range(_ITERATIONS):
        geometry = Geometry.of(signals, Site.at(position_m), np.radians(config.elevation_mask_deg))
        residual_m = geometry.signals.epoch.pseudorange_m - geometry.pseudorange_m
        noise_m = _NOISE_MARGIN * config.pseudorange_sigma_m * Weighting(geometry, config.weighting).factor()
        fit = _checked_fit(
            geometry.signals, geometry.direction, residual_m, np.hypot(noise_m, _MODEL_SIGMA_M)
        )
        if fit is None:
            return None
        step_m, covariance_m2, left_sigmas = fit
        position_m = position_m + step_m
        if np.linalg.norm(step_m) < _SETTLED_M:
            site = Site.at(position_m)
            on_earth = _HEIGHT_LIMITS_M[0] < site.height_m < _HEIGHT_LIMITS_M[1]
            sharp = np.trace(covariance_m2) < _MAX_SIGMA_M**2
            fitting = int(np.count_nonzero(abs(left_sigmas) < _CLEAN_SIGMAS))
            clean = fitting >= max(_CLEAN_SATELLITES, _CLEAN_SHARE * len(geometry))
            return Snapshot(site, covariance_m2, clean) if on_earth and sharp else None
    return None


def _one_per_satellite(signals: Signals) -> Signals:
    return signals.select(first_of_each(signals.epoch.satellite))


def _may_be_noise(signals: Signals) -> bool:
    """Indoors a receiver holds false locks, all weak, and a handful of them can agree by chance."""
    return bool((signals.epoch.cn0_dbhz < _FALSE_LOCK_DBHZ).all())


def _rough_position_m(signals: Signals) -> tuple[np.ndarray, Signals] | None:
    """From the Earth's centre to within the atmosphere's delay, and the signals that agree with that."""
    position_m = np.zeros(3)
    pseudorange_m = signals.epoch.pseudorange_m + signals.satellites.clock_m
    sigma_m = 1e6
    for _ in range(_ITERATIONS):
        range_m, direction = line_of_sight(signals.satellites.position_ecef_m, position_m)
        fit = _checked_fit(signals, direction, pseudorange_m - range_m, np.full(len(signals), sigma_m))
        if fit is None:
            return None
        step_m, _, left_sigmas = fit
        position_m = position_m + step_m
        if sigma_m == _ROUGH_SIGMA_M:
            return position_m, signals.select(np.isfinite(left_sigmas))
        # The linearisation errs by about the step squared over the range.
        sigma_m = max(_ROUGH_SIGMA_M, min(1e6, float(step_m @ step_m) / 1e7))
    return None


def _checked_fit(
    signals: Signals, direction: np.ndarray, residual_m: np.ndarray, sigma_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The step in position, its covariance and the residuals in sigmas, infinite for the rows left out.

    None if the rows cannot be checked.
    """
    group = bias_group(signals)
    clocks = group[:, None] == distinct(group)
    design = np.column_stack([-direction, clocks]) / sigma_m[:, None]
    # Further rows say that the groups' clocks lie close together, so that any five satellites will do.
    ties = np.diff(np.eye(design.shape[1])[3:], axis=0) / _BETWEEN_CLOCKS_M
    design = np.concatenate([design, ties])
    count, unknowns = design.shape
    if len(signals) < FEWEST_SATELLITES or np.linalg.matrix_rank(design) < unknowns:
        return None
    misfit = np.concatenate([(residual_m - median(residual_m)) / sigma_m, np.zeros(len(ties))])
    projector = np.eye(count) - design @ np.linalg.pinv(design)
    # Rounding must not make testable a row that no other checks.
    projector[abs(projector) < 1e-9] = 0.0
    findings = _TEST.identify(projector @ misfit, projector, free_states=unknowns)
    sound = np.ones(count, bool)
    sound[findings.outliers] = False
    # Picking what to leave out uses up redundancy, so more must remain to vouch for the rest.
    spare = sound.sum() - unknowns
    needed = len(findings.outliers) + 4 if _may_be_noise(signals) else min(len(findings.outliers), 1) + 1
    if not findings.passed or spare < needed:
        return None
    inverse = np.linalg.pinv(design[sound])
    step = inverse @ misfit[sound]
    return (
        step[:3],
        inverse[:3] @ inverse[:3].T,
        np.where(sound, misfit - design @ step, np.inf)[: len(signals)],
    )
