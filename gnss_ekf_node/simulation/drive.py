"""A seeded drive: what a receiver would log on it, and what really happened."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..formats.navigation import inav
from ..formats.ubx.writer import UbxWriter, ephemeris_frames, inav_frame
from ..gnss import gps_time
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.ephemeris import Ephemeris, LeapSeconds
from ..gnss.epoch import Epoch
from ..gnss.frames import Site, ecef_from_geodetic
from ..gnss.gps_time import SECOND_NS
from ..gnss.odometry import OdometrySample
from ..gnss.records import Record, Station
from ..gnss.signals import SYSTEM_LETTERS, System, satellite_name, system_of
from .constellation import Constellation
from .faults import SATELLITE_KINDS, InjectedFault, InjectedKind, one_of_each
from .receiver import Noise, SimulatedReceiver
from .route import PARKED, Route, town_route
from .sky import IONOSPHERE, SimulatedSky
from .wheels import Wheels

START_NS = gps_time.from_calendar(2025, 6, 3, 3, 10)
ORIGIN = (35.0, 137.0, 80.0)  # latitude and longitude in degrees, and height in metres
MASK_RAD = math.radians(7.0)
# As real satellites do, these repeat their ephemerides. The receiver picks its signals at the same times.
REPEAT_NS = 30 * SECOND_NS
_CROWDED_FROM_SIGNALS = 60
# Each use of the seed has its own stream, so that changing one choice leaves the others as they were.
_ROUTE, _SKY, _PREFERENCE, _ROVER = range(4)
_WHEELS = 100  # clear of the bases' streams, which follow the rover's


@dataclass(frozen=True, eq=False)
class Truth:
    time_ns: int  # GPS time of the measurement: the epoch's time tag less the clock's bias
    position_ecef_m: np.ndarray
    velocity_ecef_mps: np.ndarray
    clock_bias_m: float
    clock_drift_mps: float
    ambiguity_cycles: np.ndarray  # by the epoch's rows
    faults: tuple[InjectedFault, ...]  # those that strike this epoch


@dataclass(frozen=True, eq=False)
class Drive:
    """Made by `simulate`. Nothing is stored: each pass computes the same epochs anew, one at a time."""

    seed: int
    start_ns: int
    duration_s: float
    rate_hz: float
    origin: Site
    route: Route
    sky: SimulatedSky
    signals: int | None
    noise: Noise
    faults: tuple[InjectedFault, ...]
    receiver_stream: int = _ROVER
    antenna_offset: tuple[float, float] = (0.0, 0.0)
    wheels: Wheels | None = None

    def state_at(self, time_ns: int) -> tuple[np.ndarray, np.ndarray]:
        """The antenna's true ECEF position and velocity at any GPS time."""
        elapsed_s = (time_ns - self.start_ns) / SECOND_NS
        position_enu_m, velocity_enu_mps = self.route.state_enu(elapsed_s, complex(*self.antenna_offset))
        rotation = self.origin.rot_enu_from_ecef
        return self.origin.position_ecef_m + position_enu_m @ rotation, velocity_enu_mps @ rotation

    def heading_deg_at(self, time_ns: int) -> float:
        """Of the forward axis, clockwise from north."""
        return (90 - math.degrees(self.route.motion((time_ns - self.start_ns) / SECOND_NS).yaw_rad)) % 360

    def odometry(self) -> Iterator[OdometrySample]:
        """The samples of the wheels and the gyro, if there are any."""
        if self.wheels:
            yield from self.wheels.samples(
                self.route, self.start_ns, self.duration_s, _random(self.seed, _WHEELS)
            )

    def epochs(self) -> Iterator[tuple[Epoch, Truth]]:
        return ((epoch, truth) for _, epoch, truth in self._steps())

    def records(self) -> Iterator[Record]:
        """What a decoder makes of `ubx_bytes`. The first epoch already has its ephemerides."""
        yield LeapSeconds(gps_time.leap_seconds(self.start_ns))
        yield IONOSPHERE
        known: dict[int, Ephemeris] = {}
        for on_air, epoch, _ in self._steps():
            yield from (orbit for orbit in on_air if known.get(orbit.satellite) != orbit)
            known.update((orbit.satellite, orbit) for orbit in on_air)
            yield epoch

    def ubx_chunks(self) -> Iterator[tuple[int, bytes]]:
        """For each epoch its time tag and its bytes: any navigation messages, then the measurements."""
        writer, leap_s = UbxWriter(), gps_time.leap_seconds(self.start_ns)
        writer.frames(LeapSeconds(leap_s))
        for count, (on_air, epoch, _) in enumerate(self._steps()):
            frames = [] if count else [writer.time_frame(epoch.time_ns)]
            frames += writer.frames(IONOSPHERE) if on_air else []
            for orbit in on_air:
                if system_of(orbit.satellite) == System.GALILEO:  # RTKLIB waits for this word too
                    frames.append(inav_frame(orbit.satellite, inav.encode_utc(leap_s)))
                frames += ephemeris_frames(orbit, epoch.time_ns)
            yield epoch.time_ns, b"".join([*frames, writer.rawx_frame(epoch)])

    def ubx_bytes(self) -> bytes:
        return b"".join(chunk for _, chunk in self.ubx_chunks())

    def base(self, offset_enu_m: Sequence[float] = (300.0, -400.0, 5.0), rate_hz: float = 1.0) -> Drive:
        """A parked receiver without faults under the same sky, with a clock and noise of its own."""
        origin = Site.at(self.origin.position_ecef_m + np.array(offset_enu_m) @ self.origin.rot_enu_from_ecef)
        stream = self.receiver_stream + 1
        parked = replace(self, route=PARKED, faults=(), antenna_offset=(0.0, 0.0), wheels=None)
        return replace(parked, rate_hz=rate_hz, origin=origin, receiver_stream=stream)

    @property
    def station(self) -> Station:
        """Where the drive starts, as a base would announce it."""
        return Station(tuple(self.origin.position_ecef_m.tolist()), station_id=self.receiver_stream)

    def tracked_rows(self, time_ns: int) -> np.ndarray:
        """The sky's signals that the receiver follows from this time on."""
        rows = np.flatnonzero(self.sky.elevations_rad(time_ns, self.origin) > MASK_RAD)
        preferred = rows[np.argsort(self._preference[self.sky.satellite[rows]], kind="stable")]
        return np.sort(preferred[: self.signals])

    @cached_property
    def _preference(self) -> np.ndarray:
        return _random(self.seed, _PREFERENCE).permutation(self.sky.satellite.max() + 1)

    def _steps(self) -> Iterator[tuple[list[Ephemeris], Epoch, Truth]]:
        receiver = SimulatedReceiver(self.sky, self.noise, _random(self.seed, self.receiver_stream))
        before_s, period = -math.inf, None
        for count in range(round(self.duration_s * self.rate_hz)):
            elapsed_ns = round(count * SECOND_NS / self.rate_hz)
            tag_ns, elapsed_s = self.start_ns + elapsed_ns, elapsed_ns / SECOND_NS
            receiver.tick(1 / self.rate_hz)
            faults = _strike(receiver, self.faults, before_s, elapsed_s)
            before_s = elapsed_s
            if any(fault.kind == InjectedKind.OUTAGE for fault in faults):
                continue
            on_air = []
            if period != elapsed_ns // REPEAT_NS:
                period = elapsed_ns // REPEAT_NS
                rows = self.tracked_rows(self.start_ns + period * REPEAT_NS)
                satellites = np.unique(self.sky.satellite[rows]).tolist()
                on_air = [self.sky.constellation.broadcast(satellite, tag_ns) for satellite in satellites]

            bias_m, drift_mps = receiver.clock_bias_m, receiver.clock_drift_mps
            time_ns = tag_ns - round(bias_m / SPEED_OF_LIGHT_MPS * SECOND_NS)
            position_m, velocity_mps = self.state_at(time_ns)
            arrivals = self.sky.arrivals(rows, tag_ns, bias_m, Site.at(position_m), velocity_mps)
            epoch, cycles = receiver.measure(tag_ns, rows, arrivals, faults)
            yield on_air, epoch, Truth(time_ns, position_m, velocity_mps, bias_m, drift_mps, cycles, faults)


def simulate(
    seed: int = 0,
    duration_s: float = 120.0,
    rate_hz: float = 1.0,
    *,
    systems: str = "GEC",
    bands: int = 1,
    signals: int | None = None,
    faults: bool | Sequence[InjectedFault] = True,
    route: Route | None = None,
    noise: Noise | None = None,
    ionosphere_scale: float = 1.0,
    start_ns: int = START_NS,
    origin: tuple[float, float, float] = ORIGIN,
    antenna_offset: tuple[float, float] = (0.0, 0.0),
    wheels: Wheels | None = None,
) -> Drive:
    """A drive round a block, unless there is a `route`.

    `faults` is True for one of each kind, False for none, or a list. `signals` caps an epoch's signals; from
    60 on it also crowds the sky, so that all systems on three bands reach 200. `ionosphere_scale` is the true
    delay over the one that the satellites broadcast. `antenna_offset` is forward and left, in metres.
    """
    if not systems or set(systems) - set(SYSTEM_LETTERS):
        raise ValueError(f"systems must be letters from {SYSTEM_LETTERS}, not {systems!r}")
    if not (duration_s > 0 and rate_hz > 0 and 1 <= bands <= 3 and (signals is None or signals > 0)):
        raise ValueError("duration_s, rate_hz and signals must be positive, and bands 1, 2 or 3")
    crowded = signals is not None and signals >= _CROWDED_FROM_SIGNALS
    drive = Drive(
        seed=seed,
        start_ns=start_ns,
        duration_s=duration_s,
        rate_hz=rate_hz,
        origin=Site.at(ecef_from_geodetic(math.radians(origin[0]), math.radians(origin[1]), origin[2])),
        route=route or town_route(_random(seed, _ROUTE)),
        sky=SimulatedSky(
            Constellation(systems, start_ns, _random(seed, _SKY), crowded), bands, ionosphere_scale
        ),
        signals=signals,
        noise=noise or Noise(),
        faults=(),
        antenna_offset=antenna_offset,
        wheels=wheels,
    )
    if isinstance(faults, bool):
        faults = one_of_each(duration_s) if faults else ()
    return replace(drive, faults=tuple(_aimed(drive, fault, index) for index, fault in enumerate(faults)))


def _random(seed: int, stream: int) -> np.random.Generator:
    return np.random.default_rng([seed, stream])


def _aimed(drive: Drive, fault: InjectedFault, index: int) -> InjectedFault:
    """Give the n-th fault the n-th highest satellite, unless it names one."""
    if fault.kind not in SATELLITE_KINDS:
        return fault
    time_ns = drive.start_ns + round(fault.start_s * SECOND_NS) // REPEAT_NS * REPEAT_NS
    rows = drive.tracked_rows(time_ns)
    rows = rows[np.argsort(-drive.sky.elevations_rad(time_ns, drive.origin)[rows])]
    satellites = list(dict.fromkeys(drive.sky.satellite[rows].tolist()))
    if fault.satellite is None:
        return replace(fault, satellite=satellites[index % len(satellites)])
    if fault.satellite not in satellites:
        raise ValueError(f"{satellite_name(fault.satellite)} is not in view at {fault.start_s:g} s")
    return fault


def _strike(
    receiver: SimulatedReceiver, faults: Sequence[InjectedFault], before_s: float, now_s: float
) -> tuple[InjectedFault, ...]:
    """The faults of this epoch. Those that start with it leave their mark on the receiver."""
    striking = []
    for fault in faults:
        starts = before_s < fault.start_s <= now_s
        if starts:
            receiver.suffer(fault)
        if starts or fault.start_s <= now_s < fault.start_s + fault.duration_s:
            striking.append(fault)
    return tuple(striking)
