"""A broadcast ephemeris with a streamed correction on it. HAS SIS ICD 7.2 and 7.3; RTCM's rules are alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constants import EARTH_ROTATION_RADPS, SPEED_OF_LIGHT_MPS
from ..ephemeris import Ephemeris, GlonassEphemeris, NavMessage
from ..ephemeris_store import EphemerisStore
from ..gps_time import SECOND_NS
from ..orbits import broadcast_states
from ..satellites import HALF_WINDOW_S, NODES_S, polynomials
from ..signals import System, system_of
from .attitude import dot
from .correction_store import Correction

_GLONASS_ISSUES, _GALILEO_ISSUES = 96, 1024
_POWERS = np.vander(NODES_S / HALF_WINDOW_S, increasing=True)


def named_ephemeris(
    store: EphemerisStore, satellite: int, correction: Correction, time_ns: int
) -> Ephemeris | None:
    """Galileo's F/NAV has the issue numbers of I/NAV, but another clock."""
    system = system_of(satellite)
    if system == System.GLONASS:
        return store.with_issue(satellite, correction.issue % _GLONASS_ISSUES, time_ns)
    if system != System.GALILEO:
        return store.with_issue(satellite, correction.issue, time_ns)
    issues = range(correction.issue, _GALILEO_ISSUES, 1 << correction.orbit.message.issue_bits)
    return next(
        filter(None, (store.with_issue(satellite, one, time_ns, NavMessage.INAV) for one in issues)), None
    )


@dataclass(frozen=True, eq=False)
class BroadcastNodes:
    """An ephemeris at NODES_S about a window's middle: all that outlasts the corrections to it."""

    ephemeris: Ephemeris
    middle_ns: int
    position_ecef_m: np.ndarray  # (k, 3)
    inertial_velocity_mps: np.ndarray  # (k, 3)
    clock_m: np.ndarray  # (k,), with relativity
    axes: np.ndarray  # (k, 3, 3): unit vectors radial, along the track and across it

    @staticmethod
    def of(ephemeris: Ephemeris, middle_ns: int) -> BroadcastNodes:
        position_m, clock_s = broadcast_states(ephemeris, middle_ns, NODES_S)
        velocity_mps = _POWERS @ polynomials(position_m, clock_s)[:, 4:7]
        clock_m = clock_s * SPEED_OF_LIGHT_MPS
        if not isinstance(ephemeris, GlonassEphemeris):
            # The services take relativity from the true orbit. The broadcast's ellipse is off by 2 cm.
            age_s = (middle_ns - ephemeris.toc_ns) / SECOND_NS + NODES_S
            clock_s = ephemeris.af0_s + (ephemeris.af1_sps + ephemeris.af2_sps2 * age_s) * age_s
            clock_m = clock_s * SPEED_OF_LIGHT_MPS - 2 * dot(position_m, velocity_mps) / SPEED_OF_LIGHT_MPS
        along, across = velocity_mps, np.cross(position_m, velocity_mps)
        axes = np.stack([np.cross(along, across), along, across], axis=1)
        axes /= np.linalg.norm(axes, axis=2, keepdims=True)
        inertial_mps = velocity_mps + np.cross([0.0, 0.0, EARTH_ROTATION_RADPS], position_m)
        return BroadcastNodes(ephemeris, middle_ns, position_m, inertial_mps, clock_m, axes)

    def corrected(self, correction: Correction) -> tuple[np.ndarray, np.ndarray]:
        """Positions (k, 3) and clocks (k,), in metres."""
        offset_m = (correction.orbit_m(self.middle_ns, NODES_S)[:, None] @ self.axes)[:, 0]
        return self.position_ecef_m + offset_m, self.clock_m + correction.clock_m(self.middle_ns, NODES_S)
