"""The carriers' single-difference ambiguities, float or held.

    carrier = ... + bias_g + k channel_bias_g + lambda (whole + N)

`whole` is a known number of cycles. The float N is a state until its integer is held: then that joins
`whole`, and the state goes. Only differences within a group g are integers; what its carriers share is in
bias_g. So the first hold in a group makes one of its carriers the pivot satellite, by rounding its N, and
no change of pivot is ever needed. k is GLONASS's frequency channel, with which unlike receivers' delays
grow.
"""

import numpy as np

from ...arrays import among, distinct, first_of_each, indices
from ...estimation.filter import Filter, Rows, Transition
from ...estimation.processes import inflate, random_walk
from .differences import Differences
from .pairing import group_of
from .tuning import RtkTuning

AMBIGUITY, CARRIER_BIAS, CHANNEL_BIAS = "ambiguity", "carrier_bias", "carrier_channel_bias"
_HOLD_SIGMA_CYCLES = 1e-3
_PIVOT_SIGMA_CYCLES = 3.0  # by which rounding the pivot may move it
_KNOWN_CHANNEL_BIAS_M = 0.01  # a twentieth of a wavelength
_ENTRY = np.dtype([("key", "i8"), ("arc", "i8"), ("unseen_s", "f8"), ("whole", "f8"), ("held", "?")])


class Ambiguities:
    """`table` has one row for each unbroken carrier, in order of key."""

    def __init__(self, filter: Filter, tuning: RtkTuning) -> None:
        self._filter, self._tuning = filter, tuning
        self.table = np.zeros(0, _ENTRY)

    def transition(self, dt_s: float) -> Transition:
        self.table["unseen_s"] += dt_s
        return random_walk(self._filter, CARRIER_BIAS, self._tuning.carrier_bias_psd_m2ps * dt_s)

    def entries(self, key: np.ndarray) -> np.ndarray:
        """The rows of `table` for these keys. One that it lacks is all zeros."""
        if not len(self.table):
            return np.zeros(len(key), _ENTRY)
        entries = self.table.take(self.table["key"].searchsorted(key), mode="clip")
        entries[entries["key"] != key] = 0
        return entries

    def drop_ended(self, key: np.ndarray, arc: np.ndarray) -> None:
        """Given the carriers of this epoch, forget those that are on a new arc or long gone."""
        table = self.table
        if len(key):
            place = np.minimum(key.searchsorted(table["key"]), len(key) - 1)
            seen = key[place] == table["key"]
            table["unseen_s"][seen] = np.where(arc[place] == table["arc"], 0.0, np.inf)[seen]
        self.drop(table["key"][table["unseen_s"] > self._tuning.carrier_forget_s])

    def drop(self, key: np.ndarray) -> None:
        """The ambiguity reset. It costs the other ambiguities nothing."""
        if len(key):
            gone = among(self.table["key"], key)
            self._filter.remove(AMBIGUITY, self.table["key"][gone & ~self.table["held"]])
            self.table = self.table[~gone]

    def add(self, differences: Differences, rows: np.ndarray) -> None:
        """Give these carriers a float ambiguity. `start` must follow."""
        filter, tuning, key = self._filter, self._tuning, differences.key[rows]
        entries = np.zeros(len(key), _ENTRY)
        entries["key"], entries["arc"] = key, differences.arc[rows]
        self.table = np.insert(self.table, self.table["key"].searchsorted(key), entries)
        channel_m = tuning.channel_bias_m[differences.is_one_model]
        for name, group, sigma_m in (
            (CARRIER_BIAS, group_of(key), tuning.carrier_bias_sigma_m),
            (CHANNEL_BIAS, group_of(key[differences.channel[rows] != 0]), channel_m),
        ):
            new = distinct(group[~filter.has(name, group)])
            filter.add(name, np.zeros(len(new)), sigma_m, new)
        filter.add(AMBIGUITY, np.zeros(len(key)), tuning.ambiguity_sigma_cycles, key)

    def start(self, key: np.ndarray, whole_cycles: np.ndarray) -> None:
        self.table["whole"][self.table["key"].searchsorted(key)] = whole_cycles

    def fill(self, H: np.ndarray, differences: Differences, rows: np.ndarray, held: np.ndarray) -> None:
        """Enter the partials of these carriers, which have entries. H has a row for each."""
        filter, key = self._filter, differences.key[rows]
        group, channel, floats = group_of(key), differences.channel[rows], indices(~held)
        H[np.arange(len(rows)), filter.index(CARRIER_BIAS, group)] = 1.0
        if len(floats):
            H[floats, filter.index(AMBIGUITY, key[floats])] = differences.wavelength_m[rows[floats]]
        if len(glonass := indices(channel != 0)):
            H[glonass, filter.index(CHANNEL_BIAS, group[glonass])] = channel[glonass]

    def hold(
        self, differences: Differences, rows: np.ndarray, design: np.ndarray, integers: np.ndarray
    ) -> None:
        """Fix-and-hold: `design` times the ambiguities of these carriers equals `integers`."""
        filter, table, key = self._filter, self.table, differences.key[rows]
        H = np.zeros((len(design), len(filter)))
        H[:, filter.index(AMBIGUITY, key)] = design
        self._constrain(H, integers)
        group = group_of(key)
        pivots = indices(first_of_each(group) & ~among(group, self.held_groups))
        if len(pivots):
            inflate(filter, _PIVOT_SIGMA_CYCLES * self._common_shifts(differences, group[pivots]))
            H = np.eye(len(filter))[filter.index(AMBIGUITY, key[pivots])]
            self._constrain(H, (H @ filter.mean).round())
        place = table["key"].searchsorted(key)
        table["whole"][place] += filter.mean[filter.index(AMBIGUITY, key)].round()
        table["held"][place] = True
        filter.remove(AMBIGUITY, key)

    @property
    def held_keys(self) -> np.ndarray:
        return self.table["key"][self.table["held"]]

    @property
    def held_groups(self) -> np.ndarray:
        return group_of(self.held_keys)

    def lacks_channel_bias(self, key: np.ndarray) -> np.ndarray:
        """Which carriers are of a GLONASS group whose channel bias is still too vague to count cycles by."""
        filter = self._filter
        variance_m2 = filter.covariance.diagonal()[filter.index(CHANNEL_BIAS)]
        vague = filter.keys(CHANNEL_BIAS)[variance_m2 > _KNOWN_CHANNEL_BIAS_M**2]
        return among(group_of(key), vague)

    def _constrain(self, H: np.ndarray, integers: np.ndarray) -> None:
        self._filter.update(Rows(H, integers - H @ self._filter.mean, np.full(len(H), _HOLD_SIGMA_CYCLES**2)))

    def _common_shifts(self, differences: Differences, groups: np.ndarray) -> np.ndarray:
        """For each group, the direction in which all its ambiguities gain a cycle and no carrier changes."""
        filter = self._filter
        shifts = np.zeros((len(filter), len(groups)))
        shifts[filter.index(AMBIGUITY)] = group_of(filter.keys(AMBIGUITY))[:, None] == groups
        for column, group in enumerate(groups[:, None]):
            rows = indices(group_of(differences.key) == group)
            wavelength_m, channel = differences.wavelength_m[rows], differences.channel[rows]
            slope_m = np.polyfit(channel, wavelength_m, 1)[0] if np.ptp(channel) else 0.0
            shifts[filter.index(CARRIER_BIAS, group), column] = -np.mean(wavelength_m - slope_m * channel)
            if slope_m and filter.has(CHANNEL_BIAS, group).all():
                shifts[filter.index(CHANNEL_BIAS, group), column] = -slope_m
        return shifts
