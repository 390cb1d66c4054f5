"""The carriers' ambiguities, in cycles: in each group the reference's single difference, and for every other
satellite its double difference against the reference."""

import numpy as np

from ...estimation.filter import Filter, Transition
from ...estimation.processes import random_walk
from ...gnss.gps_time import SECOND_NS
from .pairing import group_of

AMBIGUITY = "ambiguity"
_START_SIGMA_CYCLES = 150.0
_KEPT_UNSEEN_NS = 10 * SECOND_NS
# A single difference is not quite constant: the antenna turns, and the receivers' delays drift.
_REFERENCE_PSD_CYCLES2PS = 0.03**2
_ENTRY = np.dtype([("key", "i8"), ("arc", "i8"), ("seen_ns", "i8"), ("reference", "?"), ("held", "?")])


class Ambiguities:
    """Keeps the filter's AMBIGUITY block, and one row of `table` for each of its states.

    The `held` ones of a group differ by known integers. The reference need not be among them.
    """

    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self.table = np.zeros(0, _ENTRY)

    def transition(self, dt_s: float) -> Transition:
        return random_walk(self._filter, AMBIGUITY, _REFERENCE_PSD_CYCLES2PS * dt_s * self.table["reference"])

    def place(self, key: np.ndarray) -> np.ndarray:
        """The rows of `table` for keys that it has."""
        return self.table["key"].searchsorted(key)

    def known(self, key: np.ndarray) -> np.ndarray:
        return self._filter.has(AMBIGUITY, key)

    def held(self, key: np.ndarray) -> np.ndarray:
        held, known = np.zeros(len(key), bool), self.known(key)
        held[known] = self.table["held"][self.place(key[known])]
        return held

    def hold(self, key: np.ndarray) -> None:
        """Held ones that these are not tied to, because they are missing just now, are held no longer."""
        held, group, place = self.table["held"], group_of(self.table["key"]), self.place(key)
        held &= ~np.isin(group, np.setdiff1d(group[place], group[place][held[place]]))
        held[place] = True

    def drop_ended(self, key: np.ndarray, arc: np.ndarray, time_ns: int) -> None:
        """Given the carriers of this epoch, forget those that are on a new arc or long gone."""
        known = self.known(key)
        place = self.place(key[known])
        self.table["seen_ns"][place] = time_ns
        ended = time_ns - self.table["seen_ns"] > _KEPT_UNSEEN_NS
        ended[place] = self.table["arc"][place] != arc[known]
        self.drop(self.table["key"][ended])

    def drop(self, key: np.ndarray) -> None:
        """Forget these, and nothing of the others."""
        if not len(key):
            return
        gone = np.isin(self.table["key"], key)
        group = group_of(self.table["key"])
        changes = [
            self._change_reference(old, heirs)
            for old in np.flatnonzero(gone & self.table["reference"]).tolist()
            if len(heirs := np.flatnonzero((group == group[old]) & ~gone))
        ]
        if changes:
            self._filter.predict(*changes)
        self._filter.remove(AMBIGUITY, self.table["key"][gone])
        self.table, group = self.table[~gone], group[~gone]
        held = self.table["held"]
        held &= ((group[:, None] == group) & held).sum(axis=1) > 1

    def add(
        self, key: np.ndarray, arc: np.ndarray, cycles: np.ndarray, variance: np.ndarray, time_ns: int
    ) -> None:
        """Start these at the given single differences. A new group's reference is its least noisy carrier."""
        entries = np.zeros(len(key), _ENTRY)
        entries["key"], entries["arc"], entries["seen_ns"] = key, arc, time_ns
        group, mean = group_of(key), cycles.copy()
        references = self.table["key"][self.table["reference"]]
        for one in set(group.tolist()):
            members = np.flatnonzero(group == one)
            if len(reference := references[group_of(references) == one]):
                mean[members] -= self._filter.mean[self._filter.index(AMBIGUITY, reference)]
            else:
                chosen = members[variance[members].argmin()]
                entries["reference"][chosen] = True
                mean[members[members != chosen]] -= cycles[chosen]
        self._filter.add(AMBIGUITY, mean, _START_SIGMA_CYCLES, key)
        table = np.concatenate([self.table, entries])
        self.table = table[table["key"].argsort()]

    def single_differences(self, key: np.ndarray) -> np.ndarray:
        """The matrix (m, n) that turns the filter's states into these carriers' ambiguities."""
        references = self.table["key"][self.table["reference"]]
        reference = references[group_of(references).searchsorted(group_of(key))]
        matrix, rows = np.zeros((len(key), len(self._filter))), np.arange(len(key))
        matrix[rows, self._filter.index(AMBIGUITY, reference)] = 1.0
        matrix[rows, self._filter.index(AMBIGUITY, key)] = 1.0
        return matrix

    def shifts(self, key: np.ndarray) -> np.ndarray:
        """How the states move, (n, m), when one of these single differences alone gains a cycle."""
        place, table = self.place(key), self.table
        follows = (group_of(table["key"])[:, None] == group_of(key)) & table["reference"][place]
        block = np.where(follows, -1.0, 0.0)
        block[place, np.arange(len(key))] = 1.0
        directions = np.zeros((len(self._filter), len(key)))
        directions[self._filter.index(AMBIGUITY)] = block
        return directions

    def _change_reference(self, old: int, heirs: np.ndarray) -> Transition:
        """The same ambiguities against the surest of the heirs: a linear map, so nothing is lost."""
        states = self._filter.index(AMBIGUITY)[np.append(heirs, old)]
        variance = self._filter.covariance[states[:-1], states[:-1]]
        new = int(np.lexsort((variance, ~self.table["held"][heirs]))[0])
        F = np.eye(len(states))
        F[:, new] = -1.0
        F[-1, -1] = 0.0
        F[new, [new, -1]] = 1.0
        self.table["reference"][[old, heirs[new]]] = False, True
        return Transition(states, F @ self._filter.mean[states], F, np.zeros((len(states), 0)))
