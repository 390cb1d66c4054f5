"""The NMEA GGA sentence that tells a caster where the rover is."""

from functools import reduce
from operator import xor

from ...gnss.gps_time import DAY_NS, SECOND_NS, to_unix
from ...positioning.solution import Solution, Status

# Casters take no notice of a position that is marked as estimated, so coasting passes for a plain fix.
_QUALITIES = {Status.DGNSS: 2, Status.PPP: 2, Status.RTK_FIXED: 4, Status.RTK_FLOAT: 5}
_PLAIN_FIX = 1
_MINUTE_STEPS = 100_000


def gga_sentence(solution: Solution, leap_s: int | None = None, age_s: float = 0.0) -> str:
    """At most NMEA's 82 characters. With no geoid at hand, the height is the ellipsoid's, at separation 0.

    `age_s` is for a position that is repeated while there is no fix.
    """
    utc_ns = to_unix(solution.time_ns, leap_s) + round(age_s * SECOND_NS)
    minutes, centiseconds = divmod((utc_ns + 5_000_000) % DAY_NS // 10_000_000, 6000)
    fields = [
        "GPGGA",
        f"{minutes // 60:02}{minutes % 60:02}{centiseconds / 100:05.2f}",
        _angle(solution.latitude_deg, 2, "NS"),
        _angle(solution.longitude_deg, 3, "EW"),
        str(_PLAIN_FIX if age_s else _QUALITIES.get(solution.status, _PLAIN_FIX)),
        f"{min(max(len(solution.satellites), 4), 99):02}",  # fewer would read as no fix
        f"{min(solution.hdop or 9.9, 99.9):.1f}",
        f"{solution.height_m:.2f},M,0.0,M,,",
    ]
    body = ",".join(fields)
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def _angle(degrees: float, width: int, sides: str) -> str:
    whole, steps = divmod(round(abs(degrees) * 60 * _MINUTE_STEPS), 60 * _MINUTE_STEPS)
    return f"{whole:0{width}}{steps / _MINUTE_STEPS:08.5f},{sides[degrees < 0]}"
