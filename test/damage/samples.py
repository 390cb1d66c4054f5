"""A few sound epochs in each format, as lists of parts: frames, messages or records of text."""

import datetime
import gzip
from functools import cache
from itertools import islice

import pytest

from gnss_ekf_node import read
from gnss_ekf_node.formats.protocol import MALFORMED, SourceState
from gnss_ekf_node.formats.stream import Framer
from gnss_ekf_node.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, to_calendar, week_tow
from gnss_ekf_node.gnss.odometry import WheelSample
from gnss_ekf_node.gnss.records import Broadcast, FromBase
from gnss_ekf_node.gnss.signals import code_name, satellite_name
from gnss_ekf_node.simulation.drive import simulate

from ..formats.products import samples as products
from ..formats.rinex import samples as rinex

EPOCHS = 4
DRIVE = simulate(seed=4, duration_s=EPOCHS, systems="GRE", bands=2, signals=28, faults=False)


@cache
def broadcast():
    return [record for record in DRIVE.records() if not isinstance(record, Epoch)]


@cache
def epochs():
    return [epoch for epoch, _ in DRIVE.epochs()]


@cache
def precise():
    return [products.true_orbits(DRIVE), products.true_clocks(DRIVE), products.point_antennas(DRIVE)]


def wheels():
    """At 5 Hz, from before the first epoch."""
    times_ns = range(DRIVE.start_ns - SECOND_NS, DRIVE.start_ns + (EPOCHS - 1) * SECOND_NS, SECOND_NS // 5)
    return [WheelSample(time_ns + SECOND_NS // 5, 0.75, 0.125) for time_ns in times_ns]


def frames_of(log):
    return [frame for _, frame in Framer(SourceState()).frames(log, final=True)]


def beside_the_rover(records):
    """A base's records, each epoch followed by the rover's of that instant."""
    rover = iter(epochs())
    for record in records:
        yield record if isinstance(record, Broadcast) else FromBase(record)
        if isinstance(record, Epoch) and (epoch := next(rover, None)):
            yield epoch


def with_base(records):
    """A rover's records, each epoch after the base's of that instant."""
    base = DRIVE.base()
    base_epochs = (FromBase(epoch) for epoch, _ in base.epochs())
    yield from [*broadcast(), FromBase(base.station)]
    for record in records:
        yield from islice(base_epochs, isinstance(record, Epoch))
        yield record


@cache
def excerpt(path):
    """A real log's decoded broadcast data; one frame of each kind and a few epochs' frames; their time."""
    kinds, runs = {}, [[]]
    source = SourceState(
        next(record.time_ns for record in read(path, preload=True) if isinstance(record, Epoch))
    )
    known, last_ns = {}, None
    with path.open("rb") as file:
        frames = Framer(source).frames(file.read(400_000), final=True)
    for protocol, frame in frames:
        source.decoded.clear()
        try:
            records = protocol.decode(frame)
        except MALFORMED:
            continue
        known.update((repr(record), record) for record in records if isinstance(record, Broadcast))
        for kind in source.decoded:
            kinds[kind] = frame, len(runs)
            runs[-1].append(frame)
        if times_ns := [record.time_ns for record in records if isinstance(record, Epoch)]:
            runs, last_ns = [*runs, []], times_ns[0]
    others = [frame for frame, run in kinds.values() if run < len(runs) - EPOCHS]
    return list(known.values()), others + [frame for run in runs[-EPOCHS - 1 : -1] for frame in run], last_ns


def _second(epoch):
    return (to_calendar(epoch.time_ns) - rinex.START).total_seconds()


def _by_satellite(epoch):
    values = {}
    for row, satellite in enumerate(epoch.satellite.tolist()):
        columns = epoch.pseudorange_m, epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz
        values.setdefault(satellite_name(satellite), []).extend(column[row] for column in columns)
    return values


def observations(version):
    if version == 2:
        header = rinex.header_2(["C1", "L1", "D1", "S1", "P2", "L2", "D2", "S2"])
        return [header, *(rinex.epoch_2(_second(epoch), _by_satellite(epoch)) for epoch in epochs())]
    codes = {}
    for satellite, code in zip(epochs()[0].satellite.tolist(), epochs()[0].code.tolist(), strict=True):
        codes.setdefault(satellite_name(satellite)[0], {})[code_name(code)] = None
    types = {system: " ".join(kind + code for code in codes[system] for kind in "CLDS") for system in codes}
    place = "".join(f"{value:14.4f}" for value in DRIVE.station.position_ecef_m)
    lines = rinex.line(place, "APPROX POSITION XYZ"), rinex.line("  1 R01  1", "GLONASS SLOT / FRQ #")
    header = rinex.observation_header(*lines, types=types)
    return [header, *(rinex.epoch(_second(epoch), _by_satellite(epoch)) for epoch in epochs())]


def _kepler_values(orbit):
    week, toe_s = week_tow(orbit.toe_ns)
    return (
        orbit.af0_s, orbit.af1_sps, orbit.af2_sps2,
        orbit.issue, orbit.crs_m, orbit.delta_n_radps, orbit.mean_anomaly_rad,
        orbit.cuc_rad, orbit.eccentricity, orbit.cus_rad, orbit.sqrt_a_sqrtm,
        toe_s, orbit.cic_rad, orbit.node_rad, orbit.cis_rad,
        orbit.inclination_rad, orbit.crc_m, orbit.perigee_rad, orbit.node_rate_radps,
        orbit.inclination_rate_radps, 517, week, 0,
        2.0, 0, *orbit.group_delays_s,
        week_tow(DRIVE.start_ns)[1] - 60, 4,
    )  # fmt: skip


def _glonass_values(orbit):
    axes = zip(orbit.position_ecef_m, orbit.velocity_ecef_mps, orbit.acceleration_ecef_mps2, strict=True)
    lines = zip(axes, (0, orbit.channel, 0), strict=True)
    return (
        -orbit.tau_s,
        orbit.gamma_sps,
        0,
        *(v for axis, last in lines for v in (*(m / 1e3 for m in axis), last)),
    )


def navigation(version):
    halves = ("GPSA", "1.1176E-08"), ("GPSB", "9.0112E+04")
    lines = [rinex.line(f"{kind} " + f"{value:>12}" * 4, "IONOSPHERIC CORR") for kind, value in halves]
    parts = [rinex.navigation(lines=[*lines, rinex.line("    18", "LEAP SECONDS")], version=version)]
    for orbit in broadcast():
        if isinstance(orbit, KeplerEphemeris):
            kind, values, time = orbit.message.value, _kepler_values(orbit), to_calendar(orbit.toc_ns)
        elif isinstance(orbit, GlonassEphemeris):
            kind, values, time = "FDMA", _glonass_values(orbit), to_calendar(orbit.toe_ns - 18 * SECOND_NS)
        else:
            continue
        name = satellite_name(orbit.satellite)
        if version >= 3:
            parts.append(f"> EPH {name} {kind}\n" * (version >= 4) + rinex.ephemeris(name, values, time))
        elif name[0] == "G":
            parts.append(rinex.ephemeris(f"{int(name[1:]):2}", values, time))
    return parts


def hatanaka():
    return pytest.importorskip("hatanaka").rnx2crx("".join(observations(3))).splitlines(keepends=True)


def gzipped():
    return [gzip.compress(part.encode(), mtime=0) for part in observations(3)]


def _names():
    return list(_by_satellite(epochs()[0]))


def antex():
    valid = rinex.line("  2020     1     1     0     0    0.0000000", "VALID FROM")
    offsets = {system: {f"{system}0{band}": (10, 20, 900) for band in "125"} for system in "GRE"}
    satellites = [products.antex_entry("BLOCK IIF", name, offsets[name[0]], lines=valid) for name in _names()]
    return [products.antex(), *satellites, products.antex_entry("TESTANT1        NONE", "", offsets["G"])]


def biases():
    day = to_calendar(DRIVE.start_ns)
    span = " ".join(f"{day + datetime.timedelta(days):%Y:%j}:00000" for days in (0, 1))
    lines = [products.bias_line("OSB", name, "C1C", "", 1.5, span) for name in _names()]
    lines += [products.bias_line("DSB", name, "C1C", "C1W", 0.5, span) for name in _names()[:3]]
    return products.bias_file(*lines).splitlines(keepends=True)
