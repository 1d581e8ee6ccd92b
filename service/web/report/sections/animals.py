"""The morning view, how far each animal has gone, and the clusters."""

import numpy as np
from bokeh.models import HoverTool

from wakeline.kernels.sphere import EARTH_RADIUS
from wakeline.models.geometry import unit_vectors
from wakeline.models.units import DAY, say_distance, say_duration
from wakeline.service.records.cluster import Cluster
from wakeline.service.web import colours, vitals
from wakeline.service.web.report import cells, ranges
from wakeline.service.web.report.cells import Cell, Row
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import (
    MOST_ROWS,
    Figure,
    Section,
    Table,
    by_track,
    compact,
    cut_note,
    evenly,
    new_plot,
)
from wakeline.service.web.report.sections import events
from wakeline.service.web.report.totals import Track

MOST_POINTS = 25_000
_MOVED = 1000.0  # metres from where it was thought to have died
_TONES = {"probably dead": "critical", "silent": "warning"}


def morning(findings: Findings) -> Section:
    def rank(track: Track) -> tuple[bool, int, float, str]:
        gone = findings.gone(track)
        return gone, -findings.urgency(track), -track.time * gone, track.label.casefold()

    tracks = sorted(findings.totals.tracks.values(), key=rank)
    rows = [_animal(findings, track) for track in tracks[:MOST_ROWS]]
    note = (
        "Animals come by their gravest open alert, except that those silent for over "
        f"{say_duration(findings.totals.expire_after)} come last. "
        "Age is that of the last fix when the input ends. "
        "The day and the week end at each animal's last fix. Net displacement is from its first fix. "
        f"Fix success is the share of scheduled fixes that came, over its last {vitals.JUDGED_FIXES}."
    )
    table = Table(
        "", rows, note=note + cut_note(len(rows), len(tracks), "first"), empty="No animal was heard."
    )
    return Section("animals", "Animals", "", lists=[table])


def _animal(findings: Findings, track: Track) -> Row:
    totals, episodes = findings.totals, findings.episodes_of(track)
    own, status = totals.trails[track.id].vitals, findings.status(track)
    success = own.fix_success()
    if failed := totals.failed[track.id]:  # a tag that fails for days on end seems to have a slower schedule
        success = min(success or 1, track.fixes / (track.fixes + failed))
    # It takes several fixes to clear `mortality`, and a ranger should know of the first.
    deaths = [each.alert for each in episodes if each.open and each.alert.kind == "mortality"]
    moved = own.last.metres_to(deaths[0].lat, deaths[0].lon) if deaths else 0
    doubt = f"but last heard {say_distance(moved)} away" * (moved > _MOVED)
    return Row(
        [track],
        {
            "Animal": cells.who(track),
            "Status": Cell(badges=[(status, _TONES[status])], note=doubt) if status in _TONES else status,
            "Last fix, UTC": cells.minute(track.time),
            "Age": cells.age(track, totals.end),
            "Last position": cells.at(track.lat, track.lon),
            "Fix success": cells.share(success),
            "Last day": cells.length(own.travelled(DAY)),
            "Last week": cells.length(own.travelled(vitals.WEEK)),
            "Net displacement": cells.length(own.net_displacement()),
            "Open alerts": events.badges(episodes),
        },
    )


def movement(findings: Findings) -> Section:
    tracks = sorted(findings.totals.tracks.values(), key=lambda each: each.label.casefold())
    rows = [
        Row(
            [track],
            {
                "Animal": cells.who(track),
                "From": cells.minute(each.start)[:10],
                "To": cells.minute(each.end)[:10],
                "Fixes": Cell(f"{each.fixes:,}", order=each.fixes),
                "Range, 95%": cells.area(each.area),
                "Core, 50%": cells.area(each.core),
            },
        )
        for track in tracks
        for each in findings.ranges[track.id]
    ]
    note = (
        "Each area is a minimum convex polygon around the 95% or 50% of fixes nearest their mean. "
        "Migrations and the time since a probable death are left out, and an animal that settles elsewhere "
        "starts a new range. A polygon takes in unused ground, and comes out too small from few fixes."
    )
    empty = f"No animal has {ranges.LEAST_FIXES} fixes in one range."
    table = Table(
        "Range area", rows[:MOST_ROWS], note=note + cut_note(MOST_ROWS, len(rows), "first"), empty=empty
    )
    figures = [_displacement(findings, tracks)] if tracks else []
    return Section("movement", "Movement", "", figures, [table])


def _displacement(findings: Findings, tracks: list[Track]) -> Figure:
    times, distances, named = [], [], len(tracks) <= len(colours.MANY)
    count = sum(len(each.path) + 2 for each in findings.totals.trails.values())
    for track in tracks:
        trail = findings.totals.trails[track.id]
        path = np.r_[[trail.vitals.first], trail.path, [trail.vitals.last]]
        path = evenly(path, len(path) * MOST_POINTS // count)
        points = unit_vectors(*path[:, 1:].T)
        chords = np.linalg.norm(points - points[0], axis=1)
        times.append(path[:, 0] * 1000)
        distances.append(compact(2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / 2, 1)) / 1000))
    plot = new_plot("Date, UTC", "From the first fix, km", 340, "pan,box_zoom,reset", x_axis_type="datetime")
    plot.xaxis.formatter.update(days="%d %b", months="%b %Y")
    shades = [colours.numbered(number) for number in range(len(tracks))]
    source = by_track(tracks, xs=times, ys=distances, shade=shades, name=[each.label for each in tracks])
    plot.multi_line("xs", "ys", source=source, color="shade", line_width=1.4, alpha=0.85)
    plot.add_tools(HoverTool(tooltips="@name", limit=1, visible=False))
    plot.y_range.start = 0
    reading = (
        "Each line is one animal's straight distance from its first fix. A level stretch is a range, "
        "and a steep one is a journey. Search for a name to see its line alone."
    )
    reading += f" The lines are thinned evenly to {MOST_POINTS:,} points in all." * (count > MOST_POINTS)
    legend = [(track.label, shade) for track, shade in zip(tracks, shades, strict=True)] if named else []
    return Figure("Net displacement", reading, [("", plot)], legend, wide=True)


def clusters(findings: Findings) -> Section:
    every = findings.clusters
    rows = [_cluster(findings, each) for each in every[::-1][:MOST_ROWS]]
    note = (
        "Places where an animal stayed or kept returning, newest first: kills, nests, dens and beds. "
        "Until the animal has left, a cluster's figures are those of the moment that it was raised."
    )
    table = Table(
        "", rows, note=note + cut_note(len(rows), len(every), "newest"), empty="No cluster was found."
    )
    title = "Clusters" if len(rows) == len(every) else "The listed clusters"
    downloads = events.downloads("clusters", title, every[-MOST_ROWS:], Cluster)
    return Section("clusters", "Clusters", "", lists=[table], downloads=downloads)


def _cluster(findings: Findings, cluster: Cluster) -> Row:
    track = findings.totals.tracks[cluster.track]
    return Row(
        [track],
        {
            "Animal": Cell(track.label, action="who"),
            "Centre": cells.at(cluster.lat, cluster.lon),
            "First visit, UTC": cells.minute(cluster.first_visit),
            "Last visit, UTC": Cell(cells.minute(cluster.last_visit), "not seen to leave" * cluster.open),
            "Used for": cells.lasting(cluster.duration, "at least " * cluster.open),
            "Fixes": cluster.fixes,
            "At night": cells.share(cluster.night_share),
            "Returns": cluster.returns,
            "Radius": cells.length(cluster.radius),
        },
    )
