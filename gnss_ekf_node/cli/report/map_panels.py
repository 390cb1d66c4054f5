"""The report's pictures of the ground, the sky and the faults."""

import math
from collections import Counter

import numpy as np

from ...gnss.frames import Site
from ...gnss.signals import SYSTEM_LETTERS, SYSTEM_NAMES
from . import svg
from .accuracy import Comparison
from .table import FAULT_KINDS, RECEIVER, STATUSES, Table
from .time_panels import STATUS_STYLES

_WIDTH, _HEIGHT = 560, 400
_SKY_CENTRE_PX = np.array([_WIDTH / 2, _HEIGHT / 2])
_SKY_RADIUS_PX = 180
_SYSTEM_STYLES = dict(zip(SYSTEM_LETTERS, ("blue", "red", "green", "orange", "purple"), strict=True))
_FAULT_STYLES = dict(zip(FAULT_KINDS, ("red", "orange", "purple", "blue", "teal", "green"), strict=True))
_MAX_REFERENCE_POINTS = 5000


def track_panel(table: Table, comparison: Comparison | None) -> str:
    origin = Site.at(table.position_ecef_m[0])
    track_m = origin.offset_enu_m(table.position_ecef_m)[:, :2]
    reference_m = origin.offset_enu_m(comparison.reference_ecef_m)[:, :2] if comparison else np.zeros((0, 2))
    x, y = _equal_axes(np.vstack([track_m, reference_m]))
    marks = [svg.grid(x, x.ticks(55), y, y.ticks(55))]
    legend = []
    rarest_last = [index for index, _ in Counter(table.status.tolist()).most_common()]
    for index in rarest_last:
        name = STATUSES[index] if index >= 0 else "position"
        east_m, north_m = track_m[table.status == index].T
        legend.append((name, STATUS_STYLES.get(name, "blue")))
        marks.append(svg.dots(x(east_m), y(north_m), legend[-1][1], name))
    if comparison:
        legend.append(("reference", "ink"))
        marks.append(_reference_mark(x(reference_m[:, 0]), y(reference_m[:, 1]), table.time_s))
    marks.append(f'<circle class="ring" cx="{x(0.0):.1f}" cy="{y(0.0):.1f}" r="6"/>')
    marks.append(svg.text(float(x(0.0)) + 10, float(y(0.0)) - 7, "start", "start", "halo"))
    note = f"m east and north of {table['lat_deg'][0]:.6f}°, {table['lon_deg'][0]:.6f}°"
    return svg.panel("Track", note, legend, svg.picture(_WIDTH, _HEIGHT, "Track", marks))


def _equal_axes(points_m: np.ndarray) -> tuple[svg.Axis, svg.Axis]:
    left, right, bottom, top = 52, 536, _HEIGHT - 24, 8
    size_px = np.array([right - left, bottom - top])
    lowest_m, highest_m = np.nanmin(points_m, axis=0), np.nanmax(points_m, axis=0)
    metres_per_px = max(1.15 * ((highest_m - lowest_m) / size_px).max(), 5e-5)
    west_m, south_m = (lowest_m + highest_m - metres_per_px * size_px) / 2
    east_m, north_m = (lowest_m + highest_m + metres_per_px * size_px) / 2
    return svg.Axis(west_m, east_m, left, right), svg.Axis(south_m, north_m, bottom, top)


def _reference_mark(x_px: np.ndarray, y_px: np.ndarray, time_s: np.ndarray) -> str:
    known = np.flatnonzero(np.isfinite(x_px))
    if max(np.ptp(x_px[known]), np.ptp(y_px[known])) < 1:
        return f'<path class="line ink" d="M{x_px[known[0]] - 9:.1f} {y_px[known[0]]:.1f}h18m-9 -9v18"/>'
    stride = 1 + len(known) // _MAX_REFERENCE_POINTS
    rows = known[::stride]
    steps_s = np.diff(time_s[rows], prepend=-np.inf)
    return svg.line(x_px[rows], y_px[rows], steps_s >= 3.5 * np.median(steps_s), "ink thin")


def sky_panel(table: Table) -> str:
    if not table.sky:
        return ""
    centre_x, centre_y = _SKY_CENTRE_PX
    marks = []
    for elevation_deg in (0, 30, 60):
        radius_px = _SKY_RADIUS_PX * (1 - elevation_deg / 90)
        marks.append(f'<circle class="frame" cx="{centre_x}" cy="{centre_y}" r="{radius_px:.0f}"/>')
        marks.append(svg.text(centre_x + 4, centre_y - radius_px + 13, f"{elevation_deg}°", "start"))
    for azimuth_deg in range(0, 360, 30):
        (edge_x, edge_y), (label_x, label_y) = _sky_px([(azimuth_deg, 0), (azimuth_deg, -6)])
        marks.append(f'<path class="grid" d="M{centre_x} {centre_y}L{edge_x:.1f} {edge_y:.1f}"/>')
        marks.append(
            svg.text(label_x, label_y + 4, "NESW"[azimuth_deg // 90] if azimuth_deg % 90 == 0 else "")
        )
    tracks_px = {name: _sky_px(table.sky[name]) for name in sorted(table.sky, key=_by_system)}
    for name, points_px in tracks_px.items():
        style = _SYSTEM_STYLES[name[0]]
        marks.append(svg.dots(points_px[:, 0], points_px[:, 1], f"{style} faint", name))
        marks.append(svg.dots(points_px[-1:, 0], points_px[-1:, 1], f"{style} large", name))
    marks += _labels({name: points_px[-1] for name, points_px in tracks_px.items()})
    counts = Counter(name[0] for name in tracks_px)
    legend = [
        (f"{SYSTEM_NAMES[SYSTEM_LETTERS.index(letter)]} {count}", _SYSTEM_STYLES[letter])
        for letter, count in counts.items()
    ]
    return svg.panel("Sky", "satellites used", legend, svg.picture(_WIDTH, _HEIGHT, "Sky plot", marks))


def _sky_px(points_deg: list[tuple[int, int]]) -> np.ndarray:
    azimuth_deg, elevation_deg = np.array(points_deg).T
    direction = np.column_stack([np.sin(np.radians(azimuth_deg)), -np.cos(np.radians(azimuth_deg))])
    return _SKY_CENTRE_PX + _SKY_RADIUS_PX * (1 - elevation_deg[:, None] / 90) * direction


def _labels(points_px: dict[str, np.ndarray]) -> list[str]:
    """Each name on a free side of its point. One with no room is left to the tooltip."""
    taken_px = np.array(list(points_px.values()))
    labels = []
    for name, point_px in points_px.items():
        for offset_px in ((19, 0), (-19, 0), (0, -12), (0, 12)):
            place_px = point_px + offset_px
            if not (np.abs(taken_px - place_px) < (17, 10)).all(axis=1).any():
                taken_px = np.vstack([taken_px, place_px - (8, 0), place_px + np.array([8, 0])])
                labels.append(svg.text(place_px[0], place_px[1] + 4, name, style="halo"))
                break
    return labels


def faults_panel(table: Table) -> str:
    if not table.faults:
        none_found = table.has("n_faults") and not np.nansum(table["n_faults"])
        return svg.panel("Faults by satellite", "none was found", [], "", wide=True) if none_found else ""
    totals: Counter[str] = Counter()
    for (source, _), count in table.faults.items():
        totals[source] += count
    sources = sorted({*table.sky, *totals} if len(table.sky) <= 40 else totals, key=_by_system)
    x, y = svg.Axis(0, len(sources), 52, 1130), svg.Axis(0, 1.1 * max(totals.values()), 160, 8)
    marks = [svg.grid(x, [], y, y.ticks(30, least_step=1))]
    slot_px = (x.end - x.start) / len(sources)
    width_px = min(0.7 * slot_px, 36)
    for slot, source in enumerate(sources):
        middle_px, below = float(x(slot + 0.5)), 0
        for kind, style in _FAULT_STYLES.items():
            if count := table.faults[source, kind]:
                top_px, height_px = float(y(below + count)), float(y(below) - y(below + count))
                hint = f"{source}: {count} {kind}"
                marks.append(svg.bar(middle_px - width_px / 2, top_px, width_px, height_px, style, hint))
                below += count
        if slot_px < 8 * max(map(len, sources)):
            if slot % math.ceil(8 / slot_px) == 0:
                turned = f'<g transform="translate({middle_px + 4:.1f} 165) rotate(-90)">'
                marks.append(f"{turned}{svg.text(0, 0, source, 'end')}</g>")
        else:
            marks.append(svg.text(middle_px, 176, source))
    kinds = {kind for _, kind in table.faults}
    legend = [(kind.replace("_", " "), style) for kind, style in _FAULT_STYLES.items() if kind in kinds]
    body = svg.picture(1154, 212, "Faults by satellite", marks)
    return svg.panel("Faults by satellite", "times found and corrected", legend, body, wide=True)


def _by_system(source: str) -> tuple[int, str]:
    return (len(SYSTEM_LETTERS) if source == RECEIVER else SYSTEM_LETTERS.index(source[0]), source)
