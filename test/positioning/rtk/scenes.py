"""A simulated rover beside a base, with ways to spoil either, and what the navigator makes of them."""

from collections import deque
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby

import numpy as np

from gnss_ekf_node import Config, Navigator
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.records import FromBase
from gnss_ekf_node.positioning.solution import FaultKind
from gnss_ekf_node.simulation.drive import START_NS, simulate
from gnss_ekf_node.simulation.receiver import Noise

NEARBY_M = (300.0, -400.0, 5.0)


def seconds(epoch):
    return round((epoch.time_ns - START_NS) / SECOND_NS, 2)


@dataclass(frozen=True)
class Scene:
    drive: object
    rover: tuple
    base: tuple  # its station and its epochs

    def with_rover(self, change, start_s=0, end_s=np.inf):
        """`change` gives an epoch's replacement, or None."""
        return replace(self, rover=_changed(self.rover, change, start_s, end_s))

    def with_base(self, change, start_s=0, end_s=np.inf):
        return replace(self, base=_changed(self.base, change, start_s, end_s))

    def with_station(self, **values):
        return replace(self, base=(replace(self.base[0], **values), *self.base[1:]))

    def switched_to(self, other, at_s, announced=True):
        """Another scene's base takes over."""
        later = other.with_base(lost, 0, at_s).base
        return replace(self, base=self.with_base(lost, at_s).base + later[not announced :])

    def records(self, late_s=0):
        waiting = deque(self.base)
        for record in self.rover:
            while isinstance(record, Epoch) and waiting:
                if isinstance(waiting[0], Epoch) and seconds(waiting[0]) + late_s > seconds(record):
                    break
                yield FromBase(waiting.popleft())
            yield record

    def solved(self, late_s=0, **parameters):
        return Run(self.drive, self.records(late_s), Navigator(Config(**parameters)))


@cache
def scene(duration_s=12, offset_m=NEARBY_M, **options):
    drive = simulate(
        duration_s=duration_s,
        **{"systems": "GE", "bands": 2, "faults": False, "noise": Noise(phase_m=0.001), **options},
    )
    base = drive.base(offset_m)
    return Scene(drive, tuple(drive.records()), (base.station, *(epoch for epoch, _ in base.epochs())))


class Run:
    def __init__(self, drive, records, navigator):
        self.navigator, self.solutions, self.health = navigator, [], []
        for solution in navigator.run(records):
            self.solutions.append(solution)
            self.health.append(copy(navigator.health.rtk))
        self.statuses = [solution.status.value for solution in self.solutions]
        self.errors_m = np.array(
            [-each.site.offset_enu_m(drive.state_at(each.time_ns)[0]) for each in self.solutions]
        )
        self.covariances_m2 = np.array([each.position_covariance_enu_m2 for each in self.solutions])
        self.fixed = np.array(self.statuses) == "rtk_fixed"

    @property
    def phases(self):
        return [status for status, _ in groupby(self.statuses)]

    @property
    def slips(self):
        faults = (
            (count, fault) for count, solution in enumerate(self.solutions) for fault in solution.faults
        )
        return [
            (count, fault.satellite, fault.signal)
            for count, fault in faults
            if fault.kind is FaultKind.CYCLE_SLIP
        ]

    @property
    def worst_fix_m(self):
        return np.linalg.norm(self.errors_m[self.fixed], axis=1).max()

    @property
    def sigmas_off(self):
        """Each error's length in the metric of its covariance."""
        return np.sqrt(
            np.einsum("ni,nij,nj->n", self.errors_m, np.linalg.inv(self.covariances_m2), self.errors_m)
        )


def lost(_epoch):
    return None


def lengthened(epoch, code_m=0.0, carrier_m=0.0):
    cycles = carrier_m * epoch.frequency_hz / SPEED_OF_LIGHT_MPS
    return replace(
        epoch, pseudorange_m=epoch.pseudorange_m + code_m, phase_cycles=epoch.phase_cycles + cycles
    )


def _changed(records, change, start_s, end_s):
    changed = (
        change(one) if isinstance(one, Epoch) and start_s <= seconds(one) < end_s else one for one in records
    )
    return tuple(one for one in changed if one is not None)
