"""Small RINEX files, laid out column by column from the format's tables."""

import dataclasses
import datetime

import numpy as np

from gnss_ekf_node.formats.files.input_file import InputFile
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.gnss import gps_time
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.signals import code_name, satellite_name

START = datetime.datetime(2024, 3, 5, 10, 0, 0)
START_NS = gps_time.from_week_tow(2304, 2 * 86400 + 10 * 3600)
TYPES = {"G": "C1C L1C D1C S1C C2W L2W", "R": "C1C L1C", "E": "C1C S1C", "S": "C1C"}
# af0 to af2, then the seven lines of the broadcast orbit
KEPLER = (
    1.5e-4, -2.5e-12, 0.0,
    37, -11.5, 4.5e-9, -1.25,
    -6e-7, 0.0125, 8e-6, 5153.625,
    208800, 2e-8, -2.5, -3e-8,
    0.96, 220.25, 0.75, -8e-9,
    -1e-10, 1, 2304, 0,
    2.0, 0, -1.1e-8, 37,
    201600, 4,
)  # fmt: skip
GLONASS = (-1.4e-4, 9e-13, 208800, -6553.5, -0.5, -9e-10, 0, 22609.25, 1.25, -3e-9, -4, 9851.0, -3.25, 0, 0)


def line(content, label):
    return f"{content:60}{label:20}\n"


def header(version, kind, system, lines):
    first = line(f"{version:9.2f}{'':11}{kind:20}{system}", "RINEX VERSION / TYPE")
    return first + "".join(lines) + line("", "END OF HEADER")


def type_lines(types):
    for letter, text in types.items():
        names = text.split()
        for start in range(0, len(names), 13):
            lead = "" if start else f"{letter}{len(names):5}"
            yield line(f"{lead:6} {' '.join(names[start : start + 13])}", "SYS / # / OBS TYPES")


def observation_header(*lines, types=TYPES, version=3.04, system="M"):
    return header(version, "OBSERVATION DATA", system, [*type_lines(types), *lines])


def header_2(names, *lines):
    listed = [
        line(
            f"{'' if start else len(names):>6}" + "".join(f"{name:>6}" for name in names[start : start + 9]),
            "# / TYPES OF OBSERV",
        )
        for start in range(0, len(names), 9)
    ]
    return header(2.11, "OBSERVATION DATA", "M", [*listed, *lines])


def fields(values):
    """A value is a number, None for blank, or a number with its loss-of-lock digit."""
    pairs = [value if isinstance(value, tuple) else (value, " ") for value in values]
    return "".join(f"{'':14}{lli} " if value is None else f"{value:14.3f}{lli}7" for value, lli in pairs)


def _date(second):
    time = START + datetime.timedelta(seconds=second)
    return time, f"{time.second + time.microsecond / 1e6:11.7f}"


def epoch(second, satellites, flag=0):
    time, seconds = _date(second)
    records = "".join(f"{name}{fields(values)}\n" for name, values in satellites.items())
    return f"> {time:%Y %m %d %H %M}{seconds}  {flag}{len(satellites):3}\n{records}"


def epoch_2(second, satellites):
    time, seconds = _date(second)
    names = "".join(satellites)
    listed = f"\n{'':32}".join(names[start : start + 36] for start in range(0, len(names), 36))
    records = "".join(
        fields(values[start : start + 5]).rstrip() + "\n"
        for values in satellites.values()
        for start in range(0, len(values), 5)
    )
    date = f"{time.year % 100:3}{time.month:3}{time.day:3}{time.hour:3}{time.minute:3}"
    return f"{date}{seconds}  0{len(satellites):3}{listed}\n{records}"


def sky(second):
    return {
        "G05": [21e6 + second, 110e6 + second, -1200.5, 45, 21e6 + 3, 86e6],
        "R12": [19e6 + second, 101e6],
        "E11": [24e6 + second, 41.25],
    }


def observations(seconds, *header_lines):
    return observation_header(*header_lines) + "".join(epoch(second, sky(second)) for second in seconds)


def ephemeris(name, values=KEPLER, time=START, changes=None):
    """`changes` replaces values by index. A name of two characters gives RINEX 2's layout."""
    values = [(changes or {}).get(index, value) for index, value in enumerate(values)]
    numbers = [" " * 19 if value is None else f"{value:19.12E}" for value in values]
    date = f"{time:%Y %m %d %H %M %S}" if len(name) == 3 else f"{time:%y %m %d %H %M} {time.second:4.1f}"
    rows = ["".join(numbers[max(start, 0) : start + 4]) for start in range(-1, len(numbers), 4)]
    return f"{name} {date}" + f"\n {'':{len(name)}}".join(rows) + "\n"


def navigation(*records, lines=(), version=3.04, kind="N: GNSS NAV DATA", system="M"):
    return header(version, kind, system, lines) + "".join(records)


def navigation_for(time):
    toe_s = (time - datetime.datetime(1980, 1, 6)).total_seconds() % 604800
    return navigation(*(ephemeris(f"G{number:02}", time=time, changes={11: toe_s}) for number in range(1, 7)))


def save(folder, content, name="file"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def load(folder, content):
    """A file's records and what its reader counted."""
    source = SourceState()
    return list(InputFile.open(save(folder, content)).records(source)), source


def epochs_of(records):
    return [record for record in records if isinstance(record, Epoch)]


def seconds_of(records):
    return [(epoch.time_ns - START_NS) / 1e9 for epoch in epochs_of(records)]


def signals_of(epoch):
    """Pseudorange, phase, Doppler and C/N0 by names such as "G05 1C", with None for NaN."""
    table = np.column_stack([epoch.pseudorange_m, epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz])
    return {
        f"{satellite_name(satellite)} {code_name(code)}": tuple(None if np.isnan(v) else v for v in row)
        for satellite, code, row in zip(epoch.satellite, epoch.code, table.tolist(), strict=True)
    }


def comparable(records):
    return [
        [np.asarray(column).tobytes() for column in dataclasses.astuple(record)]
        if isinstance(record, Epoch)
        else repr(record)
        for record in records
    ]
