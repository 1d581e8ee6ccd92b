"""Alerts and rejects."""

from wakeline.service.formats.account import Account
from wakeline.service.formats.values.text import counted
from wakeline.service.records.reject import Reject
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import Section, Table

_FEW = 12  # a list this short starts open
_KINDS = {
    "state_change": "The hidden state changed and held.",
    "change_point": "Speed or turning changed and held.",
    "range_shift": "An animal settled in a new home range.",
    "immobile": "An animal stayed within GPS noise, or moved again after that.",
    "silent": "A track was far overdue, or came back.",
    "jump": "A track appeared where it could not have reached.",
    "anomaly": "Movement stayed unlikely under every mode.",
}


def alerts(findings: Findings) -> Section:
    counts = sorted(findings.totals.alert_counts.items(), key=lambda entry: entry[1])
    if not counts:
        return Section("alerts", "Alerts", "No alert was raised.")
    summary = [{"kind": kind, "alerts": count, "meaning": _KINDS.get(kind, "")} for kind, count in counts]
    tables = [Table("By kind", summary)]
    for kind, count in counts:
        listed = findings.totals.alerts[kind]
        rows = [
            {
                "message": alert.message,
                "happened, UTC": _minute(alert.time),
                "known, UTC": _minute(alert.detected),
            }
            for alert in listed
        ]
        part = f"the first {len(listed)} of " * (len(listed) < count)
        tables.append(Table(f"{kind}: {part}{counted(count, 'alert')}", rows, folded=count > _FEW))
    intro = "What a person on watch would have been told, rarest kind first."
    return Section("alerts", "Alerts", intro, tables=tables)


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


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")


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
