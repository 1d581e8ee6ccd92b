"""Alerts and rejects."""

import base64
import gzip
from collections import Counter
from collections.abc import Iterable, Sequence

import msgspec

from wakeline.models.annotator import SEVERITIES
from wakeline.models.units import say_duration
from wakeline.service.formats.account import Account
from wakeline.service.formats.values.text import counted
from wakeline.service.formats.writers.outputs import DOWNLOADS, exported
from wakeline.service.records.alert import Alert
from wakeline.service.records.reject import Reject
from wakeline.service.web.report import cells
from wakeline.service.web.report.cells import Cell, Row
from wakeline.service.web.report.episodes import Episode, records, seconds
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import MOST_ROWS, Download, Section, Table, cut_note

LISTED_INFO = 200  # of each kind
DOWNLOADED_INFO = 1000
_FEW = 12  # a list this short starts open
_FORMATS = {".csv": "CSV", ".geojson": "GeoJSON", ".gpx": "GPX"}
_KINDS = {
    "adrift": "A ship that was under way moved only with wind and current.",
    "anomaly": "Movement stayed unlike anything that the model knows.",
    "change_point": "Speed or turning changed and held.",
    "close_quarters": "Two ships under way were set to pass dangerously close.",
    "cluster": "An animal stayed at one spot, or kept returning to it.",
    "dragging": "A ship at anchor crept out of her swing circle.",
    "encounter": "Two ships stayed together, slowly, away from port.",
    "immobile": "An animal stayed within GPS noise of one spot.",
    "jump": "A track appeared where it could not have reached.",
    "migration": "An animal left its range and kept going.",
    "mortality": "An animal is probably dead, or has lost its tag.",
    "proximity": "An animal came close to another track.",
    "range_shift": "An animal settled in a new home range.",
    "rule": "One of your rules held.",
    "silent": "A track was far overdue.",
    "state_change": "The hidden state changed and held.",
    "stay": "A ship that was under way moored or anchored.",
    "zone": "A track entered one of your zones.",
}


def alerts(findings: Findings) -> Section:
    found, counts = Section("alerts", "Alerts", ""), findings.alert_counts
    for title, wanted, empty in (
        ("Open warnings", True, "No warning was open at the end of the input."),
        ("Closed warnings", False, "There were none."),
    ):
        every = [each for each in findings.warnings if each.open == wanted]
        rows = [_row(findings, each) for each in every[:MOST_ROWS]]
        note = cut_note(len(rows), len(every), "gravest and newest")
        found.lists.append(Table(f"{title}: {len(every):,}", rows, note=note, empty=empty))
    if not counts:
        return found
    kinds, warned = (
        sorted(counts, key=counts.__getitem__),
        Counter(each.alert.kind for each in findings.warnings),
    )
    summary = [
        {
            "kind": cells.words(kind),
            "alerts": counts[kind],
            "warnings": warned[kind],
            "meaning": _KINDS.get(kind),
        }
        for kind in kinds
    ]
    found.tables.append(Table("Counts by kind", summary, True, "An all-clear is not counted as an alert."))
    info = sorted((each for each in findings.episodes if not each.warns), key=lambda each: not each.open)
    for kind in kinds:
        if count := counts[kind] - warned[kind]:
            rows = [_row(findings, each) for each in [e for e in info if e.alert.kind == kind][:LISTED_INFO]]
            title, note = (
                f"{cells.words(kind).capitalize()}: {count:,}",
                cut_note(len(rows), count, "open and newest"),
            )
            found.tables.append(Table(title, rows, count > _FEW, note, info=True))
    warnings, total = findings.warnings[:MOST_ROWS], sum(counts.values())
    # What is open matters most, and then what had a beginning and an end.
    most = warnings + sorted(info, key=lambda each: each.alert.episode is None)[:DOWNLOADED_INFO]
    listed = "" if len(warnings) == len(findings.warnings) else f"The first {len(warnings):,} "
    part = f"{listed or 'All '}warnings, and {len(most) - len(warnings):,} of the info alerts"
    still_open = records(each for each in warnings if each.open)
    first = f"{listed}open warnings" if len(still_open) == MOST_ROWS and listed else "Open warnings"
    found.downloads = {
        **downloads("open-warnings", first, still_open, Alert),
        **downloads("alerts", "All alerts" if len(most) == total else part, records(most), Alert),
    }
    return found


def _row(findings: Findings, episode: Episode) -> Row:
    alert, over = episode.alert, episode.all_clear
    tracks = [findings.totals.tracks[each] for each in episode.tracks]
    if over:
        lasted = say_duration(max(0.0, seconds(over.time) - seconds(alert.time)))
        ending = Cell(cells.minute(over.time), f"after {lasted}")
    elif episode.open:
        ending = Cell("open", f"last heard {cells.minute(tracks[0].time)}")
    else:
        ending = (
            Cell("not seen", f"heard again {cells.minute(episode.lapsed)}") if episode.lapsed else Cell("—")
        )
    tone = alert.severity if episode.open else f"{alert.severity} over"
    known = seconds(alert.detected) - seconds(alert.time)
    return Row(
        tracks,
        {
            "Alert": Cell(badges=[(cells.words(alert.kind), tone)], note=alert.severity * episode.warns),
            findings.noun.capitalize(): Cell(tracks[0].label, action="who"),
            "Message": Cell(alert.message, f"All-clear: {over.message}" if over and episode.warns else ""),
            "Began, UTC": Cell(
                cells.minute(alert.time), f"known after {say_duration(known)}" * (known >= 60)
            ),
            "Ended, UTC": ending,
            "Position": cells.at(alert.lat, alert.lon),
        },
    )


def badges(episodes: Iterable[Episode]) -> Cell:
    """The kinds of the open ones, gravest first."""
    counts = Counter(
        (SEVERITIES.index(each.alert.severity), each.alert.kind) for each in episodes if each.open
    )
    found = [
        (cells.words(kind) + f" ({count})" * (count > 1), SEVERITIES[rank])
        for (rank, kind), count in sorted(counts.items(), reverse=True)
    ]
    return Cell(badges=found, order=max((rank for rank, _ in counts), default=-1))


def downloads(
    file: str, title: str, rows: Sequence[msgspec.Struct], record_type: type[msgspec.Struct]
) -> dict[str, list[Download]]:
    """The files that `annotate` would write, packed to go in the page."""

    def packed(extension: str) -> str:
        return base64.b64encode(gzip.compress(exported(rows, record_type, extension), mtime=0)).decode()

    files = DOWNLOADS.items() if rows else ()
    offered = [Download(file + each, _FORMATS[each], type, packed(each)) for each, type in files]
    return {title: offered} if offered else {}


def rejects(account: Account) -> Section:
    rows = [
        {"reason": reason, "records": count} | _example(account.examples[reason])
        for reason, count in account.rejected.most_common()
    ]
    intro = "Records that gave no state, with the first of each reason."
    found = Section("rejects", "What was rejected", intro if rows else "Nothing was rejected.")
    found.tables += [Table("By reason", rows)] if rows else []
    read = [{"source": _file_name(name), "read as": layout} for name, layout in account.layouts.items()]
    read += [{"source": "", "read as": note} for note in account.notes]
    if account.skipped:
        read.append({"source": "", "read as": f"{counted(account.skipped, 'message')} held no fix"})
    found.tables += [Table("How the input was read", read, folded=len(read) > _FEW)] if read else []
    return found


def _file_name(source: str) -> str:
    """A report is passed on, and its readers need not see the author's folders."""
    return source.replace("\\", "/").rpartition("/")[2]


def _example(reject: Reject) -> dict[str, str]:
    line = "" if reject.line is None else f" line {reject.line}"
    return {
        "first at": _file_name(reject.source or "") + line,
        "track": reject.track or "",
        "detail": reject.detail,
    }
