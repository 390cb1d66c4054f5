"""The report's page: headline figures above the panels. It has no script and loads nothing."""

from collections.abc import Iterator
from html import escape

import numpy as np

from ... import __version__
from .accuracy import WRONG_FIX_M, Comparison, heading_bound_deg, horizontal_bound_m
from .map_panels import faults_panel, sky_panel, track_panel
from .table import Table
from .time_panels import error_panels, mode_panel, state_panels

_STYLE = """
:root { color-scheme: light dark; --page: #f3f5f8; --card: #fff; --ink: #1b2430; --soft: #5d6877;
  --rule: #e9ecf1; --edge: #cfd5de }
@media (prefers-color-scheme: dark) { :root { --page: #11151b; --card: #1b212a; --ink: #e8ecf2;
  --soft: #9aa5b4; --rule: #28303b; --edge: #3c4654 } }
* { box-sizing: border-box }
body { margin: 0 auto; padding: 24px; max-width: 1260px; background: var(--page); color: var(--ink);
  font: 14px/1.4 system-ui, sans-serif }
h1 { margin: 0; font-size: 24px; overflow-wrap: anywhere }
h2 { margin: 0; font-size: 15px }
p, small, dt, li { color: var(--soft); font-size: 13px; font-weight: 400 }
p { margin: 4px 0 16px; overflow-wrap: anywhere }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(136px, 1fr)); gap: 12px; margin: 0 0 12px }
dl div, section { padding: 12px 14px; background: var(--card); border: 1px solid var(--rule);
  border-radius: 10px; break-inside: avoid }
dl div { display: flex; flex-direction: column-reverse; justify-content: flex-end }
dd { margin: 0; font-size: 22px; font-weight: 600 }
main { display: grid; grid-template-columns: 1fr 1fr; gap: 12px; margin-bottom: 16px }
.wide { grid-column: 1 / -1; overflow-x: auto }
.wide svg { min-width: 820px }
@media screen and (max-width: 860px) { main { grid-template-columns: minmax(0, 1fr) } }
ul { display: flex; flex-wrap: wrap; gap: 0 14px; min-height: 18px; margin: 2px 0 4px; padding: 0;
  list-style: none }
i { display: inline-block; width: 15px; margin-right: 5px; vertical-align: middle; border-top: 3px solid }
i.dashed { border-top-style: dotted }
svg { display: block; width: 100% }
text { fill: var(--soft); font-size: 11px }
.middle { text-anchor: middle } .end { text-anchor: end }
.halo { fill: var(--ink); stroke: var(--card); stroke-width: 3; paint-order: stroke; font-size: 10px }
path, circle { fill: none; stroke: currentColor; stroke-linecap: round; stroke-linejoin: round }
rect { fill: currentColor }
.grid { stroke: var(--rule) } .frame { stroke: var(--edge) }
.line, .ring { stroke-width: 1.4 } .thin { stroke-width: .8 } .dashed { stroke-dasharray: 4 4 }
.dots { stroke-width: 4.5 } .faint { stroke-width: 2; opacity: .45 } .large { stroke-width: 9 }
.blue { color: #2f7ed8 } .orange { color: #e8920c } .green { color: #1fa36b } .red { color: #d9485f }
.purple { color: #8d62d0 } .teal { color: #17a2b8 } .ink { color: var(--ink) }
"""


def render(title: str, table: Table, comparison: Comparison | None) -> str:
    panels = [track_panel(table, comparison), sky_panel(table)]
    panels += error_panels(comparison) if comparison else []
    panels += [mode_panel(table), *state_panels(table), faults_panel(table)]
    tiles = "".join(
        f"<div><dt>{label}</dt><dd>{value}</dd></div>" for label, value in _tiles(table, comparison)
    )
    against = f", against {escape(comparison.reference_name)}" if comparison else ""
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
<p>{len(table)} positions, {table.span}{against}</p>
<dl>{tiles}</dl>
<main>
{"".join(panels)}</main>
<p>Made by gnss-ekf {__version__}. Times are GPS time, and heights are above the WGS 84 ellipsoid.
The horizontal 95 % bound is half the length of the published covariance's 95 % ellipse.</p>
</body>
</html>
"""


def _tiles(table: Table, comparison: Comparison | None) -> Iterator[tuple[str, str]]:
    if comparison:
        yield from _accuracy_tiles(table, comparison.figures())
    else:
        for label, sizes_m in (
            ("95 % bound", horizontal_bound_m(table)),
            ("protection level", table["hpl_m"]),
        ):
            if np.isfinite(sizes_m).any():
                yield f"horizontal {label}, median", _length(float(np.nanmedian(sizes_m)))
    if table.has("heading_deg"):
        yield "positions with a heading", f"{100 * np.isfinite(table['heading_deg']).mean():.1f} %"
    if table.has("heading_sigma_deg"):
        yield "heading's 95 % bound, median", f"{np.nanmedian(heading_bound_deg(table)):.1f}°"
    if table.has("n_satellites"):
        yield "satellites used, median", f"{np.nanmedian(table['n_satellites']):.0f}"
    if table.has("n_faults"):
        yield "faults corrected", f"{np.nansum(table['n_faults']):.0f}"


def _accuracy_tiles(table: Table, figures: dict[str, float]) -> Iterator[tuple[str, str]]:
    if figures["compared"] < len(table):
        yield "positions with a reference", f"{figures['compared']:.0f}"
    yield "horizontal error, median", _length(figures["h50_m"])
    yield "horizontal error, 95th percentile", _length(figures["h95_m"])
    yield "vertical error, 95th percentile", _length(figures["v95_m"])
    if "inside95_pct" in figures:
        yield "inside the 95 % ellipse", f"{figures['inside95_pct']:.1f} %"
    if "beyond_hpl" in figures:
        yield "epochs beyond the HPL / VPL", f"{figures['beyond_hpl']:.0f} / {figures['beyond_vpl']:.0f}"
    if "wrong_fixes" in figures:
        yield f"RTK fixes over {WRONG_FIX_M} m off", f"{figures['wrong_fixes']:.0f}"


def _length(length_m: float) -> str:
    return f"{length_m:.{3 if length_m < 0.1 else 2 if length_m < 10 else 1}f} m"
