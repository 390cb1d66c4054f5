"""Some receivers send the Doppler with the opposite sign, above all in RTCM MSM. Their codes reveal it.

    (P_k - P_(k-1)) / dt = -lambda D

Both sides are differenced between satellites, so that no jump or steering of the clock enters.
"""

import logging
from dataclasses import replace

import numpy as np

from ...gnss.constants import SPEED_OF_LIGHT_MPS
from ...gnss.epoch import Epoch
from ...gnss.gps_time import SECOND_NS
from ...gnss.signals import CODE_COUNT, SATELLITES_PER_SYSTEM, System
from ..schedule import Schedule

_log = logging.getLogger(__name__)
_LONGEST_STEP_S = 60.0
_TELLING_MPS = 100.0  # two satellites' rates differ by up to 1,600 m/s
_TOLERANCE = 0.2  # of that difference
_MAJORITY = 3  # a sign needs this many times the other's votes, and at least two


class DopplerSign:
    """Follows one receiver. Each system has its own sign, and that of the rest until it has shown it."""

    def __init__(self) -> None:
        self._shown = np.zeros(len(System))  # 1 or -1, and 0 while it is not known
        self._signs: np.ndarray | None = None  # by system, once one has been found reversed
        self._before: Epoch | None = None
        self._is_known, self._schedule = False, Schedule()

    def corrected(self, epoch: Epoch) -> Epoch:
        """Take the receiver's next epoch."""
        before, self._before = self._before, epoch
        is_due = self._schedule.is_due() if self._is_known else np.isfinite(epoch.doppler_hz).any()
        if before and is_due:
            self._judge(before, epoch)
        if self._signs is None:
            return epoch
        return replace(
            epoch, doppler_hz=epoch.doppler_hz * self._signs[epoch.satellite // SATELLITES_PER_SYSTEM]
        )

    def _judge(self, before: Epoch, epoch: Epoch) -> None:
        right, reversed_ = _votes(before, epoch)
        self._shown[right >= np.maximum(2, _MAJORITY * reversed_)] = 1.0
        self._shown[reversed_ >= np.maximum(2, _MAJORITY * right)] = -1.0
        self._is_known = bool(self._shown.any())
        if self._signs is None:
            if self._shown.min() >= 0:
                return
            _log.warning(
                "the receiver's Doppler has the wrong sign, as its pseudoranges show: it is corrected"
            )
        self._signs = np.where(self._shown, self._shown, -1.0 if self._shown.sum() < 0 else 1.0)


def _votes(before: Epoch, epoch: Epoch) -> tuple[np.ndarray, np.ndarray]:
    """By system, how many pairs of satellites show the right sign, and how many the reversed one."""
    dt_s = (epoch.time_ns - before.time_ns) / SECOND_NS
    old_key, key = (each.satellite.astype(int) * CODE_COUNT + each.code for each in (before, epoch))
    rows, old_rows = np.nonzero((key[:, None] == old_key) & (0 < dt_s <= _LONGEST_STEP_S))
    with np.errstate(all="ignore"):  # the epochs are as they came
        by_code_mps = (epoch.pseudorange_m[rows] - before.pseudorange_m[old_rows]) / dt_s
        by_doppler_mps = -SPEED_OF_LIGHT_MPS * (epoch.doppler_hz / epoch.frequency_hz)[rows]
        known = np.flatnonzero(np.isfinite(by_code_mps + by_doppler_mps))
        known = known[key[rows[known]].argsort()]
        code_mps, doppler_mps = np.diff(by_code_mps[known]), np.diff(by_doppler_mps[known])
        ratio = code_mps / doppler_mps
    system = epoch.satellite[rows[known]] // SATELLITES_PER_SYSTEM
    telling = (abs(doppler_mps) > _TELLING_MPS) & (system[1:] == system[:-1])
    right, reversed_ = (system[1:][telling & (abs(ratio - sign) < _TOLERANCE)] for sign in (1, -1))
    return np.bincount(right, minlength=len(System)), np.bincount(reversed_, minlength=len(System))
