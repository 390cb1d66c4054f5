"""Every parameter, declared once. The node, the commands, the YAML and the manual all read this."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from ..errors import InputError
from ..formats.tables.coordinates import checked_ecef, checked_llh, ecef_from_llh, parse_coordinates
from ..gnss.ephemeris import Vector
from ..gnss.signals import SYSTEM_LETTERS
from .declaration import Parameter, declare, unknown_name

FORMAT_VERSION = 1
_SAME_PLACE_M = 0.02  # the rounding of degrees to seven decimals, and of metres to two
_STANDALONE, _RTK, _PPP = ("standalone",), ("rtk",), ("ppp",)


def _systems(letters: str) -> str:
    if not letters or set(letters.upper()) - set(SYSTEM_LETTERS):
        raise ValueError(f"it must be letters from {SYSTEM_LETTERS}, such as GE")
    return "".join(letter for letter in SYSTEM_LETTERS if letter in letters.upper())


def _datum(values: tuple[float, ...]) -> tuple[float, ...]:
    if values and not (len(values) == 3 and abs(values[0]) <= 90 and abs(values[1]) <= 180):
        raise ValueError("it must be [latitude, longitude, height] in that order, within 90 and 180 degrees")
    return values


def _on_earth(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) == 3 and max(map(abs, values[:2])) <= 360 and abs(values[2]) < 1e5:
        raise ValueError("it must be Earth-fixed metres; degrees go in base_llh, or after --base-llh")
    return values and checked_ecef(values)


def _llh(values: tuple[float, ...]) -> tuple[float, ...]:
    return values and checked_llh(values)


def _on_robot(values: tuple[float, ...]) -> tuple[float, ...]:
    if values and not (len(values) == 3 and math.hypot(*values) <= 500):  # the longest ships are shorter
        raise ValueError("it must be [forward, left, up] in metres, such as [0.3, 0.0, 0.8]")
    return values or (0.0, 0.0, 0.0)


def _frame(name: str) -> str:
    if not name or name.startswith("/") or any(character.isspace() for character in name):
        raise ValueError("it must be a tf frame name, with no blank and no leading slash")
    return name


def _version(version: int) -> int:
    if version != FORMAT_VERSION:
        raise ValueError(f"this release reads version {FORMAT_VERSION}")
    return version


@dataclass(frozen=True, kw_only=True)
class Config:
    """The navigator's and the node's settings. A bad value raises InputError."""

    # fmt: off
    format_version: int = declare(
        FORMAT_VERSION, "Version of the parameter file's layout.", "Input", check=_version)
    driver: str = declare(
        "auto", "Driver to listen to; auto takes whichever appears. raw listens to gnss/raw alone.", "Input",
        choices=("auto", "ublox_dgnss", "ublox", "septentrio", "novatel_oem7", "novatel_gps", "gnss_comm",
                 "raw"))
    navigation_files: tuple[str, ...] = declare(
        (), "RINEX navigation files, for a receiver or driver that sends no ephemerides.", "Input", item=str)
    ephemeris_cache: str = declare(
        "auto", "The node's warm-start file: a path, auto for one under the ROS home folder, or none.",
        "Input")
    systems: str = declare(
        SYSTEM_LETTERS, "Systems to use: G GPS, R GLONASS, E Galileo, C BeiDou, J QZSS.", "Input",
        check=_systems, tunable=True)
    bands: str = declare(
        "all", "Bands for the standalone solution: all, or the primary one (L1, E1, B1) alone.", "Input",
        choices=("all", "primary"), modes=_STANDALONE)
    elevation_mask_deg: float = declare(
        5.0, "Satellites below this are left out.", "Input", unit="deg", limits=(0, 60), tunable=True)
    cn0_mask_dbhz: float = declare(
        15.0, "Signals weaker than this are left out.", "Input", unit="dB-Hz", limits=(0, 55), tunable=True)

    mode: str = declare(
        "auto", "auto is RTK while a base's corrections arrive, and standalone otherwise.", "Filter",
        choices=("auto", "standalone", "rtk", "ppp"))
    estimator: str = declare(
        "robust", "robust adds reweighting, learnt noise, carrier phase and lasting errors to the plain "
        "8-state filter.", "Filter", choices=("robust", "plain"), modes=_STANDALONE)
    filter_form: str = declare(
        "kalman", "How the covariance is kept. All forms give the same answer.", "Filter",
        choices=("kalman", "square_root", "ud", "information", "srif"))
    motion_model: str = declare(
        "constant_velocity", "How the antenna is expected to move.", "Filter",
        choices=("constant_velocity", "random_walk", "constant_acceleration", "speed_heading",
                 "coordinated_turn", "static"))
    horizontal_acceleration_psd: float = declare(
        1.0, "Process noise along the ground: the velocity variance gained each second.", "Filter",
        unit="m^2/s^3", limits=(1e-6, 1e4), tunable=True)
    vertical_acceleration_psd: float = declare(
        0.02, "Process noise in height. Raise it for a drone.", "Filter",
        unit="m^2/s^3", limits=(1e-6, 1e4), tunable=True)
    max_coasting_s: float = declare(
        10.0, "How long a position is still given when no measurement updates it.", "Filter",
        unit="s", limits=(0, 3600), tunable=True)

    clock_model: str = declare(
        "tcxo_low", "The receiver's oscillator; allan takes clock_h0 and clock_h_minus2, and psd takes "
        "clock_sf and clock_sg.", "Clock",
        choices=("tcxo_low", "tcxo_high", "ocxo", "rubidium", "caesium", "allan", "psd"), tunable=True,
        modes=_STANDALONE)
    clock_h0: float = declare(
        2e-19, "Allan coefficient of white frequency noise.", "Clock", unit="s", limits=(0, 1e-10),
        tunable=True, modes=_STANDALONE)
    clock_h_minus2: float = declare(
        2e-20, "Allan coefficient of random-walk frequency noise.", "Clock", unit="1/s",
        limits=(1e-36, 1e-10), tunable=True, modes=_STANDALONE)
    clock_sf: float = declare(
        0.009, "Spectral density S_f of the clock bias's noise.", "Clock", unit="m^2/s", limits=(0, 1e8),
        tunable=True, modes=_STANDALONE)
    clock_sg: float = declare(
        0.0355, "Spectral density S_g of the clock drift's noise.", "Clock", unit="m^2/s^3",
        limits=(1e-18, 1e8), tunable=True, modes=_STANDALONE)

    use_doppler: bool = declare(True, "Use range rates.", "Measurements", tunable=True)
    use_carrier: bool = declare(
        True, "Use the carrier's change between epochs in the robust standalone solution.", "Measurements",
        modes=_STANDALONE)
    weighting: str = declare(
        "both", "What a signal's noise depends on. Without C/N0, elevation is used.", "Measurements",
        choices=("elevation", "cn0", "both"), tunable=True)
    pseudorange_sigma_m: float = declare(
        1.0, "Noise of a pseudorange from a clear signal at the zenith. The robust estimator scales it.",
        "Measurements", unit="m", limits=(0.01, 100), tunable=True)
    range_rate_sigma_mps: float = declare(
        0.05, "Noise of a range rate from a clear signal at the zenith. The robust estimator scales it.",
        "Measurements", unit="m/s", limits=(0.001, 10), tunable=True)

    fault_detection: bool = declare(
        True, "Test the innovations, and correct the faults found.", "Integrity", tunable=True)
    false_alarm_probability: float = declare(
        1e-3, "Chance that a sound update fails the overall model test.", "Integrity", limits=(1e-9, 0.2),
        tunable=True)
    integrity_risk: float = declare(
        1e-5, "Chance in each epoch that the error may exceed a protection level.", "Integrity",
        limits=(1e-9, 0.01), tunable=True)

    base_ecef: tuple[float, ...] = declare(
        (), "The base antenna's Earth-fixed [x, y, z]. Empty takes it from the corrections.", "RTK",
        unit="m", item=float, from_text=parse_coordinates, check=_on_earth, modes=_RTK)
    base_llh: tuple[float, ...] = declare(
        (), "The same position as [latitude, longitude, height above the ellipsoid].", "RTK",
        unit="deg, deg, m", item=float, from_text=parse_coordinates, check=_llh, modes=_RTK)
    max_correction_age_s: float = declare(
        30.0, "Corrections older than this are not used.", "RTK", unit="s", limits=(1, 300), tunable=True,
        modes=_RTK)
    fix_ambiguities: bool = declare(
        True, "Resolve the carrier's integers. Off keeps the float solution.", "RTK", tunable=True,
        modes=_RTK)
    ambiguity_ratio: float = declare(
        3.0, "How many times worse the second-best integers must fit than the best.", "RTK",
        limits=(1.5, 100), tunable=True, modes=_RTK)

    product_files: tuple[str, ...] = declare(
        (), "Precise products: SP3 orbits, RINEX clocks, ANTEX and Bias-SINEX.", "PPP", item=str)
    antenna_type: str = declare(
        "", "The rover's antenna and radome as ANTEX names them. Empty takes them from the data.", "PPP",
        modes=_RTK + _PPP)

    frame_id: str = declare("gnss", "The antenna's frame.", "Output", check=_frame)
    antenna_offset: tuple[float, ...] = declare(
        (0.0, 0.0, 0.0), "The antenna's place in base_link: [forward, left, up]. For the heading and tf.",
        "Output", unit="m", item=float, check=_on_robot)
    publish_antenna_tf: bool = declare(
        False, "Publish the transform from base_link to frame_id, from antenna_offset.", "Output")
    stamp_source: str = declare(
        "measurement", "measurement maps the receiver's time on to the ROS clock; gnss_time is UTC, for a "
        "synchronised host; arrival is the driver's stamp, or the time of arrival.", "Output",
        choices=("measurement", "arrival", "gnss_time"), tunable=True)
    latency_s: float = declare(
        0.0, "The least time from a measurement to its arrival, which stamp_source measurement takes off.",
        "Output", unit="s", limits=(0, 2), tunable=True)
    map_frame_id: str = declare(
        "gnss_enu", "The local east-north-up frame at the datum.", "Output", check=_frame)
    datum: tuple[float, ...] = declare(
        (), "Origin of the local frame: [latitude, longitude, ellipsoidal height]. Empty takes the first "
        "good fix.", "Output", unit="deg, deg, m", item=float, from_text=parse_coordinates, check=_datum,
        tunable=True)
    course_as_orientation: bool = declare(
        False, "The vehicle moves the way it points, so its course over ground is published as its "
        "orientation.", "Output", tunable=True)
    min_course_speed_mps: float = declare(
        0.5, "Below this speed the course is not published.", "Output", unit="m/s", limits=(0.05, 50),
        tunable=True)
    # fmt: on

    def __post_init__(self) -> None:
        for name, parameter in PARAMETERS.items():
            object.__setattr__(self, name, parameter.parse(name, getattr(self, name)))
        if self.base_ecef and self.base_llh:
            apart_m = math.dist(self.base_ecef, ecef_from_llh(self.base_llh))
            if apart_m > _SAME_PLACE_M:
                raise InputError(f"parameters base_ecef and base_llh lie {apart_m:.2f} m apart: keep one")

    @cached_property
    def base_position_ecef_m(self) -> Vector | None:
        """The base's position from base_ecef or base_llh; None leaves it to the corrections."""
        if self.base_ecef:
            return checked_ecef(self.base_ecef)
        return ecef_from_llh(self.base_llh) if self.base_llh else None

    def updated(self, values: Mapping[str, Any]) -> Config:
        """A copy with these parameters changed. A misspelt name is reported with the nearest real one."""
        for name in values:
            if name not in PARAMETERS:
                raise unknown_name(str(name), PARAMETERS)
        return replace(self, **values)


PARAMETERS: dict[str, Parameter] = {entry.name: entry.metadata["parameter"] for entry in fields(Config)}
