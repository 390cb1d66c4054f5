"""The true path: straights and arcs in closed form, so that position and velocity agree exactly."""

import cmath
import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Leg:
    duration_s: float
    acceleration_mps2: float = 0.0  # along the track
    turn_radps: float = 0.0  # to the left

    def advance(self, speed_mps: float, after_s: float) -> complex:
        """The way made from the leg's start, as forward + i left."""
        if self.turn_radps == 0:
            return speed_mps * after_s + self.acceleration_mps2 * after_s**2 / 2
        spin = 1j * self.turn_radps
        turned = cmath.exp(spin * after_s)
        end_speed_mps = speed_mps + self.acceleration_mps2 * after_s
        return (end_speed_mps * turned - speed_mps) / spin - self.acceleration_mps2 * (turned - 1) / spin**2


class BodyMotion(NamedTuple):
    yaw_rad: float  # of the forward axis, from east to north
    speed_mps: float  # negative in reverse
    turn_radps: float


class Route:
    """Legs that are driven again and again, on an even slope. They must end at the speed they began with.

    A negative speed is reversing, and a turn at no speed is one on the spot.
    """

    def __init__(
        self, legs: Sequence[Leg], speed_mps: float = 0.0, heading_rad: float = 0.0, grade: float = 0.0
    ) -> None:
        """The heading counts from east to north, and `grade` is the rise for each metre to the east."""
        if not legs or min(leg.duration_s for leg in legs) <= 0:
            raise ValueError("a route needs legs, and each must take some time")
        self._legs, self._heading_rad, self._grade = tuple(legs), heading_rad, grade
        self._starts_s: list[float] = []
        self._starts: list[tuple[complex, float, float]] = []  # place, heading and speed within a lap
        time_s, place_m, turned_rad, now_mps = 0.0, 0j, 0.0, speed_mps
        for leg in legs:
            self._starts_s.append(time_s)
            self._starts.append((place_m, turned_rad, now_mps))
            place_m += leg.advance(now_mps, leg.duration_s) * cmath.exp(1j * turned_rad)
            turned_rad += leg.turn_radps * leg.duration_s
            now_mps += leg.acceleration_mps2 * leg.duration_s
            time_s += leg.duration_s
        if not math.isclose(now_mps, speed_mps, abs_tol=1e-9):
            raise ValueError(f"the legs begin at {speed_mps:g} m/s but end at {now_mps:g} m/s")
        self._lap_s, self._lap_m, self._lap_rad = time_s, place_m, turned_rad

    def motion(self, elapsed_s: float) -> BodyMotion:
        laps, index, after_s = self._locate(elapsed_s)
        leg, (_, turned_rad, speed_mps) = self._legs[index], self._starts[index]
        yaw_rad = self._heading_rad + laps * self._lap_rad + turned_rad + leg.turn_radps * after_s
        return BodyMotion(yaw_rad, speed_mps + leg.acceleration_mps2 * after_s, leg.turn_radps)

    def state_enu(self, elapsed_s: float, offset_m: complex = 0j) -> tuple[np.ndarray, np.ndarray]:
        """Position in metres from the start, and velocity, of a point forward + i left of the centre."""
        laps, index, after_s = self._locate(elapsed_s)
        leg, (place_m, turned_rad, speed_mps) = self._legs[index], self._starts[index]
        place_m += leg.advance(speed_mps, after_s) * cmath.exp(1j * turned_rad)
        speed_mps += leg.acceleration_mps2 * after_s
        forward = cmath.rect(1, turned_rad + leg.turn_radps * after_s)
        place_m += offset_m * forward
        velocity_mps = (speed_mps + 1j * leg.turn_radps * offset_m) * forward

        # Each lap is the one before, turned: a geometric series.
        one_turn, all_turns = cmath.exp(1j * self._lap_rad), cmath.exp(1j * self._lap_rad * laps)
        laps_m = self._lap_m * (laps if abs(one_turn - 1) < 1e-9 else (all_turns - 1) / (one_turn - 1))
        facing = cmath.exp(1j * self._heading_rad)
        return self._enu((laps_m + all_turns * place_m) * facing), self._enu(
            all_turns * velocity_mps * facing
        )

    def _locate(self, elapsed_s: float) -> tuple[float, int, float]:
        """The whole laps, the leg's index, and the time into that leg."""
        laps, into_lap_s = divmod(elapsed_s, self._lap_s)
        index = bisect_right(self._starts_s, into_lap_s) - 1
        return laps, index, into_lap_s - self._starts_s[index]

    def _enu(self, planar: complex) -> np.ndarray:
        return np.array([planar.real, planar.imag, self._grade * planar.real])


PARKED = Route([Leg(1.0)])


def town_route(random: np.random.Generator) -> Route:
    """Round a block in two like halves of 65 s, each with two corners, two stops and a brake at 35 s."""
    return _on_a_slope(_town_legs(random), random)


def yard_route(random: np.random.Generator, speed_mps: float = 1.0) -> Route:
    """A robot's minute: a wait, a straight and a bend, a turn on the spot at 33 s, and reversing at 40 s."""
    return _on_a_slope(_yard_legs(random, speed_mps), random)


def delivery_route(random: np.random.Generator) -> Route:
    """Two minutes: half the town's, and then the yard's with no wait."""
    return _on_a_slope(_town_legs(random) + _yard_legs(random, 2.0)[1:], random)


def _on_a_slope(legs: list[Leg], random: np.random.Generator) -> Route:
    return Route(legs, heading_rad=random.uniform(0, math.tau), grade=0.02)


def _town_legs(random: np.random.Generator) -> list[Leg]:
    top_mps = random.uniform(10.0, 13.0)
    slow_mps = top_mps / 2
    return [
        Leg(5.0),
        Leg(8.0, top_mps / 8),
        Leg(6.0),
        Leg(10.0, turn_radps=math.pi / 2 / 10),
        Leg(6.0),
        Leg(2.0, -top_mps / 2),
        Leg(6.0),
        Leg(5.0, slow_mps / 5),
        Leg(6.0, turn_radps=math.pi / 2 / 6),
        Leg(6.0),
        Leg(5.0, -slow_mps / 5),
    ]


def _yard_legs(random: np.random.Generator, speed_mps: float) -> list[Leg]:
    return [
        Leg(5.0),
        Leg(1.0, speed_mps),
        Leg(14.0),
        Leg(8.0, turn_radps=random.uniform(0.1, 0.25)),
        Leg(1.0, -speed_mps),
        Leg(4.0),
        Leg(5.0, turn_radps=-random.uniform(0.3, 0.6)),
        Leg(2.0),
        Leg(1.0, -speed_mps),
        Leg(10.0),
        Leg(8.0, turn_radps=random.uniform(0.05, 0.15)),
        Leg(1.0, speed_mps),
    ]
