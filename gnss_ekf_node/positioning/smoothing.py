"""Solutions with hindsight: the navigator runs forwards, and the smoother back over each of its filters."""

import math
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..estimation.clock import CLOCK
from ..estimation.filter import Filter
from ..estimation.motion import POSITION, VELOCITY
from ..estimation.smoother import Smoother
from ..gnss.frames import Site
from ..gnss.records import Record
from .navigator import Navigator
from .solution import Solution, Status

_POSITION, _VELOCITY, _CLOCK = slice(0, 3), slice(3, 6), slice(6, None)


class _Forward(NamedTuple):
    """A solution, and the states behind it. They differ by the slew limiter and the covariance floor."""

    solution: Solution
    mean: np.ndarray
    covariance: np.ndarray
    is_final: bool  # integers, or a carried precise position, know more than the states ever will


def smooth(navigator: Navigator, records: Iterable[Record]) -> Iterator[Solution]:
    """The solutions of `navigator.run(records)`, each improved by the measurements after it.

    The navigator must be new. Nothing is yielded until the last record has been read.
    """
    with Smoother() as smoother:
        navigator.on_new_filter = smoother.follow
        try:
            for solution in navigator.run(records):
                assert navigator.filter is not None
                with _temporary_space():
                    _mark(smoother, navigator.filter, solution, navigator.is_carrying)
        finally:
            navigator.on_new_filter = None
        with _temporary_space():
            for forward, mean, covariance in smoother.estimates():
                yield _improved(forward, mean, covariance)


def _mark(smoother: Smoother, filter: Filter, solution: Solution, is_carried: bool) -> None:
    clock = filter.index(CLOCK)
    # A filter on differences to a base has another clock than the one reported.
    if filter.mean[clock].tolist() != [solution.clock_bias_m, solution.clock_drift_mps]:
        clock = clock[:0]
    states = np.concatenate([filter.index(POSITION), filter.index(VELOCITY), clock])
    is_final = is_carried or solution.status is Status.RTK_FIXED
    forward = _Forward(solution, filter.mean[states], filter.covariance[states[:, None], states], is_final)
    smoother.mark(filter, states, forward)


def _improved(forward: _Forward, mean: np.ndarray, covariance: np.ndarray) -> Solution:
    solution = forward.solution
    if forward.is_final:
        return solution
    change = mean - forward.mean
    change[_POSITION] = mean[_POSITION] - solution.position_ecef_m  # with hindsight, nothing is slewed
    site = Site.at(solution.position_ecef_m + change[_POSITION])
    rotation = site.rot_enu_from_ecef
    east_m, north_m, up_m = (rotation @ change[_POSITION]).tolist()
    bias_m, drift_mps = change[_CLOCK].tolist() or (0.0, 0.0)

    def narrowed(published: np.ndarray, part: slice) -> np.ndarray:
        filtered, smoothed = (rotation @ P[part, part] @ rotation.T for P in (forward.covariance, covariance))
        total = _positive_part(published - filtered) + smoothed
        return (total + total.T) / 2

    return replace(
        solution,
        site=site,
        velocity_enu_mps=solution.velocity_enu_mps + rotation @ change[_VELOCITY],
        position_covariance_enu_m2=narrowed(solution.position_covariance_enu_m2, _POSITION),
        velocity_covariance_enu_m2ps2=narrowed(solution.velocity_covariance_enu_m2ps2, _VELOCITY),
        clock_bias_m=solution.clock_bias_m + bias_m,
        clock_drift_mps=solution.clock_drift_mps + drift_mps,
        # Whatever bounds the forward position's error, that plus the distance moved bounds the new one's.
        hpl_m=None if solution.hpl_m is None else solution.hpl_m + math.hypot(east_m, north_m),
        vpl_m=None if solution.vpl_m is None else solution.vpl_m + abs(up_m),
    )


def _positive_part(symmetric: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * np.maximum(values, 0.0)) @ vectors.T


@contextmanager
def _temporary_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"the smoother cannot write its temporary file in {tempfile.gettempdir()}: "
            f"{error.strerror or error}. Set TMPDIR to a folder with more room"
        ) from None
