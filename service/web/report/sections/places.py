"""The map."""

from typing import Any

import numpy as np
import polars as pl
from bokeh.models import ColumnDataSource
from bokeh.transform import linear_cmap

from wakeline.service.printable import printable
from wakeline.service.web import coastline, colours
from wakeline.service.web.report import cells
from wakeline.service.web.report.basemap import MOST_LABELS, Basemap, north
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import (
    INK,
    MOST_ROWS,
    QUIET,
    Figure,
    Legend,
    Section,
    by_track,
    compact,
    evenly,
    thinned,
    thinning_note,
)
from wakeline.service.web.report.sections import budget

MOST_POINTS = 15_000
CLOSE_UPS, CLOSE_UP_POINTS = 3, 1000
RANGE, ALARMS = "#117733", ["#ee7733", "#b3260c"]  # a warning, and a critical one
_POINTER = {"marker": "circle_cross", "size": 30, "fill_alpha": 0, "line_color": INK, "line_width": 1.5}


def section(findings: Findings) -> Section:
    if findings.fixes.is_empty():
        return Section("map", "Map", "No fix was accepted, so there is nothing to draw.")
    figures = [_overview(findings)]
    if findings.fixes["track"].n_unique() > 1:
        figures.append(_close_ups(findings))
    return Section("map", "Map", f"{coastline.CREDIT}.", figures)


def _colouring(findings: Findings) -> tuple[str, Legend]:
    """A field, and a colour for each of its values. The last is for an unknown one."""
    unknown = ("not known", colours.UNKNOWN)
    if findings.activities and (findings.members or not findings.animals):
        return "activity", [
            *((cells.words(each), budget.shade(each)) for each in findings.activities),
            unknown,
        ]
    return "state", [*findings.state_legend, unknown]


def _overview(findings: Findings) -> Figure:
    shown, tracks = thinned(findings.fixes, MOST_POINTS), findings.totals.tracks
    # Shuffled, or whatever came last would hide the rest.
    shown = shown[np.random.default_rng(0).permutation(len(shown))]
    lat, lon = (
        np.r_[shown[name], [getattr(each, name) for each in tracks.values()]] for name in ("lat", "lon")
    )
    base, (field, legend) = Basemap(lat, lon, 580, "pan,box_zoom,wheel_zoom,reset"), _colouring(findings)
    entered = {each.alert.after["zone"] for each in findings.episodes if each.alert.kind == "zone"}
    note = base.draw_zones(findings.zones, entered)
    animals = findings.of_profile("wildlife")
    if animals:
        _draw_paths(base, animals)
    dots = _draw_fixes(base, findings, shown)
    dots.data_source.data.update(time=shown["time"].to_numpy() * 1000)
    dots.data_source.name = "fixes"  # the page's script adds each dot's name
    base.explain(dots, [("track", "@name"), ("UTC", "@time{%F %T}")], formatters={"@time": "datetime"})
    reading = f"Each dot is a fix, in the colour of its {field}."
    if animals:
        _draw_ranges(base, animals)
        reading += " A green outline is a range, a black ring a cluster, and a white square a last fix."
    _draw_last_fixes(base, findings)
    if _draw_warnings(base, findings):
        reading += " A triangle is a warning: red if critical, and hollow once closed."
    reading += " A purple outline is a zone." * bool(findings.zones)
    base.plot.scatter("x", "y", source=ColumnDataSource({"x": [], "y": []}, name="pointer"), **_POINTER)
    reading += " The tools above the map pan and zoom. The scale is true at the middle of the view."
    reading += thinning_note(len(shown), findings.totals.fixes, "fixes") + note
    return Figure("", reading, [("", base.plot)], legend, wide=True)


def _close_ups(findings: Findings) -> Figure:
    counts = findings.fixes.group_by("track").agg(moving=(pl.col("state") != 0).sum())
    plots = []
    for track in counts.sort(["moving", "track"], descending=[True, False])["track"][:CLOSE_UPS]:
        fixes = findings.fixes.filter(pl.col("track") == track).tail(CLOSE_UP_POINTS)
        base = Basemap(fixes["lat"].to_numpy(), fixes["lon"].to_numpy(), 320)
        base.plot.xaxis.ticker.desired_num_ticks = 3
        gaps = np.flatnonzero(np.diff(fixes["time"].to_numpy()) > findings.max_gap) + 1
        path = (np.insert(each, gaps, np.nan) for each in base.place(fixes["lat"], fixes["lon"]).values())
        base.plot.line(*path, color=QUIET, alpha=0.4, line_width=0.8)
        _draw_fixes(base, findings, fixes).data_source.tags = []  # not filtered
        plots.append((findings.totals.tracks[track].label, base.plot))
    reading = f"The tracks that moved most often, each with up to {CLOSE_UP_POINTS:,} of its last fixes."
    return Figure("Close up", reading, plots, wide=True, tiled=True)


def _draw_fixes(base: Basemap, findings: Findings, fixes: pl.DataFrame) -> Any:
    field, legend = _colouring(findings)
    tracks = [findings.totals.tracks[each] for each in fixes["track"]]
    labels = (fixes[field].to_numpy() % len(legend)).astype(np.int8)
    source = by_track(tracks, label=labels, **base.place(fixes["lat"], fixes["lon"]))
    shade = linear_cmap("label", [colour for _, colour in legend], -0.5, len(legend) - 0.5)
    size = 3 if len(fixes) > 2000 else 4 if len(fixes) > 200 else 7
    return base.plot.scatter(
        "x", "y", source=source, size=size, fill_color=shade, alpha=0.75, line_color=None
    )


def _draw_paths(base: Basemap, findings: Findings) -> None:
    trails, tracks = findings.totals.trails, list(findings.totals.tracks.values())
    share = min(1.0, MOST_POINTS / sum(len(each.path) for each in trails.values()))
    paths = [evenly(path, int(share * len(path))) for path in (trails[each.id].path for each in tracks)]
    xs, ys = (
        [compact(base.east(each[:, 2])) for each in paths],
        [compact(north(each[:, 1])) for each in paths],
    )
    base.plot.multi_line(
        "xs", "ys", source=by_track(tracks, xs=xs, ys=ys), color=QUIET, alpha=0.25, line_width=0.7
    )


def _draw_ranges(base: Basemap, findings: Findings) -> None:
    tracks = findings.totals.tracks
    found = [(tracks[id], each.outline) for id, own in findings.ranges.items() for each in own]
    xs, ys = ([base.place(*outline.T)[axis] for _, outline in found] for axis in "xy")
    source = by_track([track for track, _ in found], xs=xs, ys=ys)
    base.plot.patches("xs", "ys", source=source, color=RANGE, fill_alpha=0.04, line_width=1.5, name="ranges")
    clusters = findings.clusters[-MOST_ROWS:]
    source = by_track(
        [tracks[each.track] for each in clusters],
        tip=[f"Cluster from {cells.minute(each.first_visit)}" for each in clusters],
        **base.place([each.lat for each in clusters], [each.lon for each in clusters]),
    )
    rings = base.plot.scatter("x", "y", source=source, size=8, fill_alpha=0, line_color=INK, line_alpha=0.7)
    base.explain(rings, "@tip")


def _draw_last_fixes(base: Basemap, findings: Findings) -> None:
    """The page's script shows them, with their names, whenever few enough pass the filters."""
    tracks = list(findings.totals.tracks.values())
    places = base.place([each.lat for each in tracks], [each.lon for each in tracks])
    source = by_track(tracks, name=[printable(each.label)[:24] for each in tracks], **places)
    source.name, few = "last fixes", len(tracks) <= MOST_LABELS
    style = {"marker": "square", "size": 8, "fill_color": "white", "line_color": INK, "line_width": 1.5}
    base.plot.scatter("x", "y", source=source, **style).update(visible=few, tags=["few", MOST_LABELS])
    base.label(source, INK, anchor="center_left", x_offset=8).update(visible=few, tags=["few", MOST_LABELS])


def _draw_warnings(base: Basemap, findings: Findings) -> bool:
    warnings = findings.warnings[:MOST_ROWS][::-1]  # the gravest on top
    critical = np.array([each.alert.severity == "critical" for each in warnings], np.int8)
    source = by_track(
        [findings.totals.tracks[each.alert.track] for each in warnings],
        tip=[f"{cells.words(each.alert.kind)}, {cells.minute(each.alert.time)}" for each in warnings],
        fill=compact([each.open for each in warnings]),
        critical=critical,
        size=np.where(critical | (len(warnings) < 100), 14, 7).astype(np.int8),
        **base.place([each.alert.lat for each in warnings], [each.alert.lon for each in warnings]),
    )
    source.name, shade = "warnings", linear_cmap("critical", ALARMS, 0, 1)
    style = {"marker": "triangle", "size": "size", "color": shade, "fill_alpha": "fill"}
    base.explain(
        base.plot.scatter("x", "y", source=source, **style), [("track", "@name"), ("warning", "@tip")]
    )
    return bool(warnings)
