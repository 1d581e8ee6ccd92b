"""The time budget."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.units import HOUR, say_duration
from wakeline.service.web import colours
from wakeline.service.web.report import cells
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import Bar, Figure, Legend, Section, Table, new_plot
from wakeline.service.web.report.totals import LONGEST_TIMED

MOST_BARS = 10


def shade(activity: str) -> str:
    return colours.ACTIVITIES.get(activity, colours.UNKNOWN)


def activity_legend(findings: Findings) -> Legend:
    seen = {activity for track in findings.totals.tracks.values() for activity in track.by_activity}
    return [(cells.words(each), shade(each)) for each in sorted(seen, key=_rank)]


def _rank(activity: str) -> int:
    return [*colours.ACTIVITIES, activity].index(activity)


def activity_shares(seconds: Mapping[str, float]) -> list[tuple[float, str, str]]:
    total = sum(seconds.values())
    return [(seconds[each] / total, shade(each), cells.words(each)) for each in sorted(seconds, key=_rank)]


def section(findings: Findings) -> Section:
    intro = "The time between two fixes counts towards the later one. Gaps in a track do not count."
    found = Section("budget", "Time budget", intro)
    for add in (_add_activities, _add_states):
        add(findings, found)
    if not found.figures:
        found.intro = "No track has a known state between two fixes, so there is no time to share out."
    return found


def _add_activities(findings: Findings, found: Section) -> None:
    groups, every = defaultdict[str, Counter[str]](Counter), Counter[str]()
    for track in findings.totals.tracks.values():
        if track.by_activity:
            groups[track.label if findings.animals else cells.words(track.type)].update(track.by_activity)
            every.update(track.by_activity)
    if not every:
        return
    longest = sorted(groups.items(), key=lambda entry: (-entry[1].total(), entry[0]))[:MOST_BARS]
    bars = [
        Bar(name or "type not known", activity_shares(seconds), say_duration(seconds.total()))
        for name, seconds in [(f"All {findings.noun}s", every), *(longest if len(groups) > 1 else [])]
    ]
    what = "animals" if findings.animals else "types"
    reading = "Each bar splits the observed time, given on the right, among the activities."
    reading += f" These are the {MOST_BARS} longest of {len(groups):,} {what}." * (len(groups) > MOST_BARS)
    found.figures.append(
        Figure("By activity", reading, legend=activity_legend(findings), bars=bars, wide=True)
    )
    spent = {cells.words(each): every[each] for each in sorted(every, key=_rank)}
    found.tables.append(_table("activity", spent))


def _add_states(findings: Findings, found: Section) -> None:
    legend, by_hour = findings.state_legend, findings.totals.by_hour
    tracks = [each for each in findings.totals.tracks.values() if each.by_state]
    if not tracks:
        return
    tracks.sort(key=lambda each: (-each.by_state.total(), each.id))
    times = np.array([[each.by_state[state] for state in range(len(legend))] for each in tracks], float)
    bars = [_bar(f"All {findings.noun}s", times.sum(axis=0), legend)]
    bars += [_bar(track.label, own, legend) for track, own in zip(tracks[:MOST_BARS], times, strict=False)]
    reading = (
        "Each bar splits a track's observed time among the states. Beside each is its median speed here."
    )
    reading += f" These are the {MOST_BARS} longest of {len(tracks):,} tracks." * (len(tracks) > MOST_BARS)
    found.figures.append(Figure("By state", reading, legend=legend, bars=bars))
    covered = by_hour.sum() / times.sum()
    if findings.model.step <= LONGEST_TIMED and covered >= 0.25:
        found.figures.append(_by_hour(by_hour, legend, covered))
    else:
        found.figures[-1].wide = True
        found.intro += (
            f" Steps of over {say_duration(LONGEST_TIMED)} cannot show the time of day, so that is left out."
        )
    found.tables.append(_table("state", dict(zip(dict(legend), times.sum(axis=0), strict=True))))


def _table(what: str, seconds: Mapping[str, float]) -> Table:
    rows = [
        {what: name, "hours": f"{time / HOUR:,.1f}", "share": f"{time / sum(seconds.values()):.1%}"}
        for name, time in seconds.items()
    ]
    return Table(f"Time in each {what}", rows, folded=True)


def _bar(name: str, seconds: Array, legend: Legend) -> Bar:
    parts = [
        (time / seconds.sum(), colour, state) for time, (state, colour) in zip(seconds, legend, strict=True)
    ]
    return Bar(name, parts, say_duration(seconds.sum()))


def _by_hour(seconds: Array, legend: Legend, covered: float) -> Figure:
    plot = new_plot("Local solar time, h", "Share of time, %", x_range=(0, 24), y_range=(0, 100))
    hours = seconds.sum(axis=1, keepdims=True)
    # An hour in which tags nearly always sleep would be drawn from a few odd fixes.
    shares = 100 * seconds / np.where(hours > hours.max() / 20, hours, np.inf)
    tops = shares.cumsum(axis=1)
    for state, (_, colour) in enumerate(legend):
        top = tops[:, state]
        plot.vbar(np.arange(24) + 0.5, 0.88, top, top - shares[:, state], color=colour, line_color=None)
    plot.xaxis.ticker = list(range(0, 25, 3))
    reading = "Each column splits one hour of the day among the states. The sun is highest at 12."
    if covered < 0.95:
        reading += (
            f" It covers the {covered:.0%} of the time with fixes up to {say_duration(LONGEST_TIMED)} apart."
        )
    return Figure("By time of day", reading, [("", plot)], legend)
