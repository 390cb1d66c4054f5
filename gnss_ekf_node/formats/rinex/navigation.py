"""Navigation files: ephemerides, Klobuchar coefficients and leap seconds."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ...gnss import gps_time
from ...gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds, NavMessage
from ...gnss.ephemeris_store import scheduled_ns, validity_ns
from ...gnss.records import Broadcast
from ...gnss.signals import SYSTEM_LETTERS, System, parse_satellite, system_of
from ..files import text
from ..files.compression import Chunks
from ..plausibility import plausible
from ..protocol import SourceState
from .header import VERSION_LABEL, Version, join_header, parse_time_ns, split_header, version_of

_HOLE = text.HOLE.decode()
_FIELD_COLUMNS = 19
_KEPLER_LINES = 8
_MAX_RECORD_LINES = 16
_GLONASS_STEP_NS = 900 * gps_time.SECOND_NS
_GLONASS_MALFUNCTION_FLAGS = (4, 5, 6, 7)  # the top one of three bits is the third string's flag
_NO_ACCURACY_INDEX = 15.0  # some writers give the index in place of metres, and no index stands for 15 m
_WHOLE_NUMBER = re.compile(r"E[-+]\d\d+$")
_SYSTEM_OF_KIND_2 = {"N": "G", "G": "R", "H": "S", "L": "E", "E": "E", "J": "J"}
_SUPPORTED_4 = {"GLNAV", "JLNAV", "EINAV", "EFNAV", "CD1", "CD2", "CD1D2", "RFDMA"}
_KLOBUCHAR_SYSTEMS = {"GPS": System.GPS, "QZS": System.QZSS, "BDS": System.BEIDOU}
_SKIPPED_SYSTEMS = {"S": "SBAS", "I": "NavIC"}


def recognise(opening: str) -> bool:
    version = version_of(opening)
    return version is not None and version.kind in _SYSTEM_OF_KIND_2


def read(blocks: Chunks, source: SourceState) -> Iterator[Broadcast]:
    version, header, blocks = split_header(blocks)
    yield from filter(partial(_is_sound, source), _from_header(version, header, source))
    malformed = False
    ephemerides: list[Ephemeris] = []
    for lines in _records(_without_headers(text.lines(blocks), version), version):
        source.damaged += malformed
        try:
            record, malformed = _decode(lines, version, source), False
        except (ValueError, IndexError):
            record, malformed = None, True
        if record is not None and _is_sound(source, record):
            source.decoded["RINEX ionosphere" if isinstance(record, Klobuchar) else "RINEX ephemeris"] += 1
            if isinstance(record, Ephemeris):
                ephemerides.append(record)
            else:
                yield record
    source.truncated |= malformed
    yield from _with_credible_times(ephemerides)


def _is_sound(source: SourceState, record: Broadcast) -> bool:
    return bool(plausible([record], source))


def _with_credible_times(ephemerides: list[Ephemeris]) -> Iterator[Ephemeris]:
    """Where a time of transmission is missing or cannot be true, the system's schedule stands in for it."""
    # Some writers put the time of writing there: no satellite sends two ephemerides of one kind at once.
    keys = [(each.satellite, getattr(each, "message", None), each.sent_ns) for each in ephemerides]
    sent_together = defaultdict(set)
    for key, ephemeris in zip(keys, ephemerides, strict=True):
        sent_together[key].add(ephemeris.toe_ns)
    for key, ephemeris in zip(keys, ephemerides, strict=True):
        earliest_ns, sent_ns = scheduled_ns(ephemeris), ephemeris.sent_ns or 0
        is_credible = earliest_ns <= sent_ns <= validity_ns(ephemeris)[1] and len(sent_together[key]) == 1
        yield ephemeris if is_credible else replace(ephemeris, sent_ns=earliest_ns)


def _from_header(version: Version, header: list[tuple[str, str]], source: SourceState) -> Iterator[Broadcast]:
    halves: dict[str, tuple[float, ...]] = {}
    for label, content in header:
        try:
            if label == "IONOSPHERIC CORR" and content[:3] in _KLOBUCHAR_SYSTEMS:
                halves.setdefault(content[:4], tuple(_numbers(content[5:53], 4, 12)))
            elif label in ("ION ALPHA", "ION BETA"):
                halves.setdefault("GPS" + label[4], tuple(_numbers(content[2:50], 4, 12)))
            elif label == "LEAP SECONDS" and (leap_s := int(content[:6].strip() or 0)) > 0:
                # BeiDou's files count from BeiDou time, often without saying so.
                behind_s = gps_time.BEIDOU_BEHIND_GPS_NS // gps_time.SECOND_NS
                from_beidou = leap_s < behind_s and (version.system == "C" or content[24:26] == "BD")
                yield LeapSeconds(leap_s + behind_s * from_beidou)
        except ValueError:
            source.damaged += 1
    for name, system in _KLOBUCHAR_SYSTEMS.items():
        alpha, beta = halves.get(name + "A"), halves.get(name + "B")
        if alpha and beta and any(alpha):
            yield Klobuchar(system, alpha, beta)


def _without_headers(lines: Iterator[str], version: Version) -> Iterator[str]:
    """Pass over the later headers of files that were joined end to end."""
    for line in lines:
        if line.endswith(VERSION_LABEL):
            join_header(version, f"{line}\nEND OF HEADER".encode("latin-1"))
            next((line for line in lines if line.endswith("END OF HEADER")), None)
        else:
            yield line


def _records(lines: Iterator[str], version: Version) -> Iterator[list[str]]:
    """A record runs to the start of the next, so those of unknown length can be passed over."""
    record: list[str] = []
    for line in lines:
        starts = line[0] in (">", _HOLE) if version.number >= 4 else not line.startswith("  ")
        if starts and record:
            if record[0] != _HOLE:
                yield record
            record = []
        if len(record) < _MAX_RECORD_LINES:
            record.append(line)
    if record and record[0] != _HOLE:
        yield record


def _decode(lines: list[str], version: Version, source: SourceState) -> Broadcast | None:
    """None for a record of no use to us. Raises ValueError or IndexError for a malformed one."""
    message = ""
    if version.number >= 4:
        _, kind, name, message, *subtype = lines[0].split()
        lines = lines[1:]
        if kind not in ("EPH", "ION") or name[0] + message not in _SUPPORTED_4 or subtype == ["JAPN"]:
            source.unsupported[f"RINEX {kind[:3]} {name[0]} {message[:4]}"] += 1
            return None
        if kind == "ION":
            values = _values(lines[:3], 3)
            return Klobuchar(System(SYSTEM_LETTERS.index(name[0])), tuple(values[:4]), tuple(values[4:8]))
    elif version.number < 3 and not lines[0][0].isalpha():
        # RINEX 2 has no system letter, and so stands one column to the left.
        lines = [_SYSTEM_OF_KIND_2[version.kind] + lines[0], *(" " + line for line in lines[1:])]
    if lines[0][0] in _SKIPPED_SYSTEMS:
        source.unsupported[f"RINEX {_SKIPPED_SYSTEMS[lines[0][0]]} ephemeris"] += 1
        return None
    satellite, time_ns = parse_satellite(lines[0][:3]), parse_time_ns(lines[0][3:23])
    if system_of(satellite) == System.GLONASS:
        if not any(_values(lines, 4)[3::4]):
            source.unsupported["RINEX GLONASS ephemeris without an orbit"] += 1  # a satellite under test
            return None
        return _glonass(satellite, time_ns, lines)
    return _kepler(satellite, time_ns, lines, message)


def _kepler(satellite: int, toc_ns: int, lines: list[str], message_name: str) -> KeplerEphemeris:
    if len(lines) < _KEPLER_LINES:
        raise ValueError("lines are missing")
    (
        af0, af1, af2,
        issue, crs, delta_n, mean_anomaly,
        cuc, eccentricity, cus, sqrt_a,
        toe_s, cic, node, cis,
        inclination, crc, perigee, node_rate,
        inclination_rate, data_sources, _, _,
        accuracy_m, health, first_delay_s, second_delay_s,
    ) = _values(lines, _KEPLER_LINES - 1)  # fmt: skip
    if not (4000 < sqrt_a < 8000 and 0 <= eccentricity < 0.5 and 0 <= toe_s <= 604_800 and abs(af0) < 1):
        raise ValueError("not a navigation satellite's orbit")
    # The week field is often rolled over, another system's, or that of transmission. The date is not.
    toe_ns = gps_time.nearest(round(toe_s) * gps_time.SECOND_NS, gps_time.WEEK_NS, toc_ns)
    system, behind_ns = system_of(satellite), 0
    if system == System.GALILEO:
        message = NavMessage(message_name) if message_name else _galileo_message(int(data_sources))
    elif system == System.BEIDOU:
        message, behind_ns = NavMessage.D1D2, gps_time.BEIDOU_BEHIND_GPS_NS
    else:
        message, second_delay_s = NavMessage.LNAV, 0.0  # that field is the IODC
        accuracy_m = math.nan if accuracy_m == _NO_ACCURACY_INDEX else accuracy_m
    sent_ns = _sent_ns(_sent_s(lines[_KEPLER_LINES - 1]), gps_time.WEEK_NS, toe_ns)
    return KeplerEphemeris(
        satellite=satellite, message=message, toe_ns=toe_ns + behind_ns, toc_ns=toc_ns + behind_ns,
        issue=int(issue), health=int(health), accuracy_m=accuracy_m if accuracy_m >= 0 else math.nan,
        sqrt_a_sqrtm=sqrt_a, eccentricity=eccentricity, inclination_rad=inclination,
        inclination_rate_radps=inclination_rate, node_rad=node, node_rate_radps=node_rate,
        perigee_rad=perigee, mean_anomaly_rad=mean_anomaly, delta_n_radps=delta_n,
        cuc_rad=cuc, cus_rad=cus, crc_m=crc, crs_m=crs, cic_rad=cic, cis_rad=cis,
        af0_s=af0, af1_sps=af1, af2_sps2=af2, group_delays_s=(first_delay_s, second_delay_s),
        sent_ns=sent_ns and sent_ns + behind_ns,
    )  # fmt: skip


def _sent_s(line: str) -> float:
    """The orbit is whole without its last line's numbers."""
    try:
        return _numbers(line[4:], 1, _FIELD_COLUMNS)[0]
    except ValueError:
        return math.inf


def _sent_ns(sent_s: float, period_ns: int, toe_ns: int) -> int | None:
    """From a time of the week or the day, which may count from the one before. A huge one means unknown."""
    if not abs(sent_s) * gps_time.SECOND_NS < 2 * gps_time.WEEK_NS:
        return None
    return gps_time.nearest(round(sent_s) * gps_time.SECOND_NS, period_ns, toe_ns)


def _galileo_message(data_sources: int) -> NavMessage:
    """Bits 8 and 9 say which pair of bands the clock is for. Without them, bit 1 marks F/NAV."""
    for_e5a, for_e5b = data_sources >> 8 & 1, data_sources >> 9 & 1
    is_fnav = for_e5a if for_e5a != for_e5b else data_sources & 2
    return NavMessage.FNAV if is_fnav else NavMessage.INAV


def _glonass(satellite: int, utc_ns: int, lines: list[str]) -> GlonassEphemeris:
    values = _values(lines, 4)
    if len(lines[3]) <= 4 + 2 * _FIELD_COLUMNS:
        raise ValueError("cut before the last acceleration")
    position, velocity, acceleration = (
        (1e3 * values[i], 1e3 * values[i + 4], 1e3 * values[i + 8]) for i in (3, 4, 5)
    )
    channel = (int(values[10]) + 128) % 256 - 128  # some writers print a signed byte as unsigned
    if not (2e7 < math.hypot(*position) < 5e7 and -7 <= channel <= 13 and abs(values[0]) < 1):
        raise ValueError("not a navigation satellite's orbit")
    # RINEX 3.05 added a line, where a huge number means unknown.
    _, delta_tau_s, _, flags = _numbers(lines[4][4:] if len(lines) > 4 else "", 4, _FIELD_COLUMNS)
    sent_ns = _sent_ns(values[2], gps_time.DAY_NS, utc_ns)
    return GlonassEphemeris(
        satellite=satellite,
        toe_ns=gps_time.from_utc(gps_time.nearest(0, _GLONASS_STEP_NS, utc_ns)),
        channel=channel,
        health=int(values[6]) or int(flags in _GLONASS_MALFUNCTION_FLAGS),
        position_ecef_m=position,
        velocity_ecef_mps=velocity,
        acceleration_ecef_mps2=acceleration,
        tau_s=-values[0],
        gamma_sps=values[1],
        delta_tau_s=delta_tau_s if abs(delta_tau_s) < 1e-6 else 0.0,
        sent_ns=sent_ns and gps_time.from_utc(sent_ns),
    )


def _values(lines: list[str], line_count: int) -> list[float]:
    """Three numbers after the date on the first line, and four on each further one."""
    if len(lines) < line_count:
        raise ValueError("lines are missing")
    values = _numbers(lines[0][4 + _FIELD_COLUMNS :], 3, _FIELD_COLUMNS)
    for line in lines[1:line_count]:
        values += _numbers(line[4:], 4, _FIELD_COLUMNS)
    return values


def _numbers(fields: str, count: int, columns: int) -> list[float]:
    """Fixed-width Fortran numbers, which may touch. Blank and absent ones are zero."""
    fields = fields[: count * columns].rstrip().upper().replace("D", "E")
    if len(fields) % columns and not _WHOLE_NUMBER.search(fields):
        raise ValueError("cut inside a number")
    numbers = [
        float(fields[start : start + columns].strip() or 0) for start in range(0, count * columns, columns)
    ]
    if not math.isfinite(sum(numbers)):
        raise ValueError("not finite")
    return numbers
