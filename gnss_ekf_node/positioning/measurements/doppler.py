"""The Doppler shift, as a range rate.

    -lambda D = e (v_s - v) + drift - drift_s + noise

e is the unit vector to the satellite, and v and drift are the receiver's. `Geometry.range_rate` adds the
Earth's rotation, the light time and the atmosphere's rate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import count_distinct, first_of_each, indices, median
from ...config.parameters import Config
from ...estimation.filter import Filter, Rows
from ...estimation.motion import POSITION, VELOCITY
from ...estimation.processes import inflate
from ...estimation.robust import RobustFit, cauchy, has_consensus, reweight
from ...estimation.woodbury import WoodburyPrediction, compressed, widened
from ..dynamics import Motion
from ..observations.geometry import Geometry
from ..reporting import Step
from ..solution import Fault, FaultKind
from ..stochastic.time_correlation import independent_share
from ..stochastic.variance_factor import FEWEST_RESIDUALS, VarianceFactor, mean_misfit, median_misfit
from ..stochastic.weighting import Weighting
from ..tuning import Tuning
from .clock import CLOCKS, DRIFT


def doppler_rows(
    filter: Filter, geometry: Geometry, sigma_mps: np.ndarray, drift: int, with_position: bool = False
) -> tuple[np.ndarray, Rows, np.ndarray]:
    """Which signals have a Doppler and a sigma, their narrow rows, and those rows' states.

    These are the velocity and the drift, whose index is given. The position matters little: 0.2 mm/s a metre.
    """
    measured_mps = -geometry.signals.wavelength_m * geometry.signals.epoch.doppler_hz
    rate_mps, by_position = geometry.range_rate(filter[VELOCITY])
    H, states = np.empty((len(geometry), 4)), np.array([*filter.index(VELOCITY).tolist(), drift])
    H[:, :3], H[:, 3] = -geometry.direction, 1.0
    if with_position:
        H, states = np.hstack([by_position, H]), np.concatenate([filter.index(POSITION), states])
    rows = Rows(H, measured_mps - rate_mps - filter.mean.item(drift), sigma_mps**2)
    measured = indices(np.isfinite(measured_mps + sigma_mps))
    return measured, rows if len(measured) == len(geometry) else rows.select(measured), states


class DopplerFit(NamedTuple):
    rows: Rows  # reweighted and compressed, for the filter to take
    satellite: np.ndarray
    residual_sigmas: np.ndarray
    drift_mps: float  # what was taken out of all rows, if the drift is a white-noise state


class RobustDoppler:
    """An epoch's Dopplers, reweighted (IRLS) and tested, with a noise level that is learnt."""

    def __init__(self, filter: Filter, tuning: Tuning, drift_is_white: bool) -> None:
        self._filter, self._tuning, self._drift_is_white = filter, tuning, drift_is_white
        self._inflation = cauchy(tuning.doppler_irls_scale)
        self._factor = VarianceFactor(1.0, tuning.doppler_scales, tuning.noise_memory_s)

    def fit(
        self,
        step: Step,
        sigma_mps: np.ndarray,
        drift: int,
        jumps: Callable[[], np.ndarray],
        in_the_open: bool = True,
    ) -> DopplerFit | None:
        """None if there are none, or they are noise.

        `drift` is the index of that state. `jumps` gives the directions in which a manoeuvre, or a step of
        the drift, moves the filter.
        """
        filter, tuning = self._filter, self._tuning
        if not np.count_nonzero(np.isfinite(step.geometry.signals.epoch.doppler_hz)):
            return None
        measured, rows, states = doppler_rows(filter, step.geometry, sigma_mps * self._factor.scale, drift)
        drift_mps = median(rows.innovation) if self._drift_is_white else 0.0
        if drift_mps:
            rows = Rows(rows.jacobian, rows.innovation - drift_mps, rows.variance)
        fit = reweight(rows, WoodburyPrediction.of(filter, rows, states), self._inflation)
        satellite = step.geometry.signals.epoch.satellite[measured]
        if step.tests.outliers:
            fit = self._with_manoeuvre(step, fit, jumps, satellite, states, in_the_open)
            step.note(fit.outliers(step.tests.outliers), FaultKind.DOPPLER, measured)
        if not has_consensus(satellite, abs(fit.residual) < tuning.false_lock_mps):
            return None
        residual_sigmas = fit.residual / np.sqrt(rows.variance)
        if len(measured) > FEWEST_RESIDUALS:
            self._factor.learn(median_misfit(residual_sigmas, fitted=3), step.dt_s)
        # Where many Dopplers are off, those that fit are less to be trusted too.
        inflation = (1 + mean_misfit(residual_sigmas)) / independent_share(step.dt_s, tuning.doppler_time_s)
        rows = Rows(rows.jacobian, rows.innovation, fit.variance * inflation)
        rows = compressed(filter, rows, states)
        return DopplerFit(rows, satellite, residual_sigmas, drift_mps)

    def fit_velocity(
        self, step: Step, weighting: Weighting, config: Config, motion: Motion
    ) -> DopplerFit | None:
        """For a filter with white-noise clocks. A satellite's bands share their errors, so one serves."""
        if not config.use_doppler:
            return None
        filter, epoch = self._filter, step.geometry.signals.epoch
        sigma_mps = config.range_rate_sigma_mps * weighting.factor(self._tuning.doppler_decade_db)
        if count_distinct(epoch.satellite) < len(epoch):
            order = np.lexsort((sigma_mps, np.isnan(epoch.doppler_hz), epoch.satellite))
            sigma_mps[order[~first_of_each(epoch.satellite[order])]] = np.nan
        return self.fit(step, sigma_mps, filter.index(CLOCKS).item(DRIFT), lambda: motion.jumps(step.dt_s))

    def _with_manoeuvre(
        self,
        step: Step,
        fit: RobustFit,
        jumps: Callable[[], np.ndarray],
        satellite: np.ndarray,
        states: np.ndarray,
        in_the_open: bool,
    ) -> RobustFit:
        """A sudden manoeuvre would cost all Dopplers their weight. If setting the jumps free explains nearly
        all that the fit could not, the filter gets that much process noise."""
        filter, tuning, rows, off = self._filter, self._tuning, fit.rows, self._count_off(fit)
        fewest, least_share = tuning.manoeuvre_in_the_open if in_the_open else tuning.manoeuvre_in_a_street
        if off < max(2, least_share * len(satellite)) or count_distinct(satellite) < fewest:
            return fit
        directions = jumps()
        effects = tuning.manoeuvre_mps * rows.jacobian @ directions[states]
        free = reweight(
            rows,
            filter.predicted_covariance(widened(filter, rows, states)) + effects @ effects.T,
            self._inflation,
        )
        most_left_off = min(tuning.manoeuvre_left_off * len(satellite), off / 3)
        if not directions.size or self._count_off(free) > most_left_off:
            return fit
        sizes_mps = tuning.manoeuvre_mps * effects.T @ free.weight @ rows.innovation
        inflate(filter, directions * sizes_mps)
        largest = int(abs(sizes_mps).argmax())
        kind = FaultKind.DRIFT_JUMP if directions[states[-1], largest] else FaultKind.DYNAMICS
        step.faults.append(Fault(kind, sizes_mps.item(largest)))
        return free

    def _count_off(self, fit: RobustFit) -> int:
        return int(np.count_nonzero(fit.residual**2 > self._tuning.doppler_off_sigmas**2 * fit.rows.variance))
