"""The list of pairs: who met whom, how often, for how long and how closely."""

from collections import defaultdict

from wakeline.service.web.report import cells
from wakeline.service.web.report.cells import Cell, Row
from wakeline.service.web.report.episodes import Episode, seconds
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import MOST_ROWS, Section, Table, cut_note


def sections(findings: Findings) -> list[Section]:
    """None if no two tracks met."""
    found = defaultdict[tuple[str, ...], list[Episode]](list)
    for each in findings.episodes:
        if each.alert.other:
            found[each.alert.kind, *each.tracks].append(each)
    every = sorted(found.values(), key=lambda own: not any(each.warns for each in own))
    rows = [_row(findings, own) for own in every[:MOST_ROWS]]
    note = "Pairs with a warning come first, and then the newest." + cut_note(len(rows), len(every), "first")
    return [Section("pairs", "Pairs", "", lists=[Table("", rows, note=note)])] if rows else []


def _row(findings: Findings, episodes: list[Episode]) -> Row:
    """`episodes` are one pair's of one kind, newest first."""
    newest = episodes[0].alert
    one, other = tracks = [findings.totals.tracks[each] for each in episodes[0].tracks]
    ended = [each.all_clear.after for each in episodes if each.all_clear]
    lasted = sum(facts["duration"] for facts in ended)
    lasted += sum(
        max(0, min(one.time, other.time) - seconds(each.alert.time)) for each in episodes if each.open
    )
    least = min(
        [facts["least_distance"] for facts in ended] + [each.alert.after["distance"] for each in episodes]
    )
    tone = newest.severity if episodes[0].open else f"{newest.severity} over"
    return Row(
        tracks,
        {
            findings.noun.capitalize(): cells.who(one),
            "With": Cell(other.label, other.id * (other.label != other.id)),
            "Alert": Cell(badges=[(cells.words(newest.kind), tone)], note="still open" * episodes[0].open),
            "Times": Cell(f"{len(episodes):,}", order=len(episodes)),
            "In all": cells.lasting(lasted),
            "Least distance": cells.length(least),
            "Latest, UTC": cells.minute(newest.time),
            "Position": cells.at(newest.lat, newest.lon, newest.place),
        },
    )
