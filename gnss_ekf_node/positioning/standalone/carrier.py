"""Motion between two epochs from the change of the carrier, in which the ambiguity cancels."""

import numpy as np

from ...arrays import count_distinct, indices, median
from ...estimation.filter import Filter, Rows, Transition
from ...estimation.motion import POSITION
from ...estimation.narrow import NarrowPrediction, condensed
from ...estimation.processes import redraw
from ...estimation.robust import cauchy, reweight
from ..observations.geometry import Geometry
from ..reporting import signal_fault
from ..solution import FaultKind
from .step import Step

PREVIOUS_POSITION = "previous_position"
# The carrier's clock is free at each epoch: receivers step and steer it apart from the code's.
_CLOCK_STEP = "carrier_clock_step"
_CLOCK_SIGMA_M = 10.0
_WANDER_M2PS = 0.02**2  # of the atmosphere and the broadcast orbit and clock
_FIRST_SIGMA_M = 0.1
_INFLATION = cauchy(2.0)
_SLIP_SIGMAS = 4.0
_SMALLEST_SLIP_M = 0.08  # under half a wavelength; a smaller misfit is left out, but is no slip
# Four unknowns, so a fifth satellite is the first check. Where many carriers disagree, so might the rest.
_CHECKED_FROM_SATELLITES, _LEAST_AGREEMENT = 5, 0.7
# Fewer are taken on trust, from a receiver whose unflagged carriers have nearly always proved sound.
_TRUSTED_RECORD, _RECORD_EPOCHS = 0.9, 20


class CarrierDifferences:
    """Needs the block PREVIOUS_POSITION, which the filter must fill at each step."""

    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self._before: tuple[Geometry, np.ndarray] | None = None
        self._record = 0.5
        filter.add(_CLOCK_STEP, np.zeros(1), _CLOCK_SIGMA_M)

    def transition(self, dt_s: float) -> Transition:
        return redraw(self._filter.index(_CLOCK_STEP), 0.0, _CLOCK_SIGMA_M * max(1.0, dt_s))

    def forget(self) -> None:
        """An epoch has passed without signals."""
        self._before = None

    def sound_rows(self, step: Step, sigma_m: np.ndarray) -> Rows | None:
        """The reweighted differences to the last epoch, if enough agree. Slips are noted in the step."""
        geometry, signals = step.geometry, step.geometry.signals
        residual_m = signals.epoch.phase_cycles * signals.wavelength_m - geometry.carrier_m(
            geometry.site.position_ecef_m
        )
        before, self._before = self._before, (geometry, residual_m)
        if before is None:
            return None
        now, rows = self._differences(geometry, residual_m, *before, sigma_m**2 + _WANDER_M2PS * step.dt_s)
        satellite = signals.epoch.satellite[now]
        checkable = count_distinct(satellite) >= _CHECKED_FROM_SATELLITES
        if not checkable and (self._record < _TRUSTED_RECORD or count_distinct(satellite) < 2):
            return None
        states = np.concatenate(
            [self._filter.index(name) for name in (POSITION, PREVIOUS_POSITION, _CLOCK_STEP)]
        )
        predicted_m2 = NarrowPrediction.of(self._filter, rows, states)
        _, variance_m2, left_m, *_ = reweight(rows, predicted_m2, _INFLATION, 3, head_start=_FIRST_SIGMA_M**2)
        sound = left_m**2 < _SLIP_SIGMAS**2 * rows.variance
        agreeing = satellite[sound]
        if checkable:
            self._record += (len(agreeing) / len(now) - self._record) / _RECORD_EPOCHS
            if (
                len(agreeing) <= _LEAST_AGREEMENT * len(now)
                or count_distinct(agreeing) < _CHECKED_FROM_SATELLITES
            ):
                return None
        elif len(agreeing) < len(now):
            return None
        for row in indices(~sound & (abs(left_m) > _SMALLEST_SLIP_M)).tolist():
            step.faults.append(signal_fault(FaultKind.CYCLE_SLIP, float(left_m[row]), geometry, now[row]))
        return condensed(Rows(rows.jacobian[sound], rows.innovation[sound], variance_m2[sound]), states)

    def _differences(
        self,
        geometry: Geometry,
        residual_m: np.ndarray,
        old: Geometry,
        old_residual_m: np.ndarray,
        variance_m2: np.ndarray,
    ) -> tuple[np.ndarray, Rows]:
        """Which signals were tracked without a break and modelled alike in both epochs, and their rows."""
        filter, signals = self._filter, geometry.signals
        key, old_key = signals.key, old.signals.key
        match = np.minimum(old_key.searchsorted(key), len(old_key) - 1)
        change_m = residual_m - old_residual_m[match]
        unbroken = (old_key[match] == key) & np.isfinite(change_m) & ~signals.epoch.lost_lock
        unbroken &= signals.epoch.half_cycle == old.signals.epoch.half_cycle[match]
        unbroken &= signals.satellites.revision == old.signals.satellites.revision[match]
        now = indices(unbroken & (signals.klobuchar == old.signals.klobuchar))
        direction, old_direction = geometry.direction[now], old.direction[match[now]]
        innovation_m = change_m[now] + direction @ (filter[POSITION] - geometry.site.position_ecef_m)
        innovation_m -= old_direction @ (filter[PREVIOUS_POSITION] - old.site.position_ecef_m)
        H = np.zeros((len(now), len(filter)))
        H[:, filter.index(POSITION)] = -direction
        H[:, filter.index(PREVIOUS_POSITION)] = old_direction
        H[:, filter.index(_CLOCK_STEP)] = 1.0
        return now, Rows(H, innovation_m - median(innovation_m), variance_m2[now])
