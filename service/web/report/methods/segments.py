"""Segments: a few tracks' speed over time, cut into phases."""

from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import polars as pl

from wakeline.service.web import colours
from wakeline.service.web.report.episodes import seconds
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import INK, Figure, Plot, compact, new_plot, speed_unit

MOST_TRACKS, MOST_STEPS = 3, 240


def figures(findings: Findings) -> list[Figure]:
    steps = findings.steps.filter(pl.col("segment") >= 0)
    if steps.is_empty():
        return []
    counts = steps.group_by("track").agg(pl.col("segment").n_unique(), pl.len())
    chosen = counts.sort(["segment", "len", "track"], descending=[True, True, False])["track"][:MOST_TRACKS]
    plots = [_plot(findings, track) for track in chosen]
    words = findings.annotators["segments"].descriptions()["segment_cluster"]
    reading = (
        "The line is speed. Each band is a phase of steady speed and turning, coloured by its kind, "
        f"slowest first. Shown: up to {MOST_STEPS} steps of each of the tracks with most phases."
    )
    legend = [(said, _colour(number, len(words))) for number, said in words.items()]
    return [Figure("Phases over time", reading, plots, legend, wide=True)]


def _colour(cluster: int, count: int) -> str:
    return colours.of_states(count)[cluster] if cluster >= 0 else colours.UNKNOWN


def phases(findings: Findings, track: str) -> pl.DataFrame:
    """Start, end and cluster. States name a phase only once it is confirmed; its alert says when it began."""
    breaks = {
        alert.after["segment"]: alert
        for alert in findings.alerts
        if alert.kind == "change_point" and alert.track == track
    }
    fixes = findings.fixes.filter(pl.col("track") == track, pl.col("segment") >= 0)
    runs = (
        fixes.group_by(run=pl.col("segment").rle_id(), maintain_order=True)
        .agg(
            pl.first("segment"),
            start=pl.first("time"),
            end=pl.last("time"),
            cluster=pl.last("segment_cluster"),
        )
        .to_dicts()
    )
    for before, run in pairwise(runs):
        if alert := breaks.get(run["segment"]):
            start = seconds(alert.time)
            if before["start"] <= start <= run["start"]:
                before["end"] = run["start"] = start
                before["cluster"] = alert.before["segment_cluster"]
    return pl.DataFrame(runs)


def _plot(findings: Findings, track: str) -> tuple[str, Plot]:
    steps = findings.steps.filter(pl.col("track") == track)
    times = steps["time"].to_numpy()
    width = min(MOST_STEPS, len(steps))
    # The stretch with the least time lost to gaps, among those that change phase at least as often as usual.
    spans = times[width - 1 :] - times[: len(times) - width + 1]
    changes = np.cumsum(np.diff(steps["segment"].to_numpy(), prepend=0) != 0)
    inside = changes[width - 1 :] - changes[: len(times) - width + 1]
    steps = steps.slice(int(np.argmin(np.where(inside >= np.median(inside), spans, np.inf))), width)

    unit, factor = speed_unit(findings.model.profile)
    times, speeds = steps["time"].to_numpy() * 1000, steps["speed"].to_numpy() * factor
    start, end, top = times[0] - 1000 * findings.model.step, times[-1], max(1.08 * speeds.max(), 0.01)
    plot = new_plot(
        "Time, UTC", f"Speed, {unit}", 180, x_axis_type="datetime", x_range=(start, end), y_range=(0, top)
    )
    plot.grid.grid_line_color = None
    plot.xaxis.formatter.update(days="%d %b", hours="%H:%M", hourmin="%H:%M", minutes="%H:%M")
    bands = phases(findings, track).filter(pl.col("end") >= start / 1000, pl.col("start") <= end / 1000)
    count = len(findings.annotators["segments"].parameters.clusters)
    plot.quad(
        left=bands["start"].to_numpy() * 1000,
        right=bands["end"].to_numpy() * 1000,
        bottom=0,
        top=top,
        fill_color=[_colour(cluster, count) for cluster in bands["cluster"]],
        fill_alpha=0.35,
        line_color="white",
        line_width=1.5,
    )
    gaps = np.flatnonzero(steps["starts_burst"].to_numpy())
    plot.line(
        np.insert(times, gaps, np.nan), compact(np.insert(speeds, gaps, np.nan)), color=INK, line_width=1.2
    )
    plot.scatter(times, compact(speeds), color=INK, size=1.5)
    label = findings.totals.tracks[track].label
    return f"{label}, from {datetime.fromtimestamp(times[0] / 1000, UTC):%d %b %Y}", plot
