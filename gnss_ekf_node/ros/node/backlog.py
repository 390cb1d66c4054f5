"""What is kept of the epochs that a node has no time for."""

from dataclasses import replace

import numpy as np

from ...formats.lock import signal_keys
from ...gnss.epoch import Epoch
from .source import Pulse

# How long the node works through waiting epochs before it goes on with the newest. A fix is then at most
# twice this old, which is within the history that robot_localization.yaml keeps.
CATCH_UP_S = 0.25


class SkippedEpochs:
    """Their loss-of-lock flags wait for the signal's next carrier: a receiver raises each only once."""

    def __init__(self) -> None:
        self.pulse = Pulse()
        self._slipped = np.zeros(0, int)  # signal keys

    def add(self, epoch: Epoch, now_s: float) -> None:
        self.pulse.beat(now_s)
        self._slipped = np.union1d(self._slipped, signal_keys(epoch.satellite, epoch.code)[epoch.lost_lock])

    def with_their_slips(self, epoch: Epoch) -> Epoch:
        if not len(self._slipped):
            return epoch
        keys = signal_keys(epoch.satellite, epoch.code)
        slipped = np.isin(keys, self._slipped) & np.isfinite(epoch.phase_cycles)
        self._slipped = np.setdiff1d(self._slipped, keys[slipped])
        return replace(epoch, lost_lock=epoch.lost_lock | slipped)
