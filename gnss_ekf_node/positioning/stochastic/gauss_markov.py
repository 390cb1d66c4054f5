"""First-order Gauss-Markov states that come and go with their satellites or signals, and show their size."""

import math

import numpy as np

from ...arrays import distinct
from ...estimation.filter import Filter, Transition
from ...estimation.processes import gauss_markov

_CLIP_SIGMAS, _CLIPPED_MEAN = 1.5, 0.778  # the mean of a standard normal square that is clipped so


class GaussMarkovStates:
    """One block of a filter, with a state for each key that has lately been seen."""

    def __init__(self, filter: Filter, name: str, forget_s: float, columns: int = 0) -> None:
        self.filter, self.name, self._forget_s = filter, name, forget_s
        # One row for each state: how long it has not been seen, its steady sigma, and a user's own columns.
        self.table = np.zeros((0, 2 + columns))
        self.places = np.zeros(0, int)  # in the table, of the keys last given
        self._keys = b""

    @property
    def states(self) -> np.ndarray:
        """In the filter, of the keys last given."""
        return self.filter.index(self.name)[self.places]

    @property
    def sigmas(self) -> np.ndarray:
        """Each state's steady sigma, as a view."""
        return self.table[:, 1]

    def transition(self, dt_s: float, rate_ps: np.ndarray | float) -> Transition:
        """`rate_ps` is the inverse of the correlation time."""
        self.table[:, 0] += dt_s
        return gauss_markov(self.filter, self.name, self.sigmas, dt_s * rate_ps)

    def reset(self) -> None:
        self.filter.remove(self.name)
        self.table, self.places, self._keys = self.table[:0], self.places[:0], b""

    def follow(self, keys: np.ndarray, sigma: np.ndarray | float) -> None:
        """Give each of these keys a state, and drop those of the long gone. A key may come several times."""
        filter, name = self.filter, self.name
        if keys.tobytes() != self._keys:
            self._keys, is_new = keys.tobytes(), ~filter.has(name, keys)
            if np.count_nonzero(is_new):
                new = distinct(keys[is_new])
                start = np.zeros(len(new))
                start[new.searchsorted(keys[is_new])] = (np.zeros(len(keys)) + sigma)[is_new]
                self.table = np.insert(self.table, filter.keys(name).searchsorted(new), 0.0, axis=0)
                filter.add(name, np.zeros(len(new)), start, new)
            self.places = filter.keys(name).searchsorted(keys)
        self.table[self.places, 0], self.table[self.places, 1] = 0.0, sigma
        if np.count_nonzero(gone := self.table[:, 0] > self._forget_s):
            filter.remove(name, filter.keys(name)[gone])
            self.table, self.places = self.table[~gone], filter.keys(name).searchsorted(keys)


class ObservedStates(GaussMarkovStates):
    """They also measure their own size, for a variance factor.

    If the model is right, the corrections that the updates make to a state are white noise, and the
    variance of each is what the update took off the state's own. So over a window, the square of their
    sum z is expected to equal the sum v of those variances. The misfit is z^2 / v.
    """

    _MEAN, _VARIANCE, _Z, _V, OWN = range(2, 7)

    def __init__(self, filter: Filter, name: str, forget_s: float, window_s: float) -> None:
        super().__init__(filter, name, forget_s, columns=5)
        self._window_s = window_s

    def before_updates(self) -> None:
        states = self.filter.index(self.name)
        self.table[:, self._MEAN] = self.filter.mean[states]
        self.table[:, self._VARIANCE] = self.filter.covariance.diagonal()[states]

    def after_updates(self, dt_s: float, scale: np.ndarray | float) -> None:
        """`scale` is the learnt factor that each state's sigma now includes. z is kept without it."""
        table, states, decay = self.table, self.filter.index(self.name), math.exp(-dt_s / self._window_s)
        sigma = self.sigmas
        correction = self.filter.mean[states] - table[:, self._MEAN]
        reduction = np.maximum(table[:, self._VARIANCE] - self.filter.covariance.diagonal()[states], 0.0)
        table[:, self._Z] = decay * table[:, self._Z] + correction / sigma * scale
        table[:, self._V] = decay * decay * table[:, self._V] + reduction / (sigma * sigma)

    def misfits(self, scale: np.ndarray | float, prior: float) -> np.ndarray:
        """Each state's, at this scale. `prior` is how much v must be before the data count for half."""
        z, v = self.table[:, self._Z] / scale, self.table[:, self._V]
        return (z * z + prior) / (v + prior)

    def misfit(self, scale: float, prior: float) -> float:
        """Of all states together, clipped so that a few do not decide it."""
        z, v = self.table[:, self._Z] / scale, self.table[:, self._V]
        return float(
            (np.minimum(z * z, _CLIP_SIGMAS**2 * v).sum() / _CLIPPED_MEAN + prior) / (v.sum() + prior)
        )
