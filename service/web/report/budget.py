"""The time budget."""

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.units import say_duration
from wakeline.service.web import colours
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import Bar, Figure, Legend, Section, Table, new_plot

MOST_TRACKS = 10


def section(findings: Findings) -> Section:
    totals = findings.totals
    seconds = totals.by_hour.sum(axis=0)
    intro = (
        "Time between fixes counts towards the later fix's state. "
        f"Gaps over {say_duration(findings.max_gap)} do not count."
    )
    found = Section("budget", "Time budget", intro)
    if not seconds.sum():
        found.intro = "No track has a known state between two fixes, so there is no time to share out."
        return found
    legend = list(zip(findings.states, colours.of_states(len(findings.states)), strict=True))
    longest = sorted(totals.by_track.items(), key=lambda entry: (-entry[1].sum(), entry[0]))[:MOST_TRACKS]
    bars = [_bar(name, times, legend) for name, times in [("All tracks", seconds), *longest]]
    reading = "Each bar splits a track's observed time, given on the right, among the states."
    if len(totals.by_track) > len(longest):
        reading += f" These are the {len(longest)} longest of {len(totals.by_track):,} tracks."
    found.figures += [Figure("By track", reading, legend=legend, bars=bars), _by_hour(totals.by_hour, legend)]
    rows = [
        {"state": name, "hours": f"{time / 3600:,.1f}", "share": f"{time / seconds.sum():.1%}"}
        for name, time in zip(findings.states, seconds, strict=True)
    ]
    found.tables.append(Table("Time in each state", rows))
    return found


def _bar(name: str, seconds: Array, legend: Legend) -> Bar:
    parts = [
        (time / seconds.sum(), colour, state) for time, (state, colour) in zip(seconds, legend, strict=True)
    ]
    return Bar(name, parts, say_duration(seconds.sum()))


def _by_hour(seconds: Array, legend: Legend) -> Figure:
    plot = new_plot("Local solar time, h", "Share of time, %", x_range=(0, 24), y_range=(0, 100))
    shares = 100 * seconds / np.maximum(seconds.sum(axis=1, keepdims=True), 1e-9)
    tops = shares.cumsum(axis=1)
    for state, (_, colour) in enumerate(legend):
        top = tops[:, state]
        plot.vbar(np.arange(24) + 0.5, 0.88, top, top - shares[:, state], color=colour, line_color=None)
    plot.xaxis.ticker = list(range(0, 25, 3))
    reading = "Each column splits one hour of the day among the states. The sun is highest at 12."
    return Figure("By time of day", reading, [("", plot)], legend)
