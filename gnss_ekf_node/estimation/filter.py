"""An extended Kalman filter whose states come and go in named blocks."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import diagonal_of
from .forms import FORMS
from .forms.base import whole_root
from .quality import FaultTest, Findings

_NONE = np.zeros(0, int)


class Transition(NamedTuple):
    """How some states move on: x[states] = f(x[inputs]) + G w, with w standard normal.

    A one-dimensional `jacobian` or `noise_root` stands for a diagonal matrix.
    """

    states: np.ndarray  # indices, (k,)
    mean: np.ndarray | float  # f at the present mean, (k,)
    jacobian: np.ndarray  # (k, len(inputs)) or (k,)
    noise_root: np.ndarray  # G, (k, q) or (k,)
    inputs: np.ndarray | None = None  # None: the states themselves


class Rows(NamedTuple):
    """Independent measurements, linearised at the filter's present mean."""

    jacobian: np.ndarray  # H, (m, n)
    innovation: np.ndarray  # measured minus predicted, (m,)
    variance: np.ndarray  # (m,)

    def select(self, rows: np.ndarray) -> "Rows":
        return Rows(self.jacobian[rows], self.innovation[rows], self.variance[rows])


class History(Protocol):
    """Hears of every step that changes what the states stand for, just before it is taken."""

    def transformed(
        self, filter: "Filter", mean: np.ndarray, transition: np.ndarray, noise_root: np.ndarray
    ) -> None:
        """The states become `mean` + F (x - filter.mean) + G w."""

    def jumped(self, mean: np.ndarray, covariance: np.ndarray, directions: np.ndarray) -> None:
        """The states, with this mean and covariance, moved by unknown amounts along these columns."""


@lru_cache(maxsize=128)
def identity(size: int) -> np.ndarray:
    """Shared: never write to it."""
    return np.eye(size)


class _Block(NamedTuple):
    keys: np.ndarray  # ascending
    states: np.ndarray


class Filter:
    """The mean, the uncertainty in one of the FORMS, and the names of the states.

    A block is a vector such as a position, or a set with one state for each whole-number key, such as
    one for each satellite. Indices hold until a state is removed.
    """

    def __init__(self, form: str = "kalman") -> None:
        if form not in FORMS:
            raise ValueError(f"unknown filter form {form!r}; the choices are {', '.join(FORMS)}")
        self.form = FORMS[form]()
        self.mean = np.zeros(0)
        self.history: History | None = None
        self._blocks: dict[str, _Block] = {}

    def __len__(self) -> int:
        return len(self.mean)

    def __contains__(self, name: str) -> bool:
        return name in self._blocks

    def __getitem__(self, name: str) -> np.ndarray:
        """A copy of a block's mean."""
        return self.mean[self._blocks[name].states]

    @property
    def covariance(self) -> np.ndarray:
        return self.form.covariance

    def covariance_of(self, name: str) -> np.ndarray:
        states = self._blocks[name].states
        return self.form.covariance.take(states, 0).take(states, 1)

    def keys(self, name: str) -> np.ndarray:
        """A block's keys in ascending order; none if there is no such block."""
        return self._blocks[name].keys if name in self._blocks else _NONE

    def has(self, name: str, keys: np.ndarray) -> np.ndarray:
        """Which of these keys have a state."""
        held = self.keys(name)
        return held.take(held.searchsorted(keys), mode="clip") == keys if len(held) else keys != keys

    def index(self, name: str, keys: np.ndarray | None = None) -> np.ndarray:
        """Indices of a block's states, in the order of its keys; or of these keys, which must have states."""
        block = self._blocks.get(name)
        if block is None:
            return _NONE
        return block.states if keys is None else block.states[block.keys.searchsorted(keys)]

    def add(
        self, name: str, mean: np.ndarray, sigma: np.ndarray | float, keys: np.ndarray | None = None
    ) -> None:
        """Add independent states. An infinite sigma, which means no prior, needs an information form."""
        mean = np.asarray(mean, float)
        keys = np.arange(len(mean)) if keys is None else np.asarray(keys)
        if not len(keys):
            return
        all_keys = np.concatenate([self.keys(name), keys])
        order = all_keys.argsort()
        if (np.diff(all_keys[order]) == 0).any():
            raise ValueError(f"block {name!r} already has a state for one of the keys {keys}")
        states = np.concatenate([self.index(name), len(self) + np.arange(len(keys))])
        self._rearrange(np.arange(len(self)), mean, np.full(len(keys), sigma, float))
        self._blocks[name] = _Block(all_keys[order], states[order])

    def remove(self, name: str, keys: np.ndarray | None = None) -> None:
        """Forget a block, or those of its keys. What they taught the other states stays."""
        gone = self.index(name, keys)
        if not len(gone):
            return
        stays = np.ones(len(self), bool)
        stays[gone] = False
        self._rearrange(np.flatnonzero(stays), np.zeros(0), np.zeros(0))
        new_index = stays.cumsum() - 1
        self._blocks = {
            other: _Block(block.keys[kept], new_index[block.states[kept]])
            for other, block in self._blocks.items()
            if (kept := stays[block.states]).any()
        }

    def predict(self, *transitions: Transition) -> None:
        """Take these transitions at once. States that none names stay as they are."""
        mean = self.mean.copy()
        F = identity(len(mean)).copy()
        G = np.zeros((len(mean), sum([root.shape[1] for _, _, _, root, _ in transitions if root.ndim == 2])))
        scale, column, noisy, sigmas = diagonal_of(F), 0, [_NONE], [_NONE]
        for states, new_mean, jacobian, noise_root, inputs in transitions:
            mean[states] = new_mean
            if inputs is not None:
                scale[states] = 0.0
                F[states if jacobian.ndim == 1 else states[:, None], inputs] = jacobian
            elif jacobian.ndim == 1:
                scale[states] = jacobian
            else:
                F[states[:, None], states] = jacobian
            if noise_root.ndim == 1:
                noisy.append(states)
                sigmas.append(noise_root)
            else:
                G[states, column : column + noise_root.shape[1]] = noise_root
                column += noise_root.shape[1]
        variance = np.bincount(np.concatenate(noisy), np.concatenate(sigmas) ** 2, len(mean))
        if self.history:
            self.history.transformed(self, mean, F, whole_root(G, variance))
        self.form.predict(F, G, variance)
        self.mean = mean

    def doubt(self, root: np.ndarray) -> None:
        """The errors were larger than thought, by G G'. The states have not moved, so no history hears."""
        self.form.inflate(root)

    def predicted_covariance(self, rows: Rows) -> np.ndarray:
        """H P H': the part of the innovation covariance that comes from the states."""
        return rows.jacobian.dot(self.form.covariance).dot(rows.jacobian.T)

    def update(
        self,
        rows: Rows,
        test: FaultTest | None = None,
        jumps: np.ndarray | Callable[[], np.ndarray] | None = None,
    ) -> Findings:
        """Take in measurements. With a test, find faults and correct the state and covariance for them.

        Each column of `jumps`, (n, j), is a direction in which the state may have jumped. A function
        that gives them is called only if the overall test fails.
        """
        H, innovation, variance = rows
        if not len(innovation):
            return Findings()
        prior = (self.mean, self.form.covariance) if self.history else None
        K, weight, revealed = self.form.update(H, variance)
        findings = test.overall(innovation, weight, revealed) if test else Findings()
        if test is None or findings.passed:
            self.mean = self.mean + K.dot(innovation)
            return findings
        jumps = jumps() if callable(jumps) else jumps
        findings = test.identify(innovation, weight, None if jumps is None else H @ jumps, revealed)
        self.mean = self.mean + K.dot(innovation)
        # What a unit of each fault has done to the updated state's error.
        effects = K[:, findings.outliers]
        if jumps is not None and findings.jumps:
            directions = jumps[:, findings.jumps]
            effects = np.concatenate([effects, K @ (H @ directions) - directions], axis=1)
            if self.history and prior:
                self.history.jumped(*prior, directions)
        if len(findings.sizes):
            self.mean -= effects @ findings.sizes
            self.form.inflate(effects @ np.linalg.cholesky(findings.size_covariance))
        return findings

    def _rearrange(self, kept: np.ndarray, fresh_mean: np.ndarray, fresh_sigma: np.ndarray) -> None:
        mean = np.concatenate([self.mean[kept], fresh_mean])
        if self.history:
            F = np.concatenate([np.eye(len(self))[kept], np.zeros((len(fresh_mean), len(self)))])
            G = np.concatenate([np.zeros((len(kept), len(fresh_mean))), np.diag(fresh_sigma)])
            self.history.transformed(self, mean, F, G)
        self.form.rearrange(kept, fresh_sigma)
        self.mean = mean
