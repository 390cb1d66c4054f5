"""What the satellites broadcast. Every time is GPS time, BeiDou's and GLONASS's too."""

from dataclasses import dataclass, field
from enum import Enum

Vector = tuple[float, float, float]


class NavMessage(str, Enum):
    LNAV = "LNAV"  # GPS and QZSS
    INAV = "INAV"  # Galileo, clock for E1 with E5b
    FNAV = "FNAV"  # Galileo, clock for E1 with E5a
    D1D2 = "D1D2"  # BeiDou, clock for B3I


@dataclass(frozen=True, slots=True)
class KeplerEphemeris:
    """Orbit and clock of a GPS, Galileo, BeiDou or QZSS satellite."""

    satellite: int
    message: NavMessage
    toe_ns: int
    toc_ns: int
    issue: int  # IODE, IODnav or AODE
    health: int  # the bits as RINEX 3 lays them out; see signal_health.py
    accuracy_m: float  # URA or SISA; NaN where the satellite predicts none
    sqrt_a_sqrtm: float
    eccentricity: float
    inclination_rad: float
    inclination_rate_radps: float
    node_rad: float
    node_rate_radps: float
    perigee_rad: float
    mean_anomaly_rad: float
    delta_n_radps: float
    cuc_rad: float
    cus_rad: float
    crc_m: float
    crs_m: float
    cic_rad: float
    cis_rad: float
    af0_s: float
    af1_sps: float
    af2_sps2: float
    # GPS and QZSS: (TGD, 0). Galileo: BGD of (E5a, E5b). BeiDou: (TGD1, TGD2).
    group_delays_s: tuple[float, float]
    # When it was sent or received. None means just now, as in a live stream.
    sent_ns: int | None = field(default=None, compare=False)
    # LNAV's warning that the signal may be worse than `accuracy_m`. None if the source does not pass it on.
    alert: bool | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    """State vector in PZ-90 and clock of a GLONASS satellite."""

    satellite: int
    toe_ns: int
    channel: int  # -7 to 6
    health: int  # 0 is healthy
    position_ecef_m: Vector
    velocity_ecef_mps: Vector
    acceleration_ecef_mps2: Vector  # by the Sun and the Moon
    tau_s: float  # the ICD's sign: the clock's offset is -tau
    gamma_sps: float
    delta_tau_s: float = 0.0  # delay of L2 against L1
    sent_ns: int | None = field(default=None, compare=False)  # as a KeplerEphemeris's


Ephemeris = KeplerEphemeris | GlonassEphemeris


@dataclass(frozen=True)
class Klobuchar:
    """Ionosphere coefficients in the ICD's units, seconds and semicircles."""

    system: int  # the System that broadcast them: GPS, QZSS or BeiDou
    alpha: tuple[float, ...]
    beta: tuple[float, ...]


@dataclass(frozen=True)
class LeapSeconds:
    gps_minus_utc_s: int
