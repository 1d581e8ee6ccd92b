"""The map."""

import math
from typing import Any

import numpy as np
import polars as pl
from bokeh.models import DataRange1d, HoverTool
from bokeh.transform import linear_cmap

from wakeline.kernels.jit import Array
from wakeline.service.web import coastline, colours
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import (
    INK,
    QUIET,
    Figure,
    Legend,
    Plot,
    Section,
    compact,
    new_plot,
    thinned,
    thinning_note,
)

MOST_POINTS = 15_000
MOST_COAST_POINTS = 40_000
_POINTS_A_RING = 15  # what starting a ring adds to the page
_PEN_UP = np.full((1, 2), np.nan)
CLOSE_UPS, CLOSE_UP_POINTS = 3, 1000
_METRES_A_DEGREE = 111_195.0
_LEAST_SPAN = 0.01  # degrees


def western_edge(lon: Array) -> float:
    """Where longitudes should start so that no track is cut: at -180, or at 0 for the Pacific."""
    return 0.0 if np.ptp(lon % 360) < np.ptp((lon + 180) % 360) - 1e-6 else -180.0


def section(findings: Findings) -> Section:
    if findings.fixes.is_empty():
        return Section("map", "Map", "No fix was accepted, so there is nothing to draw.")
    legend = list(zip(findings.states, colours.of_states(len(findings.states)), strict=True))
    legend += [("not known", colours.UNKNOWN)]
    figures = [_overview(findings, legend)]
    if findings.fixes["track"].n_unique() > 1:
        figures.append(_close_ups(findings, legend))
    return Section("map", "Map", f"{coastline.CREDIT}.", figures)


def _overview(findings: Findings, legend: Legend) -> Figure:
    shown, west = _unwrapped(thinned(findings.fixes, MOST_POINTS))
    # Shuffled, or whatever came last would hide the rest.
    shown = shown[np.random.default_rng(0).permutation(len(shown))]
    plot = _base(shown, 560, "pan,box_zoom,wheel_zoom,reset")
    dots = _draw_fixes(plot, shown, legend)
    dots.data_source.data.update(
        time=shown["time"].to_numpy() * 1000, track=shown["track"].str.head(32).to_list()
    )
    tips = [("track", "@track"), ("UTC", "@time{%F %T}")]
    hover = HoverTool(
        renderers=[dots], tooltips=tips, formatters={"@time": "datetime"}, limit=1, visible=False
    )
    plot.add_tools(hover)
    reading = "Each dot is a fix, in the colour of its likeliest state. The tools above the map pan and zoom."
    if _draw_ranges(plot, findings, west):
        reading += (
            " A dashed ring is a home range that an animal left, and a solid ring the one it settled in."
        )
    reading += thinning_note(len(shown), len(findings.fixes), "fixes")
    return Figure("Where each state occurs", reading, [("", plot)], legend, wide=True)


def _close_ups(findings: Findings, legend: Legend) -> Figure:
    counts = findings.fixes.group_by("track").agg(moving=(pl.col("state") != 0).sum())
    plots = []
    for track in counts.sort(["moving", "track"], descending=[True, False])["track"][:CLOSE_UPS]:
        fixes, _ = _unwrapped(findings.fixes.filter(pl.col("track") == track).tail(CLOSE_UP_POINTS))
        plot = _base(fixes, 320)
        plot.xaxis.ticker.desired_num_ticks = 3
        gaps = np.flatnonzero(np.diff(fixes["time"].to_numpy()) > findings.max_gap) + 1
        path = (compact(np.insert(fixes[name].to_numpy(), gaps, np.nan)) for name in ("lon", "lat"))
        plot.line(*path, color=QUIET, alpha=0.4, line_width=0.8)
        _draw_fixes(plot, fixes, legend)
        plots.append((f"Track {track}", plot))
    reading = f"The tracks that moved most often, each with up to {CLOSE_UP_POINTS:,} of its last fixes."
    return Figure("Close up", reading, plots, legend, wide=True, tiled=True)


def _unwrapped(fixes: pl.DataFrame) -> tuple[pl.DataFrame, float]:
    west = western_edge(fixes["lon"].to_numpy())
    return fixes.with_columns((pl.col("lon") - west) % 360 + west), west


def _draw_fixes(plot: Plot, fixes: pl.DataFrame, legend: Legend) -> Any:
    """The legend's last entry is for an unknown state."""
    states = (fixes["state"].to_numpy() % len(legend)).astype(np.int8)
    source = {"x": compact(fixes["lon"]), "y": compact(fixes["lat"]), "state": states}
    shade = linear_cmap("state", [colour for _, colour in legend], -0.5, len(legend) - 0.5)
    size = 3 if len(fixes) > 2000 else 4 if len(fixes) > 200 else 7
    return plot.scatter("x", "y", source=source, size=size, fill_color=shade, alpha=0.75, line_color=None)


def _base(fixes: pl.DataFrame, height: int, tools: str = "") -> Plot:
    """Axes in degrees, true to scale at the middle latitude, over the coastline."""
    lon, lat = fixes["lon"].to_numpy(), fixes["lat"].to_numpy()
    squeeze = max(math.cos(math.radians((lat.min() + lat.max()) / 2)), 0.05)
    plot = new_plot("Longitude, ° east", "Latitude, ° north", height, tools, match_aspect=True)
    plot.aspect_scale = squeeze
    plot.background_fill_color, plot.grid.grid_line_color = colours.WATER, None
    reach = (4 if tools else 1) * max(np.ptp(lon), np.ptp(lat) / squeeze, 0.2)
    box = max(lon.min() - reach, -270), lat.min() - reach, min(lon.max() + reach, 450), lat.max() + reach
    _draw_coast(plot, box, reach / (4000 if tools else 400))  # finer where the reader can zoom
    corners = [[values.min() - _LEAST_SPAN / 2, values.max() + _LEAST_SPAN / 2] for values in (lon, lat)]
    frame = plot.scatter(*corners, alpha=0)
    plot.x_range, plot.y_range = (DataRange1d(renderers=[frame], range_padding=0.06) for _ in "xy")
    return plot


def _draw_coast(plot: Plot, box: coastline.Box, grain: float) -> None:
    while True:
        land, water = (list(coastline.outlines(cover, box, grain)) for cover in coastline.COVERS)
        if sum(len(each.ring) + _POINTS_A_RING for each in land + water) <= MOST_COAST_POINTS:
            break
        grain *= 2
    for found, shades in ((land, (colours.LAND, colours.WATER)), (water, (colours.WATER, colours.LAND))):
        if found:
            # The outline, in the colour of the fill, hides the joins between the coastline's tiles.
            areas = _columns([each.ring for each in found])
            plot.patches(*areas, color=[shades[each.is_hole] for each in found], line_width=0.7)
        if found is land and (shores := [np.r_[run, _PEN_UP] for each in land for run in each.shores]):
            plot.line(*map(compact, np.concatenate(shores).T), color=colours.SHORE, line_width=0.7)


def _columns(rings: list[Array]) -> list[list[Array]]:
    return [[compact(ring[:, axis]) for ring in rings] for axis in (0, 1)]


def _draw_ranges(plot: Plot, findings: Findings, west: float) -> bool:
    shifts = findings.totals.alerts.get("range_shift", [])
    around = np.linspace(0, 2 * np.pi, 49)
    for side, dash in (("before", "dashed"), ("after", "solid")) if shifts else ():
        ranges = [getattr(alert, side) for alert in shifts]
        lat, lon, metres = (np.array([[each[name]] for each in ranges]) for name in ("lat", "lon", "radius"))
        radius = metres / _METRES_A_DEGREE
        xs = (lon - west) % 360 + west + radius * np.cos(around) / np.cos(np.radians(lat))
        plot.multi_line(
            list(compact(xs)), list(compact(lat + radius * np.sin(around))), color=INK, line_dash=dash
        )
    return bool(shifts)
