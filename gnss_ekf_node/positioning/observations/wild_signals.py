"""Screening for signals that are kilometres off: a wrong orbit, or a code that is whole milliseconds out.

They go before the updates, with their Dopplers and carriers. A wrong orbit spoils those too, and so does a
wrong code, since it gives the time of transmission: a millisecond moves the range by up to 0.8 m.
"""

import numpy as np

from ...arrays import count_distinct, indices, largest_cluster, median
from ...gnss.signals import code_name, satellite_name
from ..solution import Fault, FaultKind
from ..tuning import Tuning
from .navigation_data import Signals
from .selection import bias_group

_FEWEST_AGREEING = 5  # satellites: one more than position and clock take


def wild_signals(
    signals: Signals, residual_m: np.ndarray, tuning: Tuning, rows: np.ndarray | None = None
) -> dict[int, Fault]:
    """By row, those far from the largest cluster of residuals, if that could give a fix by itself.

    `rows` gives the signal of each residual, unless all have one.
    """
    if max(values := residual_m.tolist(), default=0.0) - min(values, default=0.0) < tuning.wild_m:
        return {}
    if rows is not None:
        signals = signals.select(rows)
    epoch, agrees = signals.epoch, largest_cluster(residual_m, tuning.wild_m)
    if count_distinct(epoch.satellite[agrees]) < _FEWEST_AGREEING:
        return {}
    # A group that is off as one has a bias in the receiver, which its state follows.
    group = bias_group(signals)
    same, near = group[:, None] == group, abs(residual_m[:, None] - residual_m) < tuning.wild_m
    kept = agrees | ((near & same).sum(axis=1) >= np.maximum(2, tuning.alike_share * same.sum(axis=1)))
    size_m = residual_m - median(residual_m[agrees])
    return {
        row if rows is None else rows.item(row): Fault(
            FaultKind.PSEUDORANGE,
            size_m.item(row),
            satellite_name(epoch.satellite.item(row)),
            code_name(epoch.code.item(row)),
        )
        for row in indices(~kept).tolist()
    }
