"""A solution as gps_msgs/GPSFix, which unlike NavSatFix tells RTK fixed from float."""

import math
from typing import Any

import numpy as np

from ...gnss.gps_time import SECOND_NS, to_unix
from ...positioning.solution import Solution, Status

TYPE = "gps_msgs/msg/GPSFix"
# GPSStatus's values as numbers, since its releases before 2024 have no names for the RTK ones.
_STATUS = {
    Status.STANDALONE: 0,
    Status.COASTING: 0,
    Status.PPP: 1,
    Status.DGNSS: 18,
    Status.RTK_FIXED: 19,
    Status.RTK_FLOAT: 20,
}
_SOURCE_GPS = 1
_PRN_OFFSETS = {"G": 0, "R": 64, "J": 192, "E": 300, "C": 400}  # as gpsd numbers them
# The 95 % points of the chi distributions with one, two and three degrees of freedom.
_LINE_95, _PLANE_95, _SPACE_95 = 1.960, 2.448, 2.795


def extended_fix(kind: Any, fix: Any, solution: Solution | None, leap_s: int | None) -> Any:
    """`fix` is the epoch's NavSatFix. What is not known is NaN, or 0 for a dilution."""
    message = kind(
        header=fix.header, latitude=fix.latitude, longitude=fix.longitude, altitude=fix.altitude,
        position_covariance=fix.position_covariance, position_covariance_type=fix.position_covariance_type,
    )  # fmt: skip
    message.status.header, message.status.status = fix.header, fix.status.status
    unknown = "pitch roll dip err_pitch err_roll err_dip err_time"
    if solution is None:
        unknown += " track speed climb time err err_horz err_vert err_track err_speed err_climb"
    else:
        message.time = to_unix(solution.time_ns, leap_s) / SECOND_NS
        _fill_status(message.status, solution)
        _fill_dilutions(message, solution)
        _fill_motion(message, solution)
        covariance_m2 = solution.position_covariance_enu_m2
        message.err = _SPACE_95 * _largest_sigma(covariance_m2)
        message.err_horz = _PLANE_95 * _largest_sigma(covariance_m2[:2, :2])
        message.err_vert = _LINE_95 * math.sqrt(covariance_m2[2, 2])
    for name in unknown.split():
        setattr(message, name, math.nan)
    return message


def _fill_status(status: Any, solution: Solution) -> None:
    prns = [_PRN_OFFSETS[name[0]] + int(name[1:]) for name in solution.satellites]
    status.status = _STATUS[solution.status]
    status.satellites_used = status.satellites_visible = len(prns)
    status.satellite_used_prn = status.satellite_visible_prn = prns
    status.satellite_visible_z = np.degrees(solution.sky.elevation_rad).round().astype(int).tolist()
    status.satellite_visible_azimuth = (
        np.degrees(solution.sky.azimuth_rad).round().astype(int) % 360
    ).tolist()
    status.satellite_visible_snr = [0] * len(prns)
    if solution.status != Status.COASTING:
        status.position_source = status.motion_source = _SOURCE_GPS


def _fill_dilutions(message: Any, solution: Solution) -> None:
    if (squares := solution.sky.dilution()) is not None:
        east, north, up, clock = np.abs(squares).tolist()
        message.hdop, message.vdop, message.tdop = math.sqrt(east + north), math.sqrt(up), math.sqrt(clock)
        message.pdop, message.gdop = math.sqrt(east + north + up), math.sqrt(east + north + up + clock)


def _fill_motion(message: Any, solution: Solution) -> None:
    east_mps, north_mps, message.climb = solution.velocity_enu_mps.tolist()
    track_rad, covariance_m2ps2 = math.atan2(east_mps, north_mps), solution.velocity_covariance_enu_m2ps2
    message.speed, message.track = math.hypot(east_mps, north_mps), math.degrees(track_rad) % 360
    sine, cosine = math.sin(track_rad), math.cos(track_rad)
    axes = np.array([[sine, cosine, 0], [cosine, -sine, 0], [0, 0, 1]])  # along, across and up
    errors_mps = _LINE_95 * np.sqrt((axes @ covariance_m2ps2 @ axes.T).diagonal())
    message.err_speed, across_mps, message.err_climb = errors_mps.tolist()
    is_moving = across_mps < message.speed
    message.err_track = math.degrees(math.asin(across_mps / message.speed)) if is_moving else 180.0


def _largest_sigma(covariance: np.ndarray) -> float:
    return math.sqrt(np.linalg.eigvalsh(covariance)[-1])
