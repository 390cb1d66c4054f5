"""Product files, laid out column by column from the formats' tables, and a simulated sky's true products."""

import numpy as np

from gnss_ekf_node.formats.files.input_file import InputFile
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.gnss.constants import SPEED_OF_LIGHT_MPS
from gnss_ekf_node.gnss.gps_time import SECOND_NS, to_calendar
from gnss_ekf_node.gnss.precise.code_delays import CLOCK_BANDS, CLOCK_WEIGHTS
from gnss_ekf_node.gnss.precise.products import Antenna, Antennas, Pattern, PreciseClocks, PreciseOrbits
from gnss_ekf_node.gnss.signals import satellite_name, system_of

from ..rinex.samples import line, save

RECEIVER_ANTENNA = "TESTANT1 NONE"


def load(folder, content):
    """A file's one product, and the counts."""
    source = SourceState()
    (product,) = InputFile.open(save(folder, content)).records(source)
    return product, source


def _date(time_ns, second_format):
    when = to_calendar(int(time_ns))
    return f"{when.year}{when.month:3}{when.day:3}{when.hour:3}{when.minute:3}{when.second:{second_format}}"


def sp3(orbits, version="c", time_system="GPS"):
    text = f"#{version}P{_date(orbits.times_ns[0], '12.8f')}{len(orbits.times_ns):8} ORBIT IGS20 HLM TEST\n"
    text += "## 2304 208800.00000000   900.00000000 60374 0.0000000000000\n"
    text += f"%c M  cc {time_system} ccc cccc\n%c cc cc ccc ccc cccc\n/* made for a test\n"
    for time_ns, positions_m, clocks_s in zip(
        orbits.times_ns, orbits.position_ecef_m, orbits.clock_s, strict=True
    ):
        text += f"*  {_date(time_ns, '12.8f')}\n"
        for satellite, position_m, clock_s in zip(orbits.satellite, positions_m, clocks_s, strict=True):
            values = [*np.nan_to_num(position_m / 1e3), np.nan_to_num(clock_s * 1e6, nan=999999.999999)]
            text += f"P{satellite_name(satellite)}" + "".join(f"{value:14.6f}" for value in values) + "\n"
    return text + "EOF\n"


def clock_file(clocks, version=3.0, time_system="GPS"):
    is_wide = version >= 3.04
    first = f"{version:<21.2f}C{'':20}M{'':22}" if is_wide else f"{version:9.2f}{'':11}CLOCK DATA{'':30}"
    text = f"{first}RINEX VERSION / TYPE\n" + line(f"   {time_system}", "TIME SYSTEM ID")
    text += line("ASCG 30602M004", "SOLN STA NAME / NUM") + line("", "END OF HEADER")
    for time_ns, clocks_s in zip(clocks.times_ns, clocks.clock_s, strict=True):
        named = [("AS", satellite_name(one), s) for one, s in zip(clocks.satellite, clocks_s, strict=True)]
        for kind, name, clock_s in [("AR", "ASCG", 1e-7), *named]:
            if np.isfinite(clock_s):
                text += f"{kind} {name:{9 if is_wide else 4}} {_date(time_ns, '10.6f')}  2   "
                text += f"{clock_s:19.12E} {1e-11:19.12E}\n"
    return text


def antex(*entries, kind="A"):
    head = line("     1.4            M", "ANTEX VERSION / SYST") + line(kind, "PCV TYPE / REFANT")
    return head + line("", "END OF HEADER") + "".join(entries)


def antex_entry(name, serial, offsets_mm, variation_mm=(0.0, 0.0, 0.0), step_deg=45.0, lines=""):
    """`offsets_mm` is by frequency, such as G01."""
    text = line("", "START OF ANTENNA") + line(f"{name:20}{serial}", "TYPE / SERIAL NO")
    text += (
        line(f"{0:8.1f}{step_deg * (len(variation_mm) - 1):6.1f}{step_deg:6.1f}", "ZEN1 / ZEN2 / DZEN")
        + lines
    )
    for frequency, offset_mm in offsets_mm.items():
        for label, scale in ("FREQUENCY", 1), ("FREQ RMS", 0.01):
            text += line(f"   {frequency}", f"START OF {label}")
            text += line("".join(f"{scale * value:10.2f}" for value in offset_mm), "NORTH / EAST / UP")
            for lead in "   NOAZI", "     0.0", "   360.0":
                text += lead + "".join(f"{scale * value:8.2f}" for value in variation_mm) + "\n"
            text += line(f"   {frequency}", f"END OF {label}")
    return text + line("", "END OF ANTENNA")


def bias_line(
    kind, name, code, against, value_ns, span="2024:065:00000 2024:066:00000", station="", unit="ns"
):
    value = f"{unit:4} {value_ns:21.4f}{0.01:12.4f}"
    return f" {kind}  {name[0]}000 {name:3} {station:9} {code:4} {against:4} {span} {value}\n"


def bias_file(*lines):
    head = "%=BIA 1.00 TST 2024:070:00000 TST 2024:065:00000 2024:066:00000 A 00000001\n+BIAS/SOLUTION\n"
    head += "*BIAS SVN_ PRN STATION__ OBS1 OBS2 BIAS_START____ BIAS_END______ UNIT __ESTIMATED_VALUE____\n"
    return head + "".join(lines) + "-BIAS/SOLUTION\n%=ENDBIA\n"


def _truth(drive, offsets_s):
    """Positions, and clocks of the IGS's two codes without relativity."""
    constellation = drive.sky.constellation
    positions_m, clocks_s = [], []
    for satellite in constellation.satellites.tolist():
        before, arc, after = (
            constellation.arc(satellite, drive.start_ns, offsets_s + s) for s in (-0.5, 0, 0.5)
        )
        radial_m2ps = (arc.position_ecef_m * (after.position_ecef_m - before.position_ecef_m)).sum(axis=1)
        system = system_of(satellite)
        delay_s = CLOCK_WEIGHTS[system] @ arc.group_delay_s[CLOCK_BANDS[system]]
        positions_m.append(arc.position_ecef_m)
        clocks_s.append(arc.clock_s + 2 * radial_m2ps / SPEED_OF_LIGHT_MPS**2 - delay_s)
    times_ns = drive.start_ns + offsets_s.astype(np.int64) * SECOND_NS
    return times_ns, constellation.satellites, np.transpose(clocks_s), np.swapaxes(positions_m, 0, 1)


def true_orbits(drive, first_s=-5400, last_s=7200):
    return PreciseOrbits(*_truth(drive, np.arange(first_s, last_s + 1.0, 900)))


def true_clocks(drive, first_s=-60, last_s=None):
    last_s = drive.duration_s + 60 if last_s is None else last_s
    return PreciseClocks(*_truth(drive, np.arange(first_s, last_s + 1.0, 30))[:3])


def point_antennas(drive):
    """The simulation's antennas have no offsets."""
    none = np.zeros(2), {(0, 1): Pattern(np.zeros(3), np.zeros(2))}
    satellites = [
        Antenna("BLOCK IIR-M", one, (0, 2**62), *none) for one in drive.sky.constellation.satellites.tolist()
    ]
    return Antennas((*satellites, Antenna(RECEIVER_ANTENNA, None, (0, 2**62), *none)))
