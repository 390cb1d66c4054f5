"""What is damaged. To add a format, add a line to TARGETS, or to LOGS for a real recording."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from itertools import chain, cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gnss_ekf_node import Config, InputError, Navigator
from gnss_ekf_node.cli.report import write_report
from gnss_ekf_node.cli.writers import csv_lines, csv_row, geojson_lines, tum_lines
from gnss_ekf_node.config.parameter_file import read_parameter_file
from gnss_ekf_node.formats.bags.timed_messages import timed_messages
from gnss_ekf_node.formats.bags.writer import write_bag
from gnss_ekf_node.formats.drivers import DRIVERS, DriverDecoder
from gnss_ekf_node.formats.files.cache import Cache
from gnss_ekf_node.formats.files.reader import read
from gnss_ekf_node.formats.odometry.decoder import OdometryDecoder
from gnss_ekf_node.formats.odometry.messages import (
    IMU,
    ODOMETRY,
    ODOMETRY_LAYOUTS,
    TRANSFORMS,
    write_gyro,
    write_wheels,
)
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import StreamDecoder
from gnss_ekf_node.formats.tables.odometry import OdometryTable
from gnss_ekf_node.gnss.gps_time import SECOND_NS, week_tow

from ..formats.corrections import simulated
from ..formats.products import samples as products
from ..formats.receivers import frames
from ..release.test_stored import STORED
from . import samples
from .mutations import seal_cache, seal_frame, seal_sentence, spoil_binary, spoil_text
from .samples import DRIVE, broadcast, epochs, frames_of, precise


@dataclass
class Target:
    sample: Callable  # gives the sound parts, as bytes or text
    load: Callable  # from the parts and a folder for files, gives the records for the navigator
    spoil: Callable = spoil_binary
    seal: Callable = bytes  # mends a spoilt part's checksum
    parameters: dict = field(default_factory=dict)

    @cached_property
    def parts(self):
        return [part.encode() if isinstance(part, str) else part for part in self.sample()]

    def run(self, parts, folder):
        """The rows of the solution. Nothing but InputError may be raised, and numpy may not warn."""
        rows = []
        with warnings.catch_warnings(), suppress(InputError):
            warnings.simplefilter("error", RuntimeWarning)
            for solution in Navigator(Config(**self.parameters)).run(self.load(parts, folder)):
                assert np.isfinite([*solution.position_ecef_m, *solution.velocity_enu_mps]).all()
                assert np.linalg.eigvalsh(solution.position_covariance_enu_m2).min() > 0
                rows.append(csv_row(solution))
        return rows


def saved(parts, folder, name="damaged"):
    (folder / name).write_bytes(b"".join(parts))
    return folder / name


def stream(sample, around=list, near_ns=DRIVE.start_ns, **parameters):
    """Frames of any binary protocol. `around` puts their records among the sound ones that a fix needs."""

    def load(parts, _):
        decoder = StreamDecoder(SourceState(near_ns))
        return around(decoder.feed(b"".join(parts)) + decoder.flush())

    return Target(sample, load, seal=seal_frame, parameters=parameters)


def real_log(path, **parameters):
    known, parts, near_ns = samples.excerpt(path)
    return stream(lambda: parts, lambda records: known + records, near_ns, **parameters)


def text_file(sample, around, spoil=spoil_text, **parameters):
    return Target(
        sample, lambda parts, folder: around(read(saved(parts, folder))), spoil, parameters=parameters
    )


def as_rover(records):
    return [*broadcast(), *records]


def as_navigation(records):
    return [*records, *epochs()]


def as_base(records):
    return [*broadcast(), *samples.beside_the_rover([DRIVE.base().station, *records])]


def product(sample, replaces=None):
    def around(records):
        return [
            *(each for index, each in enumerate(precise()) if index != replaces),
            *records,
            *DRIVE.records(),
        ]

    return text_file(sample, around, mode="ppp", antenna_type=products.RECEIVER_ANTENNA)


def driver(name):
    @cache
    def messages():
        from ..formats.drivers.oracle import serialised
        from ..formats.drivers.published import case

        every = [(kind, serialised(kind, fields)) for _, kind, fields in case(name).messages]
        last = [at for at, (kind, cdr) in enumerate(every) if kind == DRIVERS[name].measurement_type]
        return every[: last[-samples.EPOCHS - 1] + 1]

    def load(parts, _):
        decoder = DriverDecoder()
        return [
            record
            for (kind, _), cdr in zip(messages(), parts, strict=True)
            for record in decoder.feed(kind, cdr)
        ]

    def seal(cdr):  # one driver's messages hold whole logs
        start = cdr.find(b"\xaa\x44\x12") if name == "novatel_oem7" else -1
        return cdr if start < 0 else cdr[:start] + seal_frame(cdr[start:])

    return Target(lambda: [cdr for _, cdr in messages()], load, seal=seal)


def built_log(name):
    from ..formats.drivers.published import case

    return frames_of(case(name).log)[: -samples.EPOCHS]


def built_rtcm():
    """Its ranges fit no place, so it serves as a broken base beside a sound rover."""
    now_ns = DRIVE.start_ns
    return [
        frames.system_parameters(now_ns, 18),
        frames.position(5, DRIVE.station.position_ecef_m, 1006),
        frames.descriptors(5, "TESTANT1        NONE", "RECEIVER"),
        *(frames.kepler(number, 3, now_ns) for number in (1019, 1042, 1044, 1045, 1046)),
        frames.glonass(3, now_ns),
        *(
            frame
            for time_ns in (epoch.time_ns for epoch in epochs())
            for frame in (
                frames.legacy(1004, time_ns, True, satellites=range(1, 33, 2)),
                frames.legacy(1012, time_ns, True),
                *(frames.msm(number, time_ns, number < 1127) for number in (1085, 1094, 1116, 1127)),
            )
        ),
    ]


def corrections(sample, as_frames=list, seal=seal_frame):
    """Streamed from a second before the first epoch."""
    time_ns = DRIVE.start_ns - SECOND_NS

    def load(parts, _):
        decoder = StreamDecoder(SourceState(time_ns))
        return [
            *simulated.with_wrong_clocks(broadcast()),
            *decoder.feed(b"".join(as_frames(parts))),
            *epochs(),
        ]

    return Target(partial(sample, broadcast(), time_ns), load, seal=seal, parameters={"mode": "ppp"})


def has_blocks(messages):
    return simulated.has_blocks(messages, DRIVE.start_ns - SECOND_NS)


def whole_pages(message):
    """The pages' own check would stop any damage before it reached a message."""
    return (message + bytes(-len(message) % 53))[: 32 * 53] or bytes(53)


def cache_target():
    header, *lines = (STORED / "ephemerides.jsonl").read_bytes().splitlines(keepends=True)

    def load(parts, folder):
        stored = [record for record in read(STORED / "epochs.ubx") if hasattr(record, "pseudorange_m")]
        cache = Cache(saved([seal_cache(header, b"".join(parts))], folder))
        records = cache.load(stored[0].time_ns)
        cache.save(records, stored[0].time_ns)
        return records + stored

    return Target(lambda: lines, load, spoil_text)


def odometry_table():
    rows = [(*week_tow(each.time_ns), each.speed_mps, each.yaw_rate_rps) for each in samples.wheels()]
    return ["gps_week,gps_tow,speed_mps,yaw_rate_rps\n", *(",".join(map(str, row)) + "\n" for row in rows)]


def odometry_messages():
    def sample():
        turned = {"header": {"frame_id": "base_link"}, "transform": {"rotation": {"x": 1.0}}}
        yield ODOMETRY_LAYOUTS.serialize(TRANSFORMS, {"transforms": [turned | {"child_frame_id": "imu"}]})
        for each in samples.wheels():
            yield write_wheels(each.time_ns, each.speed_mps, each.yaw_rate_rps)
            yield write_gyro(each.time_ns, each.yaw_rate_rps)

    def load(parts, _):
        decoder = OdometryDecoder()
        for kind, cdr in zip(chain([TRANSFORMS], cycle([ODOMETRY, IMU])), parts, strict=False):
            decoder.feed(kind, cdr)
        released, step = decoder.release(0), len(parts) // samples.EPOCHS
        return as_rover(
            record
            for count, epoch in enumerate(epochs())
            for record in (*released[count * step : (count + 1) * step], epoch)
        )

    return Target(sample, load)


def bag(storage):
    def sample():
        with TemporaryDirectory() as name:
            write_bag(timed_messages([saved([DRIVE.ubx_bytes()], Path(name))]), Path(name, "bag"), storage)
            content = next(Path(name, "bag").glob("bag*")).read_bytes()
        return [content[at : at + 1024] for at in range(0, len(content), 1024)]

    name = "bag.mcap" if storage == "mcap" else "bag.db3"
    return Target(sample, lambda parts, folder: read(saved(parts, folder, name)))


def through_bag_messages(parts, folder):
    """RINEX as `bag` and `play` turn it into messages. A part is of the file that it was cut from."""
    count = len(samples.observations(3))
    decoder, files = (
        DriverDecoder(),
        (saved(parts[:count], folder, "obs"), saved(parts[count:], folder, "nav")),
    )
    return [record for sent in timed_messages(files) for record in decoder.feed(sent.type_name, sent.cdr)]


@cache
def solutions():
    return list(Navigator().run(DRIVE.records()))


def report(sample, is_reference=True, seal=bytes):
    def load(parts, folder):
        sound = saved([line.encode() for line in csv_lines(solutions())], folder, "sound.csv")
        damaged = saved(parts, folder)
        write_report(
            sound if is_reference else damaged, folder / "page.html", damaged if is_reference else sound
        )
        return as_rover(epochs()[:1])

    return Target(sample, load, spoil_text, seal)


def parameter_file(parts, folder):
    values = {name: value for name, value, _ in read_parameter_file(saved(parts, folder), "/gnss_ekf")}
    list(Navigator(Config().updated(values)).run(DRIVE.records()))
    return as_rover(epochs()[:1])


def lines(text):
    return text.splitlines(keepends=True)


POS = """% ref pos   : 35.000000000 137.000000000 80.0000
%  GPST e-baseline(m) n-baseline(m) u-baseline(m) Q ns
2025/06/03 03:10:00.000 0.1000 -0.2000 0.3000 1 10
%  UTC latitude(deg) longitude(deg) height(m) Q ns
2369 184183.000 35.000000100 137.000000200 80.3000 1 10
"""
NMEA = b"$GNGGA,030942.00,3500.0001,N,13700.0002,E,4,12,0.8,42.0,M,38.0,M,,", b"$GNZDA,030943.00,03,06,2025,,"

TARGETS = {
    "UBX": stream(lambda: frames_of(DRIVE.ubx_bytes())),
    "UBX epochs": stream(lambda: frames_of(DRIVE.ubx_bytes())[-samples.EPOCHS :], as_rover),
    "UBX base": stream(lambda: frames_of(DRIVE.base().ubx_bytes())[-samples.EPOCHS :], as_base),
    "UBX rover with a base": stream(
        lambda: frames_of(DRIVE.ubx_bytes())[-samples.EPOCHS :], samples.with_base
    ),
    "UBX in PPP": stream(
        lambda: frames_of(DRIVE.ubx_bytes())[-samples.EPOCHS :],
        lambda records: [*precise(), *as_rover(records)],
        mode="ppp",
    ),
    "RTCM base": stream(built_rtcm, lambda records: [*as_base(records), *epochs()]),
    "RTCM SSR": corrections(simulated.every_ssr_frame),
    "IGS SSR": corrections(partial(simulated.every_ssr_frame, igs=True)),
    "HAS messages": corrections(partial(simulated.has_messages, with_biases=True), has_blocks, whole_pages),
    "HAS pages": corrections(lambda *sky: has_blocks(simulated.has_messages(*sky))),
    "SBF": stream(partial(built_log, "septentrio")),
    "NovAtel": stream(partial(built_log, "novatel_oem7")),
    **{f"driver {name}": driver(name) for name in DRIVERS},
    **{f"RINEX {v} observations": text_file(partial(samples.observations, v), as_rover) for v in (2, 3)},
    **{f"RINEX {v} navigation": text_file(partial(samples.navigation, v), as_navigation) for v in (2, 3, 4)},
    "RINEX as messages": Target(
        lambda: samples.observations(3) + samples.navigation(3), through_bag_messages, spoil_text
    ),
    "Hatanaka": text_file(samples.hatanaka, as_rover),
    "gzip": text_file(samples.gzipped, as_rover, spoil_binary),
    "SP3": product(lambda: lines(products.sp3(precise()[0])), replaces=0),
    "clocks": product(lambda: lines(products.clock_file(precise()[1])), replaces=1),
    "ANTEX": product(samples.antex, replaces=2),
    "Bias-SINEX": product(samples.biases),
    "odometry table": Target(
        odometry_table,
        lambda parts, folder: OdometryTable(saved(parts, folder)).among(as_rover(epochs())),
        spoil_text,
    ),
    "odometry messages": odometry_messages(),
    "cache": cache_target(),
    "MCAP": bag("mcap"),
    "SQLite": bag("sqlite3"),
    "parameters": Target(lambda: lines((STORED / "parameters.yaml").read_text()), parameter_file, spoil_text),
    "solution": report(lambda: csv_lines(solutions()), is_reference=False),
    "reference CSV": report(lambda: csv_lines(solutions())),
    "reference TUM": report(lambda: tum_lines(solutions())),
    "reference GeoJSON": report(lambda: geojson_lines(solutions())),
    "reference .pos": report(lambda: lines(POS)),
    "reference NMEA": report(lambda: map(seal_sentence, NMEA), seal=seal_sentence),
    "reference point": report(lambda: ["lat 35°00'00.1\"N\n", "lon 137.0000002\n", "h 80.3 m\n"]),
}
# Among the recordings.
LOGS = (
    "rtcm-hiroshima/rover.rtcm3",
    "rtcm-legacy/rover.rtcm3",
    "sbf-septentrio/rover.sbf",
    "novatel-hiroshima/rover.gps",
    "novatel-oemv/rover.gps",
)
