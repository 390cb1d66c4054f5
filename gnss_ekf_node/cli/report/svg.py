"""Axes and marks in SVG. Marks are thinned to the picture's resolution, so a day draws like a minute."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape

import numpy as np

from ...gnss.gps_time import SECOND_NS, to_calendar

_TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Axis:
    """Maps values from `low` to `high` onto the pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float
    logarithmic: bool = False

    def __call__(self, values: np.ndarray | float) -> np.ndarray:
        scale = np.log if self.logarithmic else np.asarray
        clipped = np.clip(values, self.low, self.high)
        fraction = (scale(clipped) - scale(self.low)) / (scale(self.high) - scale(self.low))
        return self.start + fraction * (self.end - self.start)

    def ticks(self, spacing_px: float = 42, least_step: float = 0.0) -> Ticks:
        count = abs(self.end - self.start) / spacing_px
        if self.logarithmic:
            powers = range(
                math.ceil(math.log10(self.low) - 1e-9), math.floor(math.log10(self.high) + 1e-9) + 1
            )
            return [(10.0**power, f"{10.0**power:g}") for power in powers[:: 1 + len(powers) // 8]]
        step = max(round_step((self.high - self.low) / count), least_step)
        decimals = max(0, -math.floor(math.log10(step)))
        return [(value, f"{value + 0.0:.{decimals}f}") for value in self._multiples(step)]

    def time_ticks(self) -> Ticks:
        wanted_s = (self.high - self.low) / 7
        step_s = next(
            (step for step in _TIME_STEPS_S if step >= wanted_s), 86400 * round_step(wanted_s / 86400)
        )
        layout = "%H:%M:%S" if step_s < 60 else "%H:%M" if step_s < 86400 else "%Y-%m-%d"
        times_s = self._multiples(step_s)
        return [(time_s, to_calendar(round(time_s) * SECOND_NS).strftime(layout)) for time_s in times_s]

    def _multiples(self, step: float) -> list[float]:
        return [step * n for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that reaches `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit >= least)


def picture(width: int, height: int, label: str, marks: Iterable[str]) -> str:
    return (
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(label)}">{"".join(marks)}</svg>'
    )


def text(x: float, y: float, words: str, anchor: str = "middle", style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" class="{anchor} {style}">{escape(words)}</text>'


def grid(x: Axis, x_ticks: Ticks, y: Axis, y_ticks: Ticks) -> str:
    rules = [f"M{x(value):.1f} {y.start}V{y.end}" for value, _ in x_ticks]
    rules += [f"M{x.start} {y(value):.1f}H{x.end}" for value, _ in y_ticks]
    labels = [text(float(x(value)), y.start + 16, label) for value, label in x_ticks]
    labels += [text(x.start - 7, float(y(value)) + 4, label, "end") for value, label in y_ticks]
    frame = f'<path class="frame" d="M{x.start} {y.start}H{x.end}V{y.end}H{x.start}Z"/>'
    return f'<path class="grid" d="{"".join(rules)}"/>{frame}{"".join(labels)}'


def line(x_px: np.ndarray, y_px: np.ndarray, starts: np.ndarray, style: str) -> str:
    """A line that is lifted before each point marked in `starts`. A lone point shows as a dot."""
    points = zip(x_px.tolist(), y_px.tolist(), starts.tolist(), strict=True)
    steps = (f"M{x:.1f} {y:.1f}h0" if start else f"L{x:.1f} {y:.1f}" for x, y, start in points)
    return f'<path class="line {style}" d="{"".join(steps)}"/>'


def series(x_px: np.ndarray, y_px: np.ndarray, gap_px: float, style: str) -> str:
    """A line over rising x, broken at gaps. Each pixel column keeps its extremes, so no spike is lost."""
    known = np.isfinite(y_px)
    x_px, y_px = x_px[known], y_px[known]
    if not len(x_px):
        return ""
    column = np.floor(x_px)
    firsts = np.flatnonzero(np.diff(column, prepend=-1))
    by_height = np.lexsort((y_px, column))
    kept = np.unique([by_height[firsts], by_height[np.append(firsts[1:], len(column)) - 1]])
    starts = np.diff(x_px[kept], prepend=-np.inf) > max(gap_px, 2)
    return line(x_px[kept], y_px[kept], starts, style)


def dots(x_px: np.ndarray, y_px: np.ndarray, style: str, hint: str = "") -> str:
    """One dot for each pixel that is hit."""
    points = np.column_stack([x_px, y_px])
    points = points[np.unique(np.rint(points), axis=0, return_index=True)[1]]
    steps = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in points.tolist())
    return f'<path class="dots {style}" d="{steps}">{_hint(hint)}</path>'


def bar(x: float, y: float, width: float, height: float, style: str, hint: str = "") -> str:
    size = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
    return f'<rect class="{style}" {size}>{_hint(hint)}</rect>'


def _hint(words: str) -> str:
    return f"<title>{escape(words)}</title>" if words else ""


def panel(title: str, note: str, legend: Iterable[tuple[str, str]], body: str, wide: bool = False) -> str:
    """A card. `legend` pairs each label with its style."""
    keys = "".join(f'<li><i class="{style}"></i>{escape(label)}</li>' for label, style in legend)
    heading = f"<h2>{escape(title)} <small>{escape(note)}</small></h2>"
    return f'<section class="{"wide" if wide else "half"}">{heading}<ul>{keys}</ul>{body}</section>\n'
