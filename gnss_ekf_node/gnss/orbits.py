"""Satellite positions and clocks from broadcast ephemerides."""

import math

import numpy as np

from .constants import EARTH_ROTATION_RADPS, SPEED_OF_LIGHT_MPS
from .ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from .gps_time import BEIDOU_BEHIND_GPS_NS, SECOND_NS, WEEK_NS
from .satellite_types import is_geostationary
from .signals import System, system_of

# Each ICD fixes its own gravitational constant, m^3/s^2, and Earth rotation rate, rad/s.
_CONSTANTS = {
    System.GPS: (3.986005e14, EARTH_ROTATION_RADPS),
    System.QZSS: (3.986005e14, EARTH_ROTATION_RADPS),
    System.GALILEO: (3.986004418e14, EARTH_ROTATION_RADPS),
    System.BEIDOU: (3.986004418e14, 7.292115e-5),
    System.GLONASS: (3.9860044e14, 7.292115e-5),
}
_GLONASS_J2_M2 = 1.0826257e-3 * 6_378_136.0**2
_GLONASS_STEP_S = 60.0
_GEOSTATIONARY_TILT_RAD = math.radians(-5.0)


def broadcast_state(ephemeris: Ephemeris, time_ns: int) -> tuple[np.ndarray, float]:
    """ECEF position in metres and clock offset in seconds at one time."""
    position_ecef_m, clock_s = broadcast_states(ephemeris, time_ns, np.zeros(1))
    return position_ecef_m[0], float(clock_s[0])


def broadcast_states(
    ephemeris: Ephemeris, time_ns: int, after_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Positions (k, 3) and clock offsets (k,) at k times. The clock holds relativity but no group delay."""
    age_s = (time_ns - ephemeris.toe_ns) / SECOND_NS + after_s
    if isinstance(ephemeris, GlonassEphemeris):
        return _glonass_positions(ephemeris, age_s), ephemeris.gamma_sps * age_s - ephemeris.tau_s
    return _kepler_states(ephemeris, age_s)


def _kepler_states(eph: KeplerEphemeris, age_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # IS-GPS-200, table 20-IV.
    system = system_of(eph.satellite)
    gm, spin_radps = _CONSTANTS[system]
    a_m, e = eph.sqrt_a_sqrtm**2, eph.eccentricity
    mean_anomaly = eph.mean_anomaly_rad + (math.sqrt(gm / a_m**3) + eph.delta_n_radps) * age_s
    anomaly = mean_anomaly + e * np.sin(mean_anomaly)
    for _ in range(3):  # enough for 0.1 mm up to an eccentricity of 0.3
        anomaly -= (anomaly - e * np.sin(anomaly) - mean_anomaly) / (1 - e * np.cos(anomaly))
    sin_anomaly, cos_anomaly = np.sin(anomaly), np.cos(anomaly)

    argument = np.arctan2(math.sqrt(1 - e**2) * sin_anomaly, cos_anomaly - e) + eph.perigee_rad
    sin_2u, cos_2u = np.sin(2 * argument), np.cos(2 * argument)
    argument += eph.cus_rad * sin_2u + eph.cuc_rad * cos_2u
    radius_m = a_m * (1 - e * cos_anomaly) + eph.crs_m * sin_2u + eph.crc_m * cos_2u
    inclination = eph.inclination_rad + eph.inclination_rate_radps * age_s
    inclination += eph.cis_rad * sin_2u + eph.cic_rad * cos_2u

    own_toe_ns = eph.toe_ns - (BEIDOU_BEHIND_GPS_NS if system == System.BEIDOU else 0)
    node = eph.node_rad + eph.node_rate_radps * age_s - spin_radps * (own_toe_ns % WEEK_NS) / SECOND_NS
    y_m, z_m = _turn(radius_m * np.sin(argument), 0.0, inclination)
    x_m, y_m = _turn(radius_m * np.cos(argument), y_m, node)
    if system == System.BEIDOU and is_geostationary(eph):  # their elements refer to a tilted plane
        y_m, z_m = _turn(y_m, z_m, -_GEOSTATIONARY_TILT_RAD)
    x_m, y_m = _turn(x_m, y_m, -spin_radps * age_s)

    clock_age_s = age_s + (eph.toe_ns - eph.toc_ns) / SECOND_NS
    relativity_s = -2 * math.sqrt(gm * a_m) * e / SPEED_OF_LIGHT_MPS**2 * sin_anomaly
    clock_s = eph.af0_s + (eph.af1_sps + eph.af2_sps2 * clock_age_s) * clock_age_s + relativity_s
    return np.array([x_m, y_m, z_m]).T, clock_s


def _turn(
    x: np.ndarray, y: np.ndarray | float, angle_rad: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    sin, cos = np.sin(angle_rad), np.cos(angle_rad)
    return x * cos - y * sin, x * sin + y * cos


def _glonass_positions(eph: GlonassEphemeris, ages_s: np.ndarray) -> np.ndarray:
    """Runge-Kutta integration from the reference time to each age in turn."""
    state = np.array([*eph.position_ecef_m, *eph.velocity_ecef_mps])
    positions_m = np.empty((len(ages_s), 3))
    reached_s = 0.0
    for row, age_s in enumerate(ages_s.tolist()):
        steps = max(1, math.ceil(abs(age_s - reached_s) / _GLONASS_STEP_S))
        h_s = (age_s - reached_s) / steps
        for _ in range(steps):
            k1 = _glonass_rates(state, eph)
            k2 = _glonass_rates(state + h_s / 2 * k1, eph)
            k3 = _glonass_rates(state + h_s / 2 * k2, eph)
            k4 = _glonass_rates(state + h_s * k3, eph)
            state = state + h_s / 6 * (k1 + 2 * (k2 + k3) + k4)
        positions_m[row], reached_s = state[:3], age_s
    return positions_m


def _glonass_rates(state: np.ndarray, eph: GlonassEphemeris) -> np.ndarray:
    # GLONASS ICD, appendix A.3.1.2: gravity with J2, in the rotating frame.
    gm, spin = _CONSTANTS[System.GLONASS]
    x, y, z, vx, vy, vz = state.tolist()
    ax, ay, az = eph.acceleration_ecef_mps2
    r2 = x * x + y * y + z * z
    central = gm / r2**1.5
    oblate = 1.5 * _GLONASS_J2_M2 * central / r2
    pull = -central - oblate * (1 - 5 * z * z / r2)
    ax += (pull + spin**2) * x + 2 * spin * vy
    ay += (pull + spin**2) * y - 2 * spin * vx
    az += (pull - 2 * oblate) * z
    return np.array([vx, vy, vz, ax, ay, az])
