"""Screening for signals that are kilometres off: a wrong orbit, or a code that is whole milliseconds out.

They go before the mask and the updates. A wrong orbit spoils the Doppler and the carrier too, and can put its
satellite below the horizon, where it would never be named.
"""

import numpy as np

from ...arrays import count_distinct, indices, median
from ...gnss.signals import code_name, satellite_name
from ..observations.geometry import Geometry
from ..observations.selection import bias_group
from ..solution import Fault, FaultKind
from .snapshot import FEWEST_SATELLITES
from .tuning import StandaloneTuning


def without_wild_signals(geometry: Geometry, tuning: StandaloneTuning) -> tuple[Geometry, list[Fault]]:
    """Wild are those far from the largest cluster of residuals, if that could give a fix by itself."""
    signals, epoch = geometry.signals, geometry.signals.epoch
    residual_m = epoch.pseudorange_m - geometry.range_m + signals.satellites.clock_m
    if max(values := residual_m.tolist(), default=0.0) - min(values, default=0.0) < tuning.wild_m:
        return geometry, []
    near = abs(residual_m[:, None] - residual_m) < tuning.wild_m
    agrees = near[near.sum(axis=1).argmax()]
    if count_distinct(epoch.satellite[agrees]) < FEWEST_SATELLITES:
        return geometry, []
    # A group that is off as one has a bias in the receiver, which its state follows.
    group = bias_group(signals)
    same = group[:, None] == group
    kept = agrees | ((near & same).sum(axis=1) >= np.maximum(2, tuning.alike_share * same.sum(axis=1)))
    residual_m -= median(residual_m[agrees])
    columns = (column[~kept].tolist() for column in (residual_m, epoch.satellite, epoch.code))
    faults = [
        Fault(FaultKind.PSEUDORANGE, size_m, satellite_name(satellite), code_name(code))
        for size_m, satellite, code in zip(*columns, strict=True)
    ]
    return geometry.select(indices(kept)), faults
