"""Partial fixing: a set of ambiguities whose integers pass the ratio test, the margin and the fit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ...arrays import distinct, indices
from ...estimation.distributions import chi_square_threshold
from ...estimation.integer_least_squares import Candidates, IntegerProblem
from .pairing import Redundancy, group_of, satellite_of
from .tuning import RtkTuning

_LARGEST_RATIO = 999.9
_FEWEST_FOR_CHANNEL_BIAS = 4  # a pivot, one to give the slope, and two to check it


@dataclass(frozen=True, eq=False)
class Floats:
    """Single-difference ambiguities in cycles, in order of key."""

    key: np.ndarray
    is_tied: np.ndarray  # its group has a held one, and so it is an integer by itself
    channel: np.ndarray  # GLONASS's, where its group's channel bias is still unknown; else NaN
    held_key: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    multipath: np.ndarray  # the covariance that as much multipath again would add; only for a first fix
    ionosphere: np.ndarray
    position: np.ndarray  # the part of the covariance that goes with the position's

    def with_gains(self, gains: tuple[float, float]) -> Floats:
        more = (gains[0] ** 2 - 1) * self.multipath + (gains[1] ** 2 - 1) * self.ionosphere
        return replace(
            self,
            covariance=self.covariance + more + (max(gains) - 1) * self.position,
            ionosphere=gains[1] ** 2 * self.ionosphere,
        )


class Fix(NamedTuple):
    """`design` times the ambiguities of these rows of the Floats equals `integers`."""

    rows: np.ndarray
    design: np.ndarray
    integers: np.ndarray
    redundancy: Redundancy  # with those already held

    @property
    def single_differences(self) -> np.ndarray:
        """With each pivot's taken as zero."""
        return self.integers @ (self.design > 0)


class Result(NamedTuple):
    fix: Fix | None = None
    ratio: float | None = None
    misfit: float = 0.0  # of the first search, in variances for each integer
    gains: tuple[float, float] = (1.0, 1.0)  # on multipath and ionosphere, with which the fix was validated


class _Subset:
    """Some of the floats as integers: double differences against each untied group's first, and the tied."""

    def __init__(self, floats: Floats, rows: np.ndarray) -> None:
        group, untied = group_of(floats.key[rows]), ~floats.is_tied[rows]
        alike = group[:, None] == group
        fewest = np.where(np.isnan(floats.channel[rows]), 2, _FEWEST_FOR_CHANNEL_BIAS)
        if np.count_nonzero(alone := untied & (alike.sum(axis=0) < fewest)):
            rows, untied, alike = rows[~alone], untied[~alone], alike[~alone][:, ~alone]
        design, everyone = np.eye(len(rows)), np.arange(len(rows))
        pivot = alike.argmax(axis=0) if len(rows) else everyone
        design[everyone[untied], pivot[untied]] -= 1.0
        self.floats, self.rows, self.design = floats, rows, design[~untied | (pivot != everyone)]
        self.mean, self.covariance = self.design @ floats.mean[rows], self.project(floats.covariance)

    def __len__(self) -> int:
        return len(self.design)

    def project(self, covariance: np.ndarray) -> np.ndarray:
        return self.design @ covariance[self.rows[:, None], self.rows] @ self.design.T

    def without(self, dropped: np.ndarray) -> _Subset:
        return _Subset(self.floats, np.delete(self.rows, dropped))

    def fix(self, integers: np.ndarray) -> Fix:
        order = self.rows.argsort()
        return Fix(self.rows[order], self.design[:, order], integers, self.redundancy)

    @cached_property
    def redundancy(self) -> Redundancy:
        return Redundancy.of(np.sort(np.append(self.floats.key[self.rows], self.floats.held_key)))

    @property
    def aliases(self) -> np.ndarray | None:
        """A channel bias that is one wavelength larger suits other integers, and the very same position."""
        channel, group = self.floats.channel[self.rows], group_of(self.floats.key[self.rows])
        groups = distinct(group[np.isfinite(channel)])
        return (
            self.design @ np.where(group[:, None] == groups, channel[:, None], 0.0) if len(groups) else None
        )

    @property
    def weight(self) -> np.ndarray:
        """The inverse covariance, for the single differences."""
        return self.design.T @ np.linalg.solve(self.covariance, self.design)


class PartialSearch:
    """A run solves a few integer problems at most, each of bounded work."""

    def __init__(self, tuning: RtkTuning) -> None:
        self._tuning = tuning
        # Decorrelations of this run and of the last, by the keys of their subsets.
        self._transformations: dict[bytes, np.ndarray] = {}
        self._earlier: dict[bytes, np.ndarray] = {}
        self._suspect_key = 0  # whose turn it is to be left out

    def run(self, floats: Floats, noise: np.ndarray, least_ratio: float, was_fixed: bool) -> Result:
        """`noise` ranks the floats."""
        tuning, self._earlier, self._transformations = self._tuning, self._transformations, {}
        subset = self._roundable(_Subset(floats, _by_satellite(floats, noise)))
        subset = _Subset(floats, subset.rows[: tuning.most_searched])
        result = self._without_obstacles(subset, least_ratio, was_fixed)
        if result.fix or was_fixed or not result.misfit or subset.redundancy.is_ample:
            return result
        if result.misfit * len(subset) <= chi_square_threshold(tuning.misfit_risk, len(subset)):
            return result
        return self._without_each(subset, least_ratio) or result

    def _without_obstacles(self, subset: _Subset, least_ratio: float, was_fixed: bool) -> Result:
        # Of many ambiguities, some few always suit a wrong position.
        result, fewest = Result(), 0 if was_fixed else self._tuning.least_share * len(subset)
        choices = 1  # sets that could have been left out as misfits: the best of many may fit by chance
        for _ in range(self._tuning.most_problems):
            if len(subset) < fewest or (problem := self._problem(subset)) is None:
                break
            found = problem.search(subset.aliases)
            if result.ratio is None:
                result = Result(None, _ratio(found), found.best_distance / len(subset))
                if not was_fixed and max(gains := self._likeliest_gains(subset, found)) > 1:
                    result = result._replace(gains=gains)
                    subset = self._roundable(_Subset(subset.floats.with_gains(gains), subset.rows))
                    continue
            if self._is_clear(subset, found, least_ratio) and (
                was_fixed or self._is_beyond_chance(subset, problem, found, choices)
            ):
                return result._replace(fix=subset.fix(found.best), ratio=_ratio(found))
            dropped, misfits = self._obstacles(subset, found, least_ratio)
            if not dropped:
                break
            choices *= math.comb(len(subset.rows), misfits)
            subset = subset.without(np.array(dropped))
        return result

    def _without_each(self, whole: _Subset, least_ratio: float) -> Result | None:
        """Among few, one ambiguity that is not whole leads the search so far astray that it does not show.

        So each is left out in turn, a few in a run, and the one that gave a fix is first again in the next.
        """
        key = whole.floats.key[whole.rows]
        turns = np.roll(key.argsort(), -np.count_nonzero(key < self._suspect_key))
        for place in turns[: self._tuning.most_problems].tolist():
            self._suspect_key, subset = key.item(place), whole.without(np.array([place]))
            if problem := self._problem(subset):
                found = problem.search(subset.aliases)
                if self._is_clear(subset, found, least_ratio) and self._is_beyond_chance(
                    subset, problem, found, len(key)
                ):
                    return Result(subset.fix(found.best), _ratio(found))
        self._suspect_key += 1
        return None

    def _problem(self, subset: _Subset) -> IntegerProblem | None:
        """Unless it is too small to be tested, or hopeless."""
        if not len(subset) or not subset.redundancy.is_testable:
            return None
        name = subset.floats.key[subset.rows].tobytes() + subset.floats.is_tied[subset.rows].tobytes()
        start = self._transformations.get(name, self._earlier.get(name))
        problem = IntegerProblem(subset.mean, subset.covariance, start)
        self._transformations[name] = problem.transformation
        return problem if problem.success_rate() >= self._tuning.hopeless_rate else None

    def _is_clear(self, subset: _Subset, found: Candidates, least_ratio: float) -> bool:
        """The ratio test, the difference test and the chi-square test."""
        tuning, misfit = self._tuning, found.best_distance / len(subset)
        return (
            _ratio(found) >= least_ratio
            and found.second_distance - found.best_distance >= tuning.least_margin * max(misfit, 1.0)
            and found.best_distance <= chi_square_threshold(tuning.misfit_risk, len(subset))
        )

    def _is_beyond_chance(
        self, subset: _Subset, problem: IntegerProblem, found: Candidates, choices: int
    ) -> bool:
        """What a first fix must pass as well, since no held integer checks it."""
        fewest, stricter = self._tuning.weak_problem  # it lingers near the limit, and is tried at every epoch
        limit = self._tuning.largest_chance if len(subset) >= fewest else stricter
        is_unlikely = choices * problem.chance(found.best_distance) <= limit
        return is_unlikely and self._withstands_ionosphere(subset, problem, found)

    def _roundable(self, subset: _Subset) -> _Subset:
        while len(subset) and len(
            weak := indices(subset.weight.diagonal() < self._tuning.roundable_cycles**-2)
        ):
            subset = subset.without(weak)
        return subset

    def _likeliest_gains(self, subset: _Subset, found: Candidates) -> tuple[float, float]:
        """Variance components by maximum likelihood. The true integers can only lie further off than the
        best, so these are lower bounds."""
        if found.best_distance < self._tuning.gain_evidence:
            return 1.0, 1.0
        gains = list(product(self._tuning.multipath_gains, self._tuning.ionosphere_gains))
        residual, excess = subset.mean - found.best, np.array(gains) ** 2 - 1
        parts = np.array([subset.project(subset.floats.multipath), subset.project(subset.floats.ionosphere)])
        covariances = subset.covariance + np.tensordot(excess, parts, 1)
        weighted = np.linalg.solve(
            covariances, np.broadcast_to(residual[:, None], (len(excess), len(residual), 1))
        )
        cost = weighted[:, :, 0] @ residual + np.linalg.slogdet(covariances)[1]
        return gains[int((cost + self._tuning.gain_evidence * (excess > 0).sum(axis=1)).argmin())]

    def _withstands_ionosphere(self, subset: _Subset, problem: IntegerProblem, found: Candidates) -> bool:
        """A cycle on each band passes for less ionosphere, so a fix must also win under more of it."""
        gain, least_ratio, least_margin = self._tuning.doubted_ionosphere
        rough = subset.covariance + (gain**2 - 1) * subset.project(subset.floats.ionosphere)
        again = IntegerProblem(subset.mean, rough, problem.transformation).search(subset.aliases)
        is_clear = again.ratio >= least_ratio and again.second_distance - again.best_distance >= least_margin
        return is_clear and bool((again.best == found.best).all())

    def _obstacles(self, subset: _Subset, found: Candidates, least_ratio: float) -> tuple[list[int], int]:
        """The ambiguities that keep the fix from passing, and how many of them by their misfit.

        First come those that fit worst, and then those that a cycle more or less would suit nearly as well.
        """
        tuning, weight = self._tuning, subset.weight
        residual = (subset.mean - found.best) @ (subset.design > 0)
        dropped: list[int] = []
        misfits, most_misfits = 0, math.ceil(tuning.most_misfit_share * len(subset))
        for _ in range(len(subset)):
            weighted, precision = weight @ residual, weight.diagonal()
            testable = precision > 1e-6
            slippage = weighted**2 / np.where(testable, precision, np.inf)
            flip = np.where(testable, precision - 2 * abs(weighted), np.inf)
            worst = int(slippage.argmax())
            if slippage[worst] >= tuning.misfit_sigmas**2 and len(dropped) < most_misfits:
                misfits += 1
            else:
                worst = int(flip.argmin())
                if flip[worst] >= (least_ratio - 1) * (residual @ weighted):
                    break
            dropped.append(worst)
            weight = weight - np.outer(weight[worst], weight[worst] / precision[worst])
        if not dropped:
            disputed = indices((found.best != found.second) @ (subset.design > 0))
            satellites = set(satellite_of(subset.floats.key[subset.rows[disputed]]).tolist())
            dropped = disputed.tolist() if len(satellites) <= tuning.most_disputed else []
        if not dropped:  # a channel bias need not be linear
            dropped = indices(np.isfinite(subset.floats.channel[subset.rows])).tolist()
        return dropped, misfits


def _ratio(found: Candidates) -> float:
    return min(found.ratio, _LARGEST_RATIO)


def _by_satellite(floats: Floats, noise: np.ndarray) -> np.ndarray:
    """The rows in order of noise, but each satellite's together: only so do they measure its ionosphere."""
    satellite = satellite_of(floats.key)
    together = satellite[:, None] == satellite
    return np.lexsort((noise, satellite, (together @ noise) / together.sum(axis=0)))
