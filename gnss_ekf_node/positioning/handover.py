"""Carries the position on when RTK or PPP stops, and leads it back when they resume, both without a step.

The standalone filter keeps a stochastic clone a of its position x at the last precise solution p. Then

    carried position = p + (x - a),    covariance = P_p + k Cov(x - a)

TDCP measures x - a to centimetres. A pseudorange moves x and a alike, so its errors drop out, and so does
the difference between the broadcast frame and the base's. k is what the standalone solver widens its own
covariance by.
"""

from dataclasses import replace

import numpy as np

from ..estimation.distributions import chi_square_threshold
from ..estimation.filter import Filter
from ..estimation.motion import POSITION
from ..estimation.processes import clone
from ..gnss.frames import Site
from ..gnss.gps_time import SECOND_NS
from .reasons import OF_THE_SKY, Refusal
from .slew import SlewLimiter
from .solution import Solution, Status

ANCHOR = "handover_anchor"
_CLONE_SIGMA_M = 0.001  # keeps the covariance regular, as the information forms need
_WORSE_FACTOR = 3.0  # variances are rough, so solutions do not take turns over a small difference
_FRAME_TEST_RISK = 0.05
_SLEW_MPS = 0.05  # under the error of a slow robot's odometry
_LONGEST_SLEW_M = 2.0  # a position that is further off is better mended at once
_STILL_FIXED_M = 0.02


class Handover:
    """The navigator calls `choose`, `anchor` where a precise solution may be the last, and `slewed`."""

    def __init__(self, is_plain: bool = False) -> None:
        # The plain filter's covariance leaves out the errors that last, and would beat any float solution.
        self._worse_factor = np.inf if is_plain else _WORSE_FACTOR
        self._precise: Solution | None = None  # p, until its frame is given up
        self._filter: Filter | None = None  # the one that holds the anchor
        self._offset_m = np.zeros(3)  # p - a, in ECEF
        self._anchor_m2 = np.zeros((3, 3))  # the standalone covariance at that time
        self._slew = SlewLimiter()
        self._time_ns = 0
        self._awaits_corrections = self._standalone_led = False
        self.is_carrying = False  # whether the latest solution was the standalone one, moved

    def anchor(self, precise: Solution, standalone: Solution, filter: Filter) -> None:
        """Both are of one epoch, and the standalone filter has not been stepped since."""
        if ANCHOR not in filter:
            filter.add(ANCHOR, filter[POSITION], 1.0)
        filter.predict(clone(filter, ANCHOR, POSITION, _CLONE_SIGMA_M))
        self._precise, self._filter = precise, filter
        self._offset_m = precise.position_ecef_m - filter[POSITION]
        self._anchor_m2 = standalone.position_covariance_enu_m2

    def choose(
        self,
        precise: Solution | None,
        refusal: Refusal | None,
        standalone: Solution | None,
        filter: Filter | None,
    ) -> tuple[Solution | None, bool]:
        """The better of the precise solution and the carried one, and whether it is the precise one."""
        if self._precise and refusal and refusal.reason not in OF_THE_SKY:
            self._awaits_corrections = True
        self.is_carrying = False
        if standalone is None or filter is None:
            return precise, precise is not None
        if precise:
            # A solver whose corrections have failed it must beat the carried position to lead again.
            carried = self._carried(standalone, filter) if self._awaits_corrections else None
            limit_m2 = min(
                self._worse_factor * standalone.variance_m2, carried.variance_m2 if carried else np.inf
            )
            if precise.status is Status.RTK_FIXED or precise.variance_m2 <= limit_m2:
                # PPP starts no better than standalone, so a step to it would gain nothing.
                if carried or (self._standalone_led and precise.status is Status.PPP):
                    self._lead_back(precise, carried or self._carried(standalone, filter))
                self._awaits_corrections = self._standalone_led = False
                return precise, True
        self._standalone_led = True
        self._end_when_spent(standalone, filter)
        self.is_carrying = self._precise is not None
        return self._carried(standalone, filter), False

    def slewed(self, solution: Solution) -> Solution:
        """Less what is still held back of the last change of solver. That much off, a fix is not claimed."""
        dt_s, self._time_ns = (solution.time_ns - self._time_ns) / SECOND_NS, solution.time_ns
        self._slew.release(_SLEW_MPS * dt_s, _LONGEST_SLEW_M)
        if self._slew.held_m > _STILL_FIXED_M and solution.status is Status.RTK_FIXED:
            solution = replace(solution, status=Status.RTK_FLOAT)
        return self._slew.applied(solution)

    def _lead_back(self, precise: Solution, carried: Solution) -> None:
        correction_m = carried.site.offset_enu_m(precise.position_ecef_m)
        is_no_better = (
            precise.status is Status.PPP and _WORSE_FACTOR * precise.variance_m2 > carried.variance_m2
        )
        if is_no_better or np.linalg.norm(correction_m) <= _LONGEST_SLEW_M:
            self._slew.hold(correction_m)

    def _carried(self, standalone: Solution, filter: Filter) -> Solution:
        if self._precise is None:
            return standalone
        if filter is not self._filter:  # the anchor is gone, and only the frame is left
            position_m = standalone.position_ecef_m + self._offset_m
            covariance_m2 = standalone.position_covariance_enu_m2 + self._anchor_m2
        else:
            position_m = self._precise.position_ecef_m + (filter[POSITION] - filter[ANCHOR])
            rotation = standalone.site.rot_enu_from_ecef
            H = np.zeros((3, len(filter)))
            H[:, filter.index(POSITION)], H[:, filter.index(ANCHOR)] = rotation, -rotation
            moved_m2 = H @ filter.covariance @ H.T
            widening = standalone.variance_m2 / filter.covariance_of(POSITION).trace()
            covariance_m2 = (moved_m2 + moved_m2.T) * (widening / 2)
        covariance_m2 = covariance_m2 + self._precise.position_covariance_enu_m2
        return replace(standalone, site=Site.at(position_m), position_covariance_enu_m2=covariance_m2)

    def _end_when_spent(self, standalone: Solution, filter: Filter) -> None:
        """Once the carried position is no better than standalone, only a frame that differs is kept."""
        carried = self._carried(standalone, filter)
        if self._precise is None or carried.variance_m2 < standalone.variance_m2:
            return
        offset_m = standalone.site.offset_enu_m(carried.position_ecef_m)
        anchor_m2 = self._anchor_m2 + self._precise.position_covariance_enu_m2
        frame_m = self._precise.site.rot_enu_from_ecef @ self._offset_m
        if frame_m @ np.linalg.solve(anchor_m2, frame_m) < chi_square_threshold(_FRAME_TEST_RISK, 3):
            self._slew.hold(-offset_m)
            self._precise = self._filter = None
            filter.remove(ANCHOR)
