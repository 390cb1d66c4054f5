"""The plain estimator: the textbook 8-state EKF, with innovation tests that find one fault after another."""

import numpy as np

from ...estimation.clock import CLOCK
from ...estimation.woodbury import widened
from ..measurements.doppler import doppler_rows
from ..observations.geometry import Observations
from ..solution import FaultKind, Solution
from ..stochastic.weighting import Weighting
from .receiver_states import ReceiverStates, agreement


class PlainEstimator:
    def __init__(self, states: ReceiverStates) -> None:
        self.states = states

    def step(self, observations: Observations) -> tuple[Solution, float]:
        """The solution, and the share of the pseudoranges' weight that agrees with it."""
        states, filter, config, tuning = (
            self.states,
            self.states.filter,
            self.states.config,
            self.states.tuning,
        )
        step = states.advance(observations)
        geometry, test = step.geometry, step.tests.outliers
        if not len(geometry):
            return states.solution(step), 1.0
        weighting = Weighting(geometry, config.weighting)
        sigma_mps = config.range_rate_sigma_mps * weighting.factor(tuning.doppler_decade_db)
        measured, rows, rates = doppler_rows(
            filter, geometry, sigma_mps, filter.index(CLOCK).item(1), with_position=True
        )
        has_dopplers = config.use_doppler and len(measured) > 0
        if has_dopplers:
            rows = widened(filter, rows, rates)
            findings = states.update(step, rows, test, FaultKind.DRIFT_JUMP, manoeuvres=True)
            step.note(findings, FaultKind.DOPPLER, measured)

        variance_m2 = (config.pseudorange_sigma_m * weighting.factor()) ** 2 + tuning.plain_model_sigma_m**2
        rows = states.pseudorange_rows(geometry, variance_m2, np.zeros((len(geometry), len(filter))))
        findings = states.update(step, rows, test, FaultKind.CLOCK_JUMP, manoeuvres=not has_dopplers)
        step.note(findings, FaultKind.PSEUDORANGE)
        step.used[:] = True
        step.used[findings.outliers] = False
        return states.solution(step), agreement(findings, variance_m2)
