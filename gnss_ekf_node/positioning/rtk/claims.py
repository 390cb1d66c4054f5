"""What a solution may claim: its status, and a covariance that includes the errors that have no state."""

from dataclasses import replace

import numpy as np

from ...estimation.filter import Filter
from ..reporting import local_motion
from ..solution import FaultKind, Sky, Solution, Status
from .carriers import OLDEST_CARRIER_S
from .step import RtkStep

_OLDEST_FIXED_S = 12.0
_WIDEST_FIXED_SIGMA_M = 0.06
# Sigmas east, north and up. The antennas' phase centres are not modelled, nor the atmosphere's slopes.
_ANTENNA_M = np.array([0.006, 0.006, 0.03])
_PER_BASELINE = np.array([1e-6, 1e-6, 1.5e-6])
# Without integers, multipath that outlasts the model's stays in the position.
_FLOAT_FACTOR = 1.5
_FLOAT_M = np.array([0.03, 0.03, 0.06])
# Few carriers cannot show a slip or a drift of one of them.
_UNCHECKED_M = np.array([0.12, 0.12, 0.3])
_CLOCK_FAULTS = FaultKind.CLOCK_JUMP, FaultKind.DRIFT_JUMP


def solution_of(filter: Filter, step: RtkStep, standalone: Solution) -> Solution:
    """The time and the clock are the standalone solution's: differences know only both clocks together."""
    differences = step.differences
    site, velocity_mps, position_m2, velocity_m2ps2 = local_motion(filter)
    status = _status(step, position_m2)
    unmodelled_m2 = (_ANTENNA_M + _PER_BASELINE * differences.baseline_m) ** 2
    if status is not Status.RTK_FIXED:
        position_m2 = _FLOAT_FACTOR**2 * position_m2
        unmodelled_m2 += (_FLOAT_M if step.carriers.is_rich else _UNCHECKED_M) ** 2
    return replace(
        standalone,
        status=status,
        site=site,
        velocity_enu_mps=velocity_mps,
        position_covariance_enu_m2=position_m2 + np.diag(unmodelled_m2),
        velocity_covariance_enu_m2ps2=velocity_m2ps2,
        sky=_sky(step),
        faults=(*(fault for fault in standalone.faults if fault.kind in _CLOCK_FAULTS), *step.faults),
        test_ratio=step.test_ratio,
    )


def reason_for_dgnss(step: RtkStep) -> str:
    if step.differences.age_s > OLDEST_CARRIER_S:
        return f"the corrections are over {OLDEST_CARRIER_S:.0f} s old, too old for carriers: check the link"
    return "too few carriers are tracked by both rover and base: check their antennas and view of the sky"


def _sky(step: RtkStep) -> Sky:
    """The pairs are in order of group, so a satellite's rows are not neighbours."""
    geometry, rows = step.differences.geometry, np.flatnonzero(step.used)
    satellite, first = np.unique(geometry.signals.epoch.satellite[rows], return_index=True)
    return Sky(satellite, geometry.azimuth_rad[rows[first]], geometry.elevation_rad[rows[first]])


def _status(step: RtkStep, position_m2: np.ndarray) -> Status:
    if (
        step.held.gives_position
        and step.carriers.checks_itself
        and step.differences.age_s <= _OLDEST_FIXED_S
        and np.trace(position_m2) < _WIDEST_FIXED_SIGMA_M**2
    ):
        return Status.RTK_FIXED
    return Status.RTK_FLOAT if step.carriers.gives_position else Status.DGNSS
