"""Solutions as text: CSV, TUM and GeoJSON. Each writer streams, one piece for each solution."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from ..gnss.frames import Site, ecef_from_geodetic
from ..gnss.gps_time import SECOND_NS, to_unix, week_tow
from ..gnss.signals import SATELLITE_COUNT, satellite_name
from ..positioning.solution import Fault, Sky, Solution

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_AXES = ("ee", "nn", "uu", "en", "eu", "nu")
_AXES_INDEX = np.array([0, 4, 8, 1, 2, 5])
# A column is never moved, renamed or redefined; new ones go at the end.
_CSV_FORMATS = {
    "gps_week": "%d",
    "gps_tow": "%.9f",
    "lat_deg": "%.11f",
    "lon_deg": "%.11f",
    "h_ell_m": "%.6f",
    **dict.fromkeys(("ve_mps", "vn_mps", "vu_mps"), "%.5f"),
    **{f"cov_{axes}": "%.9g" for axes in _AXES},
    "clock_bias_m": "%.4f",
    "clock_drift_mps": "%.5f",
    "status": "%s",
    "n_satellites": "%d",
    "n_faults": "%d",
    "hpl_m": "%s",
    "vpl_m": "%s",
    **{f"vel_cov_{axes}": "%.7g" for axes in _AXES},
    "faults": "%s",
    "sky": "%s",
    "format_version": str(FORMAT_VERSION),
    **dict.fromkeys(("correction_age_s", "baseline_m", "ratio", "hdop"), "%s"),
    **dict.fromkeys(("heading_deg", "heading_sigma_deg"), "%s"),
}
CSV_COLUMNS = tuple(_CSV_FORMATS)
_CSV_ROW = ",".join(_CSV_FORMATS.values()) + "\n"
_SKY_FORMATS = [f"{satellite_name(satellite)}:%d:%d" for satellite in range(SATELLITE_COUNT)]

Writer = Callable[[Iterable[Solution]], Iterator[str]]


def writer_for(path: Path, datum: tuple[float, ...] = ()) -> Writer:
    """The format that the extension names. `datum` is the origin of a TUM trajectory."""
    extension = path.suffix.lower()
    if extension == ".tum":
        return lambda solutions: tum_lines(solutions, datum)
    if extension in (".geojson", ".json"):
        return geojson_lines
    if extension not in ("", ".csv", ".txt"):
        logger.warning("%s is written as CSV: the other formats are .tum and .geojson", path)
    return csv_lines


def csv_lines(solutions: Iterable[Solution]) -> Iterator[str]:
    for index, solution in enumerate(solutions):
        if index == 0:
            yield ",".join(CSV_COLUMNS) + "\n"
        yield csv_row(solution)


def csv_row(solution: Solution) -> str:
    return _CSV_ROW % (
        *week_tow(solution.time_ns),
        solution.latitude_deg,
        solution.longitude_deg,
        solution.height_m,
        *solution.velocity_enu_mps.tolist(),
        *solution.position_covariance_enu_m2.take(_AXES_INDEX).tolist(),
        solution.clock_bias_m,
        solution.clock_drift_mps,
        solution.status.value,
        len(solution.sky.satellite),
        len(solution.faults),
        _optional(solution.hpl_m, 4),
        _optional(solution.vpl_m, 4),
        *solution.velocity_covariance_enu_m2ps2.take(_AXES_INDEX).tolist(),
        " ".join(map(_fault, solution.faults)),
        _sky(solution.sky),
        _optional(solution.correction_age_s, 3),
        _optional(solution.baseline_m, 4),
        _optional(solution.ratio, 1),
        _optional(solution.hdop, 2),
        _optional(solution.heading_deg and round(solution.heading_deg, 3) % 360, 3),
        _optional(solution.heading_sigma_deg, 3),
    )


def _optional(value: float | None, decimals: int) -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:.{decimals}f}"


def _fault(fault: Fault) -> str:
    return f"{fault.kind.value}:{fault.size:.3f}:{fault.satellite}:{fault.signal}".rstrip(":")


def _sky(sky: Sky) -> str:
    layout = " ".join([_SKY_FORMATS[satellite] for satellite in sky.satellite.tolist()])
    angles_deg = np.rint(np.degrees((sky.azimuth_rad, sky.elevation_rad))).astype(int)
    angles_deg[0] %= 360
    return layout % tuple(angles_deg.T.ravel().tolist())


def tum_lines(solutions: Iterable[Solution], datum: tuple[float, ...] = ()) -> Iterator[str]:
    """Unix time, and east, north and up from the datum or the first position. There is no orientation."""
    origin = None
    for solution in solutions:
        if origin is None:
            datum = datum or (solution.latitude_deg, solution.longitude_deg, solution.height_m)
            origin = Site.at(ecef_from_geodetic(math.radians(datum[0]), math.radians(datum[1]), datum[2]))
            yield f"# format_version {FORMAT_VERSION}\n"
            yield "# east, north, up from datum [{:.11f}, {:.11f}, {:.6f}]\n".format(*datum)
            yield "# timestamp tx ty tz qx qy qz qw\n"
        seconds, nanoseconds = divmod(to_unix(solution.time_ns), SECOND_NS)
        east_m, north_m, up_m = origin.offset_enu_m(solution.position_ecef_m).tolist()
        yield f"{seconds}.{nanoseconds:09d} {east_m:.5f} {north_m:.5f} {up_m:.5f} 0 0 0 1\n"


def geojson_lines(solutions: Iterable[Solution]) -> Iterator[str]:
    """An RFC 7946 feature collection with one point for each solution."""
    import json

    started = False
    for solution in solutions:
        opening = f'{{"type": "FeatureCollection", "format_version": {FORMAT_VERSION}, "features": ['
        yield f"{',' if started else opening}\n{json.dumps(_feature(solution))}"
        started = True
    if started:
        yield "\n]}\n"


def _feature(solution: Solution) -> dict[str, object]:
    week, tow_s = week_tow(solution.time_ns)
    place = [round(solution.longitude_deg, 10), round(solution.latitude_deg, 10), round(solution.height_m, 5)]
    variances_m2 = zip(
        ("cov_ee", "cov_nn", "cov_uu"), solution.position_covariance_enu_m2.diagonal(), strict=True
    )
    levels = {"hpl_m": _optional(solution.hpl_m, 4), "vpl_m": _optional(solution.vpl_m, 4)}
    properties = {
        "gps_week": week,
        "gps_tow": tow_s,
        "status": solution.status.value,
        "n_satellites": len(solution.sky.satellite),
        "n_faults": len(solution.faults),
        **{name: float(f"{variance_m2:.6g}") for name, variance_m2 in variances_m2},
        **{name: float(level) if level else None for name, level in levels.items()},
    }
    return {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": properties}
