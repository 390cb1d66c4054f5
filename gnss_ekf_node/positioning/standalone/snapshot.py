"""A least-squares fix from one epoch alone, with its own consistency check.

One wild orbit would drag an iteration from the Earth's centre anywhere. So the rough position is found by
random sample consensus (RANSAC): sets of four satellites are solved in closed form, by Bancroft's method, and
the solution that suits most of the others wins.
"""

import math
import random
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...arrays import distinct, first_of_each, median
from ...config.parameters import Config
from ...estimation.quality import FaultTest
from ...gnss.frames import Site
from ..observations.geometry import Geometry
from ..observations.navigation_data import Signals
from ..observations.selection import bias_group
from ..reasons import Reason, Refusal
from ..stochastic.weighting import Weighting
from .tuning import StandaloneTuning

FEWEST_SATELLITES = 5
_UNKNOWNS = 4
_SAMPLES = 256  # with half of twenty satellites wild, none of these is sound in one case of 80,000
_ITERATIONS = 12
_SETTLED_M = 1.0
_EARTH_RADIUS_M = 6_371_000.0
_LORENTZ = np.array([1.0, 1.0, 1.0, -1.0])


@dataclass(frozen=True, eq=False)
class Snapshot:
    site: Site
    covariance_ecef_m2: np.ndarray
    clean: bool  # nearly all signals fit it as well as signals under an open sky would


class _Fit(NamedTuple):
    step_m: np.ndarray
    covariance_m2: np.ndarray
    residual_sigmas: np.ndarray  # of the signals that were kept


def snapshot(signals: Signals, config: Config, tuning: StandaloneTuning) -> Snapshot | Refusal:
    """The fix, if more satellites agree on it than it has unknowns; or else why there is none."""
    signals = signals.select(first_of_each(signals.epoch.satellite))
    count = len(signals)
    if count < FEWEST_SATELLITES:
        return Reason.FEW_ON_THE_BANDS(count, FEWEST_SATELLITES)
    position_m, off_m = _consensus(signals, tuning.gross_m)
    if not np.isfinite(position_m).all():
        return Reason.NO_AGREEMENT(count)
    agrees = off_m < tuning.gross_m
    if not _is_vouched_for(signals, off_m[~agrees], tuning):
        # The fit below gives each system a clock of its own, and so may yet find that they agree.
        found = _refined(signals, position_m, config, tuning)
        return found if isinstance(found, Snapshot) else _disagreement(signals, tuning)
    return _refined(signals.select(agrees), position_m, config, tuning)


@cache
def _samples(count: int) -> np.ndarray:
    """Sets of four rows, (k, 4). They are seeded, so that a run can be repeated."""
    if math.comb(count, _UNKNOWNS) <= _SAMPLES:
        return np.array(list(combinations(range(count), _UNKNOWNS)))
    lots = np.frombuffer(random.Random(0).randbytes(4 * _SAMPLES * count), "<u4")
    return lots.reshape(_SAMPLES, count).argsort(axis=1)[:, :_UNKNOWNS]


def _bancroft(sets_m: np.ndarray) -> np.ndarray:
    """Position and clock (k, 4) from k sets of four rows x, y, z, pseudorange. NaN where there is none."""
    sides = np.stack([np.ones(sets_m.shape[:2]), sets_m**2 @ _LORENTZ / 2], axis=2)
    # Two satellites with one orbit make a set singular. A millimetre on the diagonal keeps it solvable.
    u, v = np.linalg.solve(sets_m + 1e-3 * np.eye(_UNKNOWNS), sides).transpose(2, 0, 1)
    a, b, c = u * u @ _LORENTZ, u * v @ _LORENTZ - 1, v * v @ _LORENTZ
    roots = (np.array([[1.0], [-1.0]]) * np.sqrt(b * b - a * c) - b) / a
    both_m = (roots[..., None] * u + v) * _LORENTZ
    off_ground_m = abs(np.linalg.norm(both_m[..., :3], axis=2) - _EARTH_RADIUS_M)
    return np.where((off_ground_m[0] < off_ground_m[1])[:, None], *both_m)


def _consensus(signals: Signals, within_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The rough position, and how far each pseudorange is from it."""
    satellite_m = signals.satellites.position_ecef_m
    pseudorange_m = signals.epoch.pseudorange_m + signals.satellites.clock_m
    with np.errstate(all="ignore"):
        fixes_m = _bancroft(np.column_stack([satellite_m, pseudorange_m])[_samples(len(signals))])
        off_m = abs(
            pseudorange_m - fixes_m[:, 3:] - np.linalg.norm(satellite_m - fixes_m[:, None, :3], axis=2)
        )
    best = (np.fmin(off_m, within_m) ** 2).sum(axis=1).argmin()
    return fixes_m[best, :3], off_m[best]


def _may_be_noise(signals: Signals, tuning: StandaloneTuning) -> bool:
    """Indoors a receiver holds false locks, all weak, and a handful of them can agree by chance."""
    return bool((signals.epoch.cn0_dbhz < tuning.false_lock_dbhz).all())


def _spare_needed(signals: Signals, left_out: int, tuning: StandaloneTuning) -> int:
    """Picking what to leave out uses up redundancy, so more must remain to vouch for the rest."""
    return left_out + tuning.false_lock_spare if _may_be_noise(signals, tuning) else min(left_out, 1) + 1


def _is_vouched_for(signals: Signals, left_out_m: np.ndarray, tuning: StandaloneTuning) -> bool:
    """One spare satellite will do if the rest are so far off that no five would agree by chance."""
    spare = len(signals) - len(left_out_m) - _UNKNOWNS
    if spare >= _spare_needed(signals, len(left_out_m), tuning):
        return True
    if spare < 1 or _may_be_noise(signals, tuning):
        return False
    chance = math.comb(len(signals), len(left_out_m)) * tuning.chance_fit_m / left_out_m.min()
    return bool(chance < tuning.chance_risk)


def _disagreement(signals: Signals, tuning: StandaloneTuning) -> Refusal:
    if _may_be_noise(signals, tuning):
        return Reason.WEAK_SIGNALS(len(signals), tuning.false_lock_dbhz)
    return Reason.NO_AGREEMENT(len(signals))


def _refined(
    signals: Signals, position_m: np.ndarray, config: Config, tuning: StandaloneTuning
) -> Snapshot | Refusal:
    """With the atmosphere, the mask and the weights."""
    for _ in range(_ITERATIONS):
        geometry = Geometry.of(signals, Site.at(position_m), math.radians(config.elevation_mask_deg))
        if len(geometry) < FEWEST_SATELLITES:
            return Reason.FEW_ABOVE_THE_MASK(len(geometry), len(signals), FEWEST_SATELLITES)
        noise_m = config.pseudorange_sigma_m * Weighting(geometry, config.weighting).factor()
        sigma_m = tuning.snapshot_margin * np.hypot(noise_m, tuning.plain_model_sigma_m)
        if (fit := _checked_fit(geometry, sigma_m, tuning)) is None:
            return _disagreement(geometry.signals, tuning)
        position_m = position_m + fit.step_m
        if np.linalg.norm(fit.step_m) < _SETTLED_M:
            break
    else:
        return _disagreement(signals, tuning)
    site, (low_m, high_m) = Site.at(position_m), tuning.height_limits_m
    if (spread_m := math.sqrt(fit.covariance_m2.trace())) > tuning.poorest_snapshot_m:
        return Reason.POOR_GEOMETRY(len(geometry), spread_m)
    if not low_m < site.height_m < high_m:
        return Reason.BEYOND_HEIGHT_LIMITS(site.height_m / 1e3, low_m / 1e3, high_m / 1e3)
    fitting, (fewest, share) = np.count_nonzero(abs(fit.residual_sigmas) < 1), tuning.clean_snapshot
    return Snapshot(site, fit.covariance_m2, bool(fitting >= max(fewest, share * len(geometry))))


def _checked_fit(geometry: Geometry, sigma_m: np.ndarray, tuning: StandaloneTuning) -> _Fit | None:
    """None if the signals disagree, or too few are left to check each other."""
    signals = geometry.signals
    group, residual_m = bias_group(signals), signals.epoch.pseudorange_m - geometry.pseudorange_m
    design = np.column_stack([-geometry.direction, group[:, None] == distinct(group)]) / sigma_m[:, None]
    # Further rows say that the groups' clocks lie close together, so that any five satellites will do.
    ties = np.diff(np.eye(design.shape[1])[3:], axis=0) / tuning.system_bias_sigma_m
    design = np.concatenate([design, ties])
    count, unknowns = design.shape
    if np.linalg.matrix_rank(design) < unknowns:
        return None
    misfit = np.concatenate([(residual_m - median(residual_m)) / sigma_m, np.zeros(len(ties))])
    projector = np.eye(count) - design @ np.linalg.pinv(design)
    # Rounding must not make testable a row that no other checks.
    projector[abs(projector) < 1e-9] = 0.0
    findings = FaultTest().identify(projector @ misfit, projector, free_states=unknowns)
    sound = np.ones(count, bool)
    sound[findings.outliers] = False
    if not findings.passed or sound.sum() - unknowns < _spare_needed(signals, len(findings.outliers), tuning):
        return None
    inverse = np.linalg.pinv(design[sound])
    step = inverse @ misfit[sound]
    residual_sigmas = (misfit - design @ step)[: len(signals)][sound[: len(signals)]]
    return _Fit(step[:3], inverse[:3] @ inverse[:3].T, residual_sigmas)
