"""RTK's carrier update, with its slip test and the learning of its noise.

    carrier = -e dx + clock + ambiguity + atmosphere + M_i + noise

M_i is a Gauss-Markov state for each carrier: multipath, diffraction and the antennas' patterns, which last
for minutes and do not average out. Its size is learnt for all carriers together, and for each one that is
worse than the rest. The white noise is learnt apart from it, and so the ratio of the two, which is the
error's correlation in time, comes from the data.
"""

import math

import numpy as np

from ...arrays import among, indices, median
from ...estimation.filter import Filter, Rows, Transition
from ...estimation.motion import POSITION
from ...estimation.processes import explained_root, inflate, white_noise
from ...estimation.quality import Findings
from ..dynamics import Motion
from ..measurements.clock import CARRIER_CLOCK, CLOCKS
from ..measurements.pseudorange import range_rows
from ..reporting import Step
from ..solution import Fault, FaultKind
from ..stochastic.gauss_markov import ObservedStates
from ..stochastic.variance_factor import VarianceFactor, rescaled
from .ambiguities import AMBIGUITY, Ambiguities
from .atmosphere import Atmosphere
from .differences import Differences
from .pairing import Redundancy
from .tuning import RtkTuning


class CarrierNoise:
    """What has been learnt of the two receivers and the air between. It outlives a filter."""

    def __init__(self, tuning: RtkTuning) -> None:
        pace = tuning.noise_memory_s, tuning.largest_learning_gain
        self.white = VarianceFactor(1.0, tuning.white_scales, *pace)
        self.aging = VarianceFactor(1.0, tuning.aging_scales, *pace)
        self.multipath = VarianceFactor(1.0, tuning.multipath_scales, *pace)
        self.ionosphere = VarianceFactor(1.0, tuning.ionosphere_scales, *pace)


class Carriers:
    def __init__(
        self, filter: Filter, tuning: RtkTuning, atmosphere: Atmosphere, noise: CarrierNoise
    ) -> None:
        self._filter, self._tuning, self._atmosphere, self.noise = filter, tuning, atmosphere, noise
        self.ambiguities = Ambiguities(filter, tuning)
        self._multipath = ObservedStates(
            filter, "multipath", tuning.carrier_forget_s, tuning.multipath_window_s
        )
        self._covered = [noise.multipath.scale, noise.ionosphere.scale]  # as the covariance holds them
        self._unlearnt_s = 0.0
        self.tracked = np.zeros(0, int)  # the rows of this epoch's differences that have an ambiguity

    def transitions(self, dt_s: float) -> list[Transition]:
        return [
            self.ambiguities.transition(dt_s),
            self._multipath.transition(dt_s, 1 / self._tuning.multipath_time_s),
        ]

    def keep_integers(self, differences: Differences) -> bool:
        """Whether ample held carriers are unbroken in this epoch, as far as the receivers tell."""
        entries = self.ambiguities.entries(differences.key)
        unbroken = (entries["arc"] == differences.arc) & (differences.age_s <= self._tuning.oldest_fixed_s)
        return Redundancy.of(differences.key[entries["held"] & unbroken]).is_ample

    def update(self, step: Step, differences: Differences, factor: np.ndarray, motion: Motion) -> None:
        """`factor` is each difference's noise against that of one clear signal."""
        filter, tuning, ambiguities, multipath = self._filter, self._tuning, self.ambiguities, self._multipath
        tracked = indices(differences.arc > 0)
        ambiguities.drop_ended(differences.key[tracked], differences.arc[tracked])
        for row in indices(differences.slip_m != 0).tolist():
            step.blame(FaultKind.CYCLE_SLIP, row, differences.slip_m.item(row))
        self.tracked = tracked = tracked[differences.age_s[tracked] <= tuning.oldest_carrier_s]
        if not len(tracked):
            return
        key, suspect = differences.key[tracked], differences.suspect[tracked]
        is_new = ambiguities.entries(key)["arc"] == 0
        is_testable = step.tests.slips is not None and Redundancy.of(key[~is_new]).is_testable
        if not is_testable and np.count_nonzero(suspect):
            ambiguities.drop(key[suspect])
            is_new, suspect = is_new | suspect, np.zeros(len(key), bool)
        self._follow_multipath(key, factor[tracked], is_new)
        rows, white_m2 = self._rows(differences, tracked, is_new, factor[tracked])

        multipath.before_updates()
        self._atmosphere.ionosphere.before_updates()
        before = filter.mean
        # With few carriers, any slip could pass for a manoeuvre.
        findings = filter.update(
            rows, step.tests.slips, (lambda: motion.jumps(step.dt_s)) if is_testable else None
        )
        step.test_ratio = max(step.test_ratio, findings.ratio)
        step.faults += [Fault(FaultKind.DYNAMICS, size) for size in findings.jump_sizes.values()]
        step.used[tracked] = True
        if differences.age_s.min() <= tuning.oldest_fixed_s:
            self._observe(step.dt_s)
            self._unlearnt_s += step.dt_s
            if not step.dt_s or self._unlearnt_s >= tuning.learning_interval_s:
                dt_s, self._unlearnt_s = self._unlearnt_s, 0.0
                residual_m = rows.innovation - rows.jacobian @ (filter.mean - before)
                self._learn_white(rows, residual_m, white_m2, findings, dt_s)
                self._learn_lasting(differences, dt_s)
        self._reset_slipped(step, differences, findings, suspect)

    def lasting_roots(self, differences: Differences) -> tuple[np.ndarray, np.ndarray]:
        """Roots (n, k) of the covariance that as much multipath again, or ionosphere, would add.

        What an error has been all along is hidden in the float ambiguities, and so they move against it.
        """
        filter, key = self._filter, differences.key[self.tracked]
        multipath = np.zeros((len(filter), len(self._multipath.table)))
        multipath[filter.index(self._multipath.name), np.arange(multipath.shape[1])] = self._multipath.sigmas
        ionosphere, floats = self._atmosphere.ionosphere_root(), indices(filter.has(AMBIGUITY, key))
        states, rows = filter.index(AMBIGUITY, key[floats]), self.tracked[floats]
        wavelength_m = differences.wavelength_m[rows, None]
        own = filter.index(self._multipath.name, key[floats])
        multipath[states] = -multipath[own] / wavelength_m
        ionosphere[states] = -self._atmosphere.partials(differences, -1.0)[rows] @ ionosphere / wavelength_m
        return multipath, ionosphere

    def cover(self, differences: Differences, gains: tuple[float, float] = (1.0, 1.0)) -> None:
        """Bring the covariance to the learnt sizes, after multiplying those by `gains`.

        By process noise alone that would take a correlation time. A larger size inflates it, and a smaller
        one is that much more prior information: a measurement that the errors are zero.
        """
        filter = self._filter
        for place, factor in enumerate((self.noise.multipath, self.noise.ionosphere)):
            factor.raise_by(gains[place])
            growth = factor.scale / self._covered[place]
            if 1 / self._tuning.worth_covering < growth < self._tuning.worth_covering:
                continue
            self._covered[place] = factor.scale
            root = self.lasting_roots(differences)[place] * gains[place]  # of the new size
            if growth > 1:
                # What the change of geometry has told of the position was overrated too.
                along = explained_root(filter, POSITION) * math.sqrt(growth - 1)
                filter.doubt(np.hstack([root * math.sqrt(1 - growth**-2), along]))
            elif root.size:
                root[filter.index(AMBIGUITY)] = 0.0
                H = (root / (root * root).sum(axis=0)).T
                filter.update(Rows(H, -H @ filter.mean, np.full(len(H), 1 / (1 - growth**2))))

    def hold(
        self, differences: Differences, rows: np.ndarray, design: np.ndarray, integers: np.ndarray
    ) -> None:
        """Integers reveal the lasting errors in full, so they are what the sizes are best learnt from."""
        self._multipath.before_updates()
        self._atmosphere.ionosphere.before_updates()
        self.ambiguities.hold(differences, rows, design, integers)
        self._observe(0.0)

    def release(self) -> None:
        """Forget the integers, and the float ambiguities too, since these were estimated with them."""
        self.ambiguities.drop(self.ambiguities.table["key"])
        self._multipath.reset()
        self.tracked = self.tracked[:0]

    def _follow_multipath(self, key: np.ndarray, factor: np.ndarray, is_new: np.ndarray) -> None:
        multipath, sigma_m = self._multipath, self._tuning.multipath_m * self.noise.multipath.scale * factor
        multipath.follow(key, sigma_m)
        multipath.sigmas[multipath.places] *= self._own_scales[multipath.places]
        # A carrier goes astray just before it loses lock. Kept, that error would bias the new ambiguity.
        if np.count_nonzero(is_new):
            sigma_m = multipath.sigmas[multipath.places[is_new]]
            self._filter.predict(white_noise(multipath.states[is_new], sigma_m))

    @property
    def _own_scales(self) -> np.ndarray:
        return 1.0 + self._multipath.table[:, ObservedStates.OWN]

    def _rows(
        self, differences: Differences, tracked: np.ndarray, is_new: np.ndarray, factor: np.ndarray
    ) -> tuple[Rows, np.ndarray]:
        """Also starts the new ambiguities. The second result is the white part of the rows' variance."""
        filter, tuning, ambiguities = self._filter, self._tuning, self.ambiguities
        key, any_new = differences.key[tracked], np.count_nonzero(is_new)
        if any_new:
            ambiguities.add(differences, tracked[is_new])
        entries, wavelength_m = ambiguities.entries(key), differences.wavelength_m[tracked]
        H = self._atmosphere.partials(differences, -1.0).take(tracked, 0)
        H[:, filter.index(CLOCKS).item(CARRIER_CLOCK)] = 1.0
        H[np.arange(len(H)), self._multipath.states] = 1.0
        ambiguities.fill(H, differences, tracked, entries["held"])
        white_m2 = (tuning.white_m * self.noise.white.scale * factor) ** 2
        age_s, sine = differences.age_s[tracked], differences.geometry.sin_elevation[tracked]
        aged_m2 = tuning.aging_psd_m2ps * age_s + (tuning.aging_mps * age_s) ** 2 / sine
        aged_m2 *= self.noise.aging.scale**2
        carrier_m = differences.carrier_m[tracked] - wavelength_m * entries["whole"]
        site, by_position = differences.geometry.site, differences.by_position.take(tracked, 0)
        rows = range_rows(filter, carrier_m, white_m2 + aged_m2, site, by_position, H)
        innovation_m = rows.innovation
        innovation_m -= median(differences.code_m if any_new == len(key) else innovation_m[~is_new])
        if any_new:
            whole = (innovation_m[is_new] / wavelength_m[is_new]).round()
            ambiguities.start(key[is_new], whole)
            innovation_m[is_new] -= whole * wavelength_m[is_new]
        return rows, white_m2

    def _learn_white(
        self, rows: Rows, residual_m: np.ndarray, white_m2: np.ndarray, findings: Findings, dt_s: float
    ) -> None:
        """The squared residuals over their redundancy, shared between the receivers' noise and the aging.

        Aging that is overrated would hide the multipath, which would then be learnt too small.
        """
        H = rows.jacobian
        redundancy = 1 - np.einsum("ij,ij->i", H @ self._filter.covariance, H) / rows.variance
        squares = np.minimum(residual_m**2 / rows.variance, 9.0)
        redundancy[findings.outliers] = 1.0
        redundancy = np.maximum(redundancy, 0.0)
        white, prior = white_m2 / rows.variance, self._tuning.white_prior
        for factor, share in ((self.noise.white, white), (self.noise.aging, 1 - white)):
            factor.learn((squares @ share + prior) / (redundancy @ share + prior), dt_s)

    def _observe(self, dt_s: float) -> None:
        self._multipath.after_updates(dt_s, self.noise.multipath.scale * self._own_scales)
        self._atmosphere.ionosphere.after_updates(dt_s, self.noise.ionosphere.scale)

    def _learn_lasting(self, differences: Differences, dt_s: float) -> None:
        tuning, noise, multipath = self._tuning, self.noise, self._multipath
        own = self._own_scales
        misfits = multipath.misfits(noise.multipath.scale * own, tuning.own_prior) / tuning.own_evidence
        gain = min(dt_s / tuning.noise_memory_s, tuning.largest_learning_gain)
        multipath.table[:, ObservedStates.OWN] = (
            rescaled(own, misfits, gain, (1.0, tuning.largest_own_scale)) - 1.0
        )
        noise.multipath.learn(multipath.misfit(noise.multipath.scale, tuning.multipath_prior), dt_s)
        if not len(self.ambiguities.held_keys):  # floats hide it, but what scatters a carrier also bends it
            least = tuning.multipath_by_white * noise.white.scale
            noise.multipath.raise_by(max(1.0, least / noise.multipath.scale))
        if len(self._atmosphere.ionosphere.table):
            noise.ionosphere.learn(
                self._atmosphere.ionosphere.misfit(noise.ionosphere.scale, tuning.ionosphere_prior), dt_s
            )
        self.cover(differences)

    def _reset_slipped(
        self, step: Step, differences: Differences, findings: Findings, suspect: np.ndarray
    ) -> None:
        """A carrier that failed the test was left out of the update. Too small a step is multipath."""
        filter, tuning, tracked = self._filter, self._tuning, self.tracked
        key, wavelength_m = differences.key[tracked], differences.wavelength_m[tracked]
        states, held = self._multipath.states, self.ambiguities.entries(key)["held"]
        gone = held & (abs(filter.mean[states]) > tuning.least_slip_cycles * wavelength_m)
        dissenting = gone.copy()
        if findings.outliers:
            found, size_m = np.array(findings.outliers), findings.sizes[: len(findings.outliers)]
            cycles = size_m / wavelength_m[found]
            is_slip = abs(cycles) > tuning.least_slip_cycles
            for row, size in zip(tracked[found[is_slip]].tolist(), size_m[is_slip].tolist(), strict=True):
                step.blame(FaultKind.CYCLE_SLIP, row, size)
            if not is_slip.all():
                # A float ambiguity may as well have been wrong until now, as when a tracking loop settles.
                unit, is_float = np.eye(len(filter)), ~is_slip & ~held[found]
                multipath = unit[:, states[found[~is_slip]]] * size_m[~is_slip]
                ambiguity = unit[:, filter.index(AMBIGUITY, key[found[is_float]])] * cycles[is_float]
                inflate(filter, np.hstack([multipath, ambiguity]))
            # Where the geometry-free test could not tell which carrier slipped, this one may have.
            satellite = differences.geometry.signals.epoch.satellite[tracked]
            suspect = suspect & ~among(satellite, satellite[found[is_slip]])
            gone[found[is_slip]] = True
            dissenting[found[is_slip & (abs(cycles - cycles.round()) > tuning.off_integer_cycles)]] = True
        # If so many held carriers are off by what is no whole cycle, it is likelier that the fix is wrong.
        fewest, share = tuning.dissent
        if np.count_nonzero(dissenting & held) >= max(fewest, share * np.count_nonzero(held)):
            self.release()
            return
        if np.count_nonzero(gone := gone | suspect):
            self.ambiguities.drop(key[gone])
            self.tracked = tracked[~gone]
