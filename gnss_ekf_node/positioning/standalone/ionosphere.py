"""What the broadcast ionosphere misses: three Gauss-Markov states, whose size two bands measure.

    delay = (f_1 / f)^2 obliquity (m I + m' psi (I_e sin(azimuth) + I_n cos(azimuth)) + r I_ray)

I is the miss overhead, and I_e and I_n are its gradients, each of unit variance. psi is the angle to where
the ray pierces the layer. I_ray is that ray's alone, and is part of the satellite's state in `RangeErrors`.
The sizes m, m' and r are at least the usual ones, and larger where variance component estimation says so.
"""

import math

import numpy as np

from ...arrays import distinct, first_of_each, median
from ...estimation.filter import Filter, Transition
from ...estimation.motion import POSITION
from ...estimation.processes import gauss_markov, inflate
from ...gnss.atmosphere import ionosphere_obliquity, pierce_angle_rad
from ...gnss.gps_time import SECOND_NS
from ..handover import ANCHOR
from ..measurements.tdcp import PREVIOUS_POSITION
from ..observations.geometry import Geometry
from ..stochastic.variance_components import variance_components
from ..stochastic.variance_factor import RunningShare
from .tuning import StandaloneTuning

IONOSPHERE = "ionosphere"
_FEWEST_PAIRS = 4  # one more than the states
_OF_STATE = np.array([0, 1, 1])  # which size each state has


class Ionosphere:
    def __init__(self, filter: Filter, tuning: StandaloneTuning) -> None:
        self._filter, self._tuning = filter, tuning
        self.shape = np.zeros((0, 3))  # each signal's delay for a metre of I, I_e and I_n
        self.sizes_m = np.zeros(3)  # of the three states
        self._usual_m = np.zeros(3)  # m, m' and r
        self._gains = np.ones(3)  # the factors on those
        self._components = np.ones(5)  # on their variances as last measured, and on multipath's and noise's
        self._log_gains = np.zeros(3)  # a running mean of what was measured
        self._share, self._measured_ns = RunningShare(tuning.ionosphere_memory_s), 0
        filter.add(IONOSPHERE, np.zeros(3), 1.0)

    @property
    def ray_m(self) -> np.ndarray:
        """Each signal's partial by I_ray."""
        return self._usual_m.item(2) * self._gains.item(2) * self.shape[:, 0]

    def transition(self, dt_s: float) -> Transition:
        return gauss_markov(self._filter, IONOSPHERE, 1.0, dt_s / self._tuning.ionosphere_time_s)

    def follow(self, geometry: Geometry) -> None:
        """Take an epoch's geometry."""
        tuning, slant = self._tuning, geometry.dispersion * ionosphere_obliquity(geometry.elevation_rad)
        slope = tuning.ionosphere_slope_per_rad * pierce_angle_rad(geometry.elevation_rad) * slant
        self.shape = np.array(
            [slant, slope * np.sin(geometry.azimuth_rad), slope * np.cos(geometry.azimuth_rad)]
        ).T
        vertical_m = float(geometry.ionosphere_m.dot(1 / slant)) / len(slant)
        usual_m = tuning.ionosphere_floor_m + tuning.ionosphere_share * vertical_m
        self._usual_m = np.array([usual_m, usual_m, tuning.ionosphere_roughness * usual_m])
        self.sizes_m = usual_m * self._gains[_OF_STATE]

    def measure(
        self,
        geometry: Geometry,
        group: np.ndarray,
        common_m: np.ndarray,
        noise_m: np.ndarray,
        bias_m: np.ndarray,
    ) -> None:
        """Set the sizes by this epoch's pseudoranges, given the sigmas of their other errors.

        Errors that are common to a satellite's bands, and noise, get factors too. So a street does not pass
        for a storm: only the ionosphere delays the bands in the ratio of their squared wavelengths.
        """
        tuning, epoch = self._tuning, geometry.signals.epoch
        first = first_of_each(epoch.satellite)
        if len(first) - np.count_nonzero(first) < _FEWEST_PAIRS:
            return
        groups, own = group[:, None] == distinct(group), epoch.satellite[:, None] == epoch.satellite[first]
        residual_m = epoch.pseudorange_m - geometry.pseudorange_m
        residual_m -= groups @ [median(residual_m[members]) for members in groups.T]
        free_m = tuning.free_clock_m * np.concatenate([geometry.direction, groups], axis=1)
        (overhead_m, slope_m, ray_m), slant = self._usual_m.tolist(), self.shape[:, :1]
        self._components = variance_components(
            residual_m,
            free_m @ free_m.T + np.diag(bias_m**2),
            [
                overhead_m * slant,
                slope_m * self.shape[:, 1:],
                ray_m * slant * own,
                own * common_m[first],
                np.diag(noise_m),
            ],
            self._components,
            tuning.usual_size_freedom,
        )
        dt_s, self._measured_ns = (epoch.time_ns - self._measured_ns) / SECOND_NS, epoch.time_ns
        share = min(self._share.next(dt_s), tuning.ionosphere_largest_share)
        self._log_gains += share * (np.log(self._components[:3]) / 2 - self._log_gains)
        wanted, before = np.maximum(np.exp(self._log_gains), 1.0), self._gains
        # A rise costs the filter some of what it has learnt, so it is taken in few steps. A fall is slow.
        fallen = wanted.clip(before * math.exp(-dt_s / tuning.ionosphere_time_s), before)
        self._gains = np.where(wanted > tuning.ionosphere_step * before, wanted, fallen)
        self.sizes_m = overhead_m * self._gains[_OF_STATE]
        if np.count_nonzero(self._gains > before):
            self._grow(np.minimum(before, self._gains), geometry)

    def _grow(self, before: np.ndarray, geometry: Geometry) -> None:
        """The states keep their metres, and the position forgets what it owed to their smallness."""
        filter = self._filter
        filter.predict(gauss_markov(filter, IONOSPHERE, 1.0, np.log(self._gains / before)[_OF_STATE]))
        level, up = self._tuning.ionosphere_into_horizontal, self._tuning.ionosphere_into_height
        sigma_enu_m = np.array([level, level, up]) @ (self._usual_m * (self._gains - before))
        noise_root = np.zeros((len(filter), 3))
        for name in POSITION, PREVIOUS_POSITION, ANCHOR:  # its clones owe the same, so the way between stays
            if name in filter:
                noise_root[filter.index(name)] = geometry.site.rot_enu_from_ecef.T * sigma_enu_m
        inflate(filter, noise_root)
