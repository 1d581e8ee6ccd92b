"""What sections are made of. Users' text never goes in a plot's title, where Bokeh would read $$ as TeX."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from bokeh.models import BasicTickFormatter, ColumnDataSource, PrintfTickFormatter
from bokeh.plotting import figure

from wakeline.kernels.jit import Array
from wakeline.models.units import HOUR, KNOT
from wakeline.service.web.report.totals import Track

MOST_ROWS = 5000
INK, QUIET, GRID, DATA = "#16232e", "#566573", "#edf0f3", "#ccd4db"
Legend = Sequence[tuple[str, str]]  # name and colour
Plot = Any  # Bokeh's properties are made at run time


class Bar(NamedTuple):
    name: str
    parts: Sequence[tuple[float, str, str]]  # share, colour, state
    total: str


@dataclass
class Figure:
    title: str
    reading: str  # how to read it
    plots: Sequence[tuple[str, Plot]] = ()  # each with a heading, which may be empty
    legend: Legend = ()
    bars: Sequence[Bar] = ()
    wide: bool = False
    tiled: bool = False  # its plots are small, and sit side by side


@dataclass
class Table:
    title: str
    rows: Sequence[Mapping[str, Any]]
    folded: bool = False
    note: str = ""
    empty: str = ""  # what to say if it has no rows
    info: bool = False  # shown only with the switch for `info` alerts


class Download(NamedTuple):
    file: str
    label: str
    type: str
    gzip: str  # in base64


@dataclass
class Section:
    name: str
    title: str
    intro: str
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)  # after the figures
    lists: list[Table] = field(default_factory=list)  # before them
    legend: Legend = ()
    downloads: Mapping[str, Sequence[Download]] = field(default_factory=dict)  # by what they hold


def speed_unit(profile: str) -> tuple[str, float]:
    """Its name, and how many of it make 1 m/s."""
    return ("knots", 1 / KNOT) if profile == "vessel" else ("km/h", HOUR / 1000)


def new_plot(x_label: str, y_label: str, height: int = 300, tools: str = "", **options: Any) -> Plot:
    """No tool is on at first, so that a finger or a wheel scrolls the page."""
    plot: Plot = figure(
        x_axis_label=x_label,
        y_axis_label=y_label,
        height=height,
        sizing_mode="stretch_width",
        tools=tools,
        toolbar_location="above" if tools else None,
        active_drag=None,
        **options,
    )
    plot.toolbar.logo = plot.outline_line_color = plot.axis.minor_tick_line_color = None
    plot.grid.grid_line_color = GRID
    plot.axis.axis_line_color = plot.axis.major_tick_line_color = DATA
    plot.axis.axis_label_text_color = plot.axis.major_label_text_color = QUIET
    plot.axis.axis_label_text_font_style, plot.axis.axis_label_text_font_size = "normal", "12px"
    for axis in plot.axis:
        if isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter.use_scientific = False
    if options.get("x_axis_type") == "log":
        plot.xaxis.formatter = PrintfTickFormatter(format="%g")
    return plot


def thinned(table: pl.DataFrame, most: int) -> pl.DataFrame:
    """A random part, in the same order. Every nth row could fall in step with a daily rhythm."""
    if len(table) <= most:
        return table
    return table[np.sort(np.random.default_rng(0).choice(len(table), most, replace=False))]


def evenly(rows: Array, most: int) -> Array:
    """Evenly spaced rows, with the first and the last."""
    return rows[np.linspace(0, len(rows) - 1, min(max(most, 2), len(rows))).round().astype(int)]


def by_track(tracks: Sequence[Track], **columns: Any) -> Any:
    """A plot's data, with each row's track, so that the page's filters reach it."""
    who = np.array([each.number for each in tracks], np.int32)
    return ColumnDataSource({"who": who, **columns}, tags=["by track"])


def cut_note(shown: int, count: int, which: str) -> str:
    return f" Only the {which} {shown:,} of {count:,} are listed." if shown < count else ""


def thinning_note(shown: int, count: int, what: str) -> str:
    return f" Thinned at random to {shown:,} of {count:,} {what}." if shown < count else ""


def compact(values: Any) -> Array:
    return np.asarray(values, np.float32)
