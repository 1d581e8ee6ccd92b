"""Movement modes: their ellipses over the velocities."""

import numpy as np
import polars as pl
from bokeh.models import DataRange1d

from wakeline.kernels.jit import Array
from wakeline.service.web import colours
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import (
    INK,
    Bar,
    Figure,
    compact,
    new_plot,
    speed_unit,
    thinned,
    thinning_note,
)

MOST_POINTS = 8000
_RARE = 0.005


def ellipse(mean: Array, covariance: Array) -> Array:
    """(2, n): the outline at two standard deviations."""
    around = np.linspace(0, 2 * np.pi, 65)
    return mean[:, None] + 2 * np.linalg.cholesky(covariance) @ np.array([np.cos(around), np.sin(around)])


def figures(findings: Findings) -> list[Figure]:
    return [_ellipses(findings), _shares(findings)]


def _shares(findings: Findings) -> Figure:
    steps = findings.steps.filter(pl.col("mode") >= 0)
    described = findings.annotators["modes"].descriptions()
    words = described["mode"]
    legend = [(said, colours.numbered(number)) for number, said in words.items()]
    routes = sorted(steps.filter(pl.col("route") >= 0).partition_by("route", as_dict=True).items())
    bars = []
    for name, own in [("All routes", steps), *((described["route"][route], own) for (route,), own in routes)]:
        shares = np.bincount(own["mode"], minlength=max(words) + 1)[list(words)] / max(len(own), 1)
        parts = [(share, colour, mode) for share, (mode, colour) in zip(shares, legend, strict=True)]
        bars.append(Bar(name, parts, f"{len(own):,}"))
    reading = (
        "A route is a cluster of tracks that use the modes alike, named for its mix in training. "
        "Each bar splits a route's steps, counted on the right, among the modes in order."
    )
    return Figure("Modes by route", reading, legend=legend, bars=bars, wide=True)


def _in_own_frame(steps: pl.DataFrame) -> pl.DataFrame:
    velocity = steps["east"].to_numpy() + 1j * steps["north"].to_numpy()
    before = np.roll(velocity, 1)
    turned = velocity * np.exp(
        -1j * np.angle(np.where(steps["starts_burst"].to_numpy() | (before == 0), velocity, before))
    )
    return steps.with_columns(east=turned.real, north=turned.imag)


def _ellipses(findings: Findings) -> Figure:
    parameters = findings.annotators["modes"].parameters
    modes, axes = (
        parameters.modes,
        ("Eastward", "Northward") if parameters.directions else ("Ahead", "To the left"),
    )
    unit, factor = speed_unit(findings.model.profile)
    tools = "pan,box_zoom,wheel_zoom,reset"
    plot = new_plot(f"{axes[0]}, {unit}", f"{axes[1]}, {unit}", 480, tools, match_aspect=True)
    shown = thinned(findings.steps if parameters.directions else _in_own_frame(findings.steps), MOST_POINTS)
    for (mode,), steps in sorted(shown.partition_by("mode", as_dict=True).items()):
        east, north = compact(steps["east"] * factor), compact(steps["north"] * factor)
        plot.scatter(east, north, size=3, color=colours.numbered(mode), alpha=0.4, line_color=None)
    rims = [ellipse(np.array(mode.mean), np.array(mode.covariance)) * factor for mode in modes]
    shades = [colours.numbered(mode.number) for mode in modes]
    for (east, north), shade, mode in zip(rims, shades, modes, strict=True):
        style = {"line_width": 2} if mode.weight >= _RARE else {"line_dash": "dotted"}
        plot.line(compact(east), compact(north), color=shade, **style)
    # A rare, wild mode must not squeeze the rest into a corner.
    common = [np.abs(rim).max() for rim, mode in zip(rims, modes, strict=True) if mode.weight >= _RARE]
    reach = max([*common, factor * np.quantile(np.hypot(shown["east"], shown["north"]), 0.995), 1e-3])
    frame = plot.scatter([-reach, reach], [-reach, reach], alpha=0)
    plot.x_range, plot.y_range = (DataRange1d(renderers=[frame]) for _ in "xy")
    # On the rim, away from the origin, as many modes can share one centre.
    places = np.array([rim[:, np.argmax(np.hypot(*rim))] for rim in rims])
    plot.scatter(*places.T, size=17, fill_color="white", line_color=shades, line_width=2)
    numbers = [str(mode.number) for mode in modes]
    plot.text(*places.T, numbers, anchor="center", text_font_size="10px", text_color=INK)
    reading = (
        "Each dot is a step's velocity. A numbered ellipse holds about 86% of one mode's: "
        "away from the middle it is steady travel one way, and round the middle it is rest or wandering."
    )
    reading += " Directions are taken from the track's course a step before." * (not parameters.directions)
    reading += " Dotted modes are rare." * (len(common) < len(modes))
    reading += thinning_note(len(shown), len(findings.steps), "steps")
    words = findings.annotators["modes"].descriptions()["mode"]
    legend = [(f"{said} ({number})", colours.numbered(number)) for number, said in words.items()]
    return Figure("Modes in velocity", reading, [("", plot)], legend, wide=True)
