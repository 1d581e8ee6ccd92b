"""The list of ships, and the log of their stays."""

from wakeline.service.web.report import cells
from wakeline.service.web.report.cells import Cell, Row
from wakeline.service.web.report.episodes import Episode, seconds
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import MOST_ROWS, Section, Table, cut_note
from wakeline.service.web.report.sections import budget, events
from wakeline.service.web.report.totals import Track


def fleet(findings: Findings) -> Section:
    totals = findings.totals
    tracks = sorted(totals.tracks.values(), key=lambda each: (-findings.urgency(each), *_by_name(each)))
    rows = [_ship(findings, track) for track in tracks[:MOST_ROWS]]
    note = "Ships with open warnings come first. Choose a name to see only that ship, here and in every list."
    table = Table("", rows, note=note + cut_note(len(rows), len(tracks), "first"), empty="No ship was heard.")
    return Section("ships", "Ships", "", lists=[table], legend=budget.activity_legend(findings))


def _by_name(track: Track) -> tuple[bool, str, str]:
    return track.name is None, track.label.casefold(), track.id


def _ship(findings: Findings, track: Track) -> Row:
    stays = sum(each.alert.kind == "stay" for each in findings.episodes_of(track))
    return Row(
        [track],
        {
            "Ship": cells.who(track),
            "Type": cells.words(track.type),
            "Flag": track.flag,
            "Last activity": cells.words(track.activity),
            "Last heard, UTC": cells.minute(track.time),
            "Age": cells.age(track, findings.totals.end),
            "Last position": cells.at(track.lat, track.lon),
            "Time by activity": Cell(shares=budget.activity_shares(track.by_activity)),
            "Stays": Cell(f"{stays:,}", order=stays),
            "Open warnings": events.badges(each for each in findings.episodes_of(track) if each.warns),
        },
    )


def stays(findings: Findings) -> Section:
    every, tracks = [each for each in findings.episodes if each.alert.kind == "stay"], findings.totals.tracks
    listed = sorted(every[:MOST_ROWS], key=lambda each: (_by_name(tracks[each.alert.track]), each.alert.time))
    rows = [_stay(findings, each, tracks[each.alert.track]) for each in listed]
    note = "Each ship's stays, in order. One that lay still when first heard has no arrival to log."
    note += cut_note(len(rows), len(every), "newest")
    return Section(
        "stays", "Stays", "", lists=[Table("", rows, note=note, empty="No ship was seen to arrive.")]
    )


def _stay(findings: Findings, stay: Episode, track: Track) -> Row:
    alert, left = stay.alert, stay.all_clear
    if left:
        departure, duration = Cell(cells.minute(left.time)), cells.lasting(left.after["duration"])
    elif stay.lapsed:
        departure, duration = Cell("not seen"), Cell("—", order=-1)
    else:
        departure = Cell("still there")
        if findings.totals.end - track.time > findings.max_gap:
            departure = Cell("not seen", f"last heard {cells.minute(track.time)}")
        duration = cells.lasting(track.time - seconds(alert.time), "at least ")
    return Row(
        [track],
        {
            "Ship": Cell(track.label, action="who"),
            "Port": alert.after["port"] or alert.place or "—",
            # By the time that she leaves, it is clearer whether she lay at a berth or at anchor.
            "Lying": (left.before if left else alert.after)["activity"],
            "Arrival, UTC": cells.minute(alert.time),
            "Departure, UTC": departure,
            "Duration": duration,
            "Position": cells.at(alert.lat, alert.lon),
        },
    )
