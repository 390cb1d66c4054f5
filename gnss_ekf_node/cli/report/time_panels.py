"""The report's charts over time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...gnss.frames import Site
from . import svg
from .accuracy import Comparison, heading_bound_deg, horizontal_bound_m, vertical_bound_m
from .table import STATUSES, Table

_WIDTH, _HEIGHT = 560, 200
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 536, 8, 176
_ENU = (("east", "blue"), ("north", "orange"), ("up", "green"))
STATUS_STYLES = dict(zip(STATUSES, ("blue", "purple", "orange", "green", "teal", "red"), strict=True))


class Curve(NamedTuple):
    label: str
    style: str
    values: np.ndarray


def error_panels(comparison: Comparison) -> Iterator[str]:
    table = comparison.table
    for title, error_m, bound_m, level in (
        ("Horizontal error", comparison.horizontal_m, horizontal_bound_m(table), "hpl_m"),
        ("Vertical error", comparison.vertical_m, vertical_bound_m(table), "vpl_m"),
    ):
        curves = [
            Curve("error", "blue", error_m),
            Curve("95 % bound", "orange", bound_m),
            Curve("protection level", "red dashed", table[level]),
        ]
        yield _size_chart(table, title, "m", curves)


def state_panels(table: Table) -> Iterator[str]:
    offset_m = Site.at(table.position_ecef_m[0]).offset_enu_m(table.position_ecef_m)
    offset_m[:, 2] = table["h_ell_m"] - table["h_ell_m"][0]  # the tangent plane would show the Earth's curve
    position = [Curve(*key, values) for key, values in zip(_ENU, offset_m.T, strict=True)]
    yield _chart(table, "Position", "m from the first fix", position)
    levels = [
        Curve("HPL", "blue dashed", table["hpl_m"]),
        Curve("VPL", "green dashed", table["vpl_m"]),
    ]
    yield _size_chart(table, "Position uncertainty", "m", _bounds(table, "cov") + levels)
    velocity = [Curve(label, style, table[f"v{label[0]}_mps"]) for label, style in _ENU]
    yield _chart(table, "Velocity", "m/s", velocity)
    yield _size_chart(table, "Velocity uncertainty", "m/s", _bounds(table, "vel_cov"))
    yield from _heading_panels(table)
    yield _chart(table, "Clock bias", "m", [Curve("", "purple", table["clock_bias_m"])])
    yield _chart(table, "Clock drift", "m/s", [Curve("", "purple", table["clock_drift_mps"])])
    yield _count_chart(table, "Satellites", "used in each epoch", Curve("", "blue", table["n_satellites"]))
    yield _count_chart(table, "Faults", "corrected in each epoch", Curve("", "red", table["n_faults"]))


def mode_panel(table: Table) -> str:
    """One lane for each mode, so that a single epoch of one still shows in a day of another."""
    modes = [index for index in range(len(STATUSES)) if (table.status == index).any()]
    if not modes:
        return ""
    x = _time_axis(table, 130, 1130)
    y = svg.Axis(0, 1, 22 * len(modes) + 8, 4)
    marks = [svg.grid(x, x.time_ticks(), y, [])]
    epoch_px = max(_interval_px(table, x), 1)
    for lane, index in enumerate(modes):
        rows = table.status == index
        x_px = x(table.time_s[rows])
        breaks = np.flatnonzero(np.diff(x_px) > 1.5 * epoch_px)
        for first, last in zip(x_px[np.r_[0, breaks + 1]], x_px[np.r_[breaks, -1]], strict=True):
            left, right = max(first - epoch_px / 2, x.start), min(last + epoch_px / 2, x.end)
            marks.append(svg.bar(left, 10 + 22 * lane, right - left, 14, STATUS_STYLES[STATUSES[index]]))
        marks.append(
            svg.text(x.start - 7, 21 + 22 * lane, f"{STATUSES[index]} {rows.mean() * 100:.1f} %", "end")
        )
    return svg.panel("Mode", "", [], svg.picture(1154, int(y.start) + 24, "Mode", marks), wide=True)


def _heading_panels(table: Table) -> Iterator[str]:
    if not table.has("heading_deg"):
        return
    heading_deg = table["heading_deg"] % 360
    # Two curves take turns at each crossing of north, so that no line is drawn across the chart.
    known = np.isfinite(heading_deg)
    is_odd = np.zeros(len(table), bool)
    is_odd[known] = np.cumsum(abs(np.diff(heading_deg[known], prepend=heading_deg[known][0])) > 180) % 2
    curves = [Curve("", "blue", np.where(is_odd == odd, heading_deg, np.nan)) for odd in (False, True)]
    points = [(90.0 * index, f"{90 * index}") for index in range(5)]
    y = svg.Axis(0, 360, _BOTTOM, _TOP)
    yield _draw(table, "Heading", "degrees clockwise from north", curves, y, points)
    bound = Curve("95 %", "blue", heading_bound_deg(table))
    yield _size_chart(table, "Heading uncertainty", "degrees", [bound])


def _bounds(table: Table, prefix: str) -> list[Curve]:
    return [
        Curve("horizontal 95 %", "blue", horizontal_bound_m(table, prefix)),
        Curve("vertical 95 %", "green", vertical_bound_m(table, prefix)),
    ]


def _chart(table: Table, title: str, unit: str, curves: list[Curve]) -> str:
    values = _known(curves)
    if not len(values):
        return ""
    # Long labels would not fit: large values are counted from a round number, or in kilometres.
    middle, spread = float(np.median(values)), max(float(np.ptp(values)), 0.01)
    step = 10.0 ** math.ceil(math.log10(spread))
    offset = round(middle / step) * step if abs(middle) > 1000 * spread else 0.0
    scale = 1000 if np.abs(values - offset).max() >= 1e5 else 1
    unit = ("k" if scale > 1 else "") + unit + (f", counted from {offset / scale:.12g}" if offset else "")
    curves = [curve._replace(values=(curve.values - offset) / scale) for curve in curves]
    values, margin = _known(curves), 0.06 * spread / scale
    y = svg.Axis(values.min() - margin, values.max() + margin, _BOTTOM, _TOP)
    return _draw(table, title, unit, curves, y, y.ticks(30))


def _size_chart(table: Table, title: str, unit: str, curves: list[Curve]) -> str:
    """For what is never negative: logarithmic where a linear scale would flatten the first curve."""
    values = _known(curves)
    if not len(values):
        return ""
    highest = max(float(values.max()), 1e-3)
    leading = next(known for curve in curves if len(known := _known([curve])))
    typical = max(float(np.median(leading)), 1e-4)
    if highest > 25 * typical:
        lowest = 10.0 ** math.floor(math.log10(max(np.percentile(leading, 3), typical / 30)))
        y = svg.Axis(lowest, 1.5 * highest, _BOTTOM, _TOP, logarithmic=True)
        unit += ", logarithmic"
    else:
        y = svg.Axis(0, 1.06 * highest, _BOTTOM, _TOP)
    return _draw(table, title, unit, curves, y, y.ticks(30))


def _count_chart(table: Table, title: str, unit: str, curve: Curve) -> str:
    values = _known([curve])
    if not len(values):
        return ""
    y = svg.Axis(0, 1.1 * max(values.max(), 1), _BOTTOM, _TOP)
    return _draw(table, title, unit, [curve], y, y.ticks(30, least_step=1))


def _draw(table: Table, title: str, unit: str, curves: list[Curve], y: svg.Axis, ticks: svg.Ticks) -> str:
    curves = [curve for curve in curves if len(_known([curve]))]
    x = _time_axis(table, _LEFT, _RIGHT)
    gap_px = 3.5 * _interval_px(table, x)
    marks = [svg.grid(x, x.time_ticks(), y, ticks)]
    marks += [svg.series(x(table.time_s), y(curve.values), gap_px, curve.style) for curve in curves[::-1]]
    legend = [(curve.label, curve.style) for curve in curves if curve.label]
    return svg.panel(title, unit, legend, svg.picture(_WIDTH, _HEIGHT, title, marks))


def _known(curves: list[Curve]) -> np.ndarray:
    values = np.concatenate([curve.values for curve in curves])
    return values[np.isfinite(values)]


def _time_axis(table: Table, left_px: int, right_px: int) -> svg.Axis:
    return svg.Axis(table.time_s[0], max(table.time_s[-1], table.time_s[0] + 1), left_px, right_px)


def _interval_px(table: Table, x: svg.Axis) -> float:
    return float(np.median(np.diff(x(table.time_s)))) if len(table) > 1 else 10.0
