"""The Rauch-Tung-Striebel smoother, for filters whose states come and go.

Each step of a filter is turned round into a Conditional: the states before it, given those after it. These
chain up, so a whole run of marks is kept as small Conditionals on the states at the run's end. Runs go to a
temporary file, and the backward pass reads them last to first.
"""

from __future__ import annotations

import os
import pickle
import tempfile
from array import array
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .filter import Filter

_MARKS_IN_A_RUN = 16
# Added to the diagonal of a correlation matrix, which is singular where one state is a copy of another.
_RIDGE = 1e-13


class Estimate(NamedTuple):
    """Some states at one mark, given all the measurements."""

    note: Any  # what was passed to `mark`
    mean: np.ndarray
    covariance: np.ndarray


class _Conditional(NamedTuple):
    """x = mean + gain (later x - given) + noise of this covariance. With no later x, a plain Gaussian."""

    mean: np.ndarray
    gain: np.ndarray
    covariance: np.ndarray
    given: np.ndarray

    def then(self, later: _Conditional) -> _Conditional:
        """The same states, given what `later` is given."""
        return _Conditional(
            self.mean + self.gain @ (later.mean - self.given),
            self.gain @ later.gain,
            self.covariance + self.gain @ later.covariance @ self.gain.T,
            later.given,
        )


class _Run(NamedTuple):
    trail: int
    start: _Conditional | None  # all states at the end of the run before
    marks: list[tuple[int, _Conditional]]
    end: _Conditional  # the filter at the last mark


class _Trail:
    """One filter's History: the marks that are not on file yet, and the steps taken since the last mark."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.marks: list[tuple[int, _Conditional]] = []
        self._start: _Conditional | None = None
        self._end: _Conditional | None = None
        self._since_mark: _Conditional | None = None

    def transformed(
        self, filter: Filter, mean: np.ndarray, transition: np.ndarray, noise_root: np.ndarray
    ) -> None:
        if self._end is None:
            return
        # A new state that is drawn without a prior says nothing of the old ones.
        P, unknown = _finite(filter.covariance)
        telling = np.isfinite(noise_root).all(axis=1) & ~transition[:, unknown].any(axis=1)
        gain = np.zeros((len(P), len(mean)))
        gain[:, telling], covariance = _turn_round(P, transition[telling], noise_root[telling])
        self._append(_Conditional(filter.mean.copy(), gain, covariance, mean.copy()))

    def jumped(self, mean: np.ndarray, covariance: np.ndarray, directions: np.ndarray) -> None:
        if self._end is None:
            return
        P, unknown = _finite(covariance)
        untouched = _annihilator(np.hstack([directions, np.eye(len(P))[:, unknown]]))
        gain, left = _turn_round(P, untouched, np.zeros((len(untouched), 0)))
        self._append(_Conditional(mean.copy(), gain @ untouched, left, mean.copy()))

    def mark(self, number: int, filter: Filter, states: np.ndarray) -> None:
        mean = filter.mean.copy()
        if step := self._since_mark:
            self._start = self._start and self._start.then(step)
            self.marks = [(earlier, marked.then(step)) for earlier, marked in self.marks]
        self._since_mark = None
        self.marks.append((number, _selection(mean, states)))
        self._end = _Conditional(mean, np.zeros((len(mean), 0)), _finite(filter.covariance)[0], np.zeros(0))

    def cut(self) -> _Run:
        assert self._end is not None
        run = _Run(self.number, self._start, self.marks, self._end)
        self._start, self.marks = _selection(self._end.mean, np.arange(len(self._end.mean))), []
        return run

    def _append(self, step: _Conditional) -> None:
        self._since_mark = self._since_mark.then(step) if self._since_mark else step


class Smoother:
    """Follows one filter or several, and gives the marked states again with the benefit of hindsight.

        with Smoother() as smoother:
            smoother.follow(filter)
            for ...:
                filter.predict(...); filter.update(...)
                smoother.mark(filter, filter.index("position"), note=time_s)
            for time_s, mean, covariance in smoother.estimates(): ...

    Filters are independent of each other, so nothing is carried back across a restart.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._trail_numbers = count()
        self._open_trails: dict[int, _Trail] = {}
        self._note_offsets = array("q")
        self._run_offsets = array("q")

    def __enter__(self) -> Smoother:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def follow(self, filter: Filter) -> None:
        self._store_open_trails()  # the new filter may take an old one's place, which then leaves memory
        filter.history = _Trail(next(self._trail_numbers))

    def mark(self, filter: Filter, states: np.ndarray, note: Any = None) -> None:
        """Ask for these states of a followed filter, as they stand now. The note must be picklable."""
        trail = filter.history
        if not isinstance(trail, _Trail):
            raise ValueError("the smoother must follow a filter before it is marked")
        if not np.isfinite(filter.covariance[states, states]).all():
            raise ValueError("a state that no measurement has determined yet cannot be marked")
        trail.mark(len(self._note_offsets), filter, states)
        self._note_offsets.append(self._store(note))
        self._open_trails[trail.number] = trail
        if len(trail.marks) == _MARKS_IN_A_RUN:
            self._run_offsets.append(self._store(self._open_trails.pop(trail.number).cut()))

    def estimates(self) -> Iterator[Estimate]:
        """One for each mark, in their order, given all that each filter had taken in at its last mark."""
        self._store_open_trails()
        offsets = array("q", self._note_offsets)
        hindsight: dict[int, _Conditional] = {}
        for run_offset in reversed(self._run_offsets):
            run: _Run = self._load(run_offset)
            end = hindsight.pop(run.trail, run.end)
            for number, marked in run.marks:
                mean, _, covariance, _ = marked.then(end)
                offsets[number] = self._store((mean, (covariance + covariance.T) / 2))
            if run.start:
                hindsight[run.trail] = run.start.then(end)
        for note_offset, offset in zip(self._note_offsets, offsets, strict=True):
            yield Estimate(self._load(note_offset), *self._load(offset))

    def _store_open_trails(self) -> None:
        self._run_offsets.extend(self._store(trail.cut()) for trail in self._open_trails.values())
        self._open_trails.clear()

    def _store(self, value: Any) -> int:
        offset = self._file.seek(0, os.SEEK_END)
        pickle.dump(value, self._file)
        return offset

    def _load(self, offset: int) -> Any:
        self._file.seek(offset)
        return pickle.load(self._file)


def _selection(mean: np.ndarray, states: np.ndarray) -> _Conditional:
    return _Conditional(mean[states], np.eye(len(mean))[states], np.zeros((len(states), len(states))), mean)


def _finite(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The covariance with zeros for the states that have no prior, and which those are."""
    unknown = np.isinf(covariance.diagonal())
    return np.nan_to_num(covariance, posinf=0.0) if unknown.any() else covariance, unknown


def _turn_round(P: np.ndarray, F: np.ndarray, G: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gain C = P F' (F P F' + G G')^-1, and the covariance that x keeps once F x + G w is known."""
    G = G[:, G.any(axis=0)]
    cross = F @ P
    predicted = cross @ F.T + G @ G.T
    scale = np.sqrt(np.where(predicted.diagonal() > 0, predicted.diagonal(), 1.0))[:, None]
    correlation = predicted / scale / scale.T + _RIDGE * np.eye(len(F))
    C = (np.linalg.solve(correlation, cross / scale) / scale).T
    missed, noise = np.eye(len(P)) - C @ F, C @ G
    return C, missed @ P @ missed.T + noise @ noise.T


def _annihilator(directions: np.ndarray) -> np.ndarray:
    """Rows that span all which a move along these columns leaves alone. Most pick out a single state."""
    moved = directions.any(axis=1)
    basis, strengths, _ = np.linalg.svd(directions[moved] / np.linalg.norm(directions, axis=0))
    rank = int((strengths > 1e-12).sum())
    identity = np.eye(len(directions))
    return np.vstack([identity[~moved], basis[:, rank:].T @ identity[moved]])
