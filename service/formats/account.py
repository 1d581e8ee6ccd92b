"""The short account that ends every run."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from wakeline.service.formats.values.text import counted
from wakeline.service.printable import printable
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject

MOST_LINES = 8


@dataclass
class Account:
    """What was read. Readers fill in all but the rejects, which the caller adds from reader and engine."""

    layouts: dict[str, str] = field(default_factory=dict)  # by source
    fixes: int = 0
    skipped: int = 0  # messages that are not fixes
    notes: list[str] = field(default_factory=list)  # what was inferred, such as a unit
    warned: bool = False
    rejected: Counter[str] = field(default_factory=Counter)
    examples: dict[str, Reject] = field(default_factory=dict)

    def add_rejects(self, rejects: Iterable[Reject]) -> None:
        for reject in rejects:
            self.rejected[reject.reason] += 1
            self.examples.setdefault(reject.reason, reject)

    def add_messages(self, fixes: FixBatch, skipped: int) -> None:
        """Counts what a decoder gave, in which a static row is no fix."""
        static = int(fixes.static_rows().sum())
        self.fixes += len(fixes) - static
        self.skipped += skipped + static

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """A note that a caller who prints no account should hear of too."""
        self.warned = True
        if text not in self.notes:
            self.notes.insert(0, text)

    def lines(self, tracks: int | None = None) -> list[str]:
        lines = _first([f"{name}: {layout}" for name, layout in self.layouts.items()], "sources")
        lines += _first(self.notes, "notes")
        total = f"Read {counted(self.fixes, 'fix', 'fixes')}"
        if tracks is not None:
            total += f" of {counted(tracks, 'track')}"
        total += f"; {counted(self.rejected.total(), 'reject')}"
        if self.skipped:
            total += f"; {counted(self.skipped, 'other message')} skipped"
        lines.append(total + ".")
        for reason, count in self.rejected.most_common():
            example = self.examples[reason]
            source = "" if example.source is None else f" {example.source}"
            lines.append(f"  {reason}: {count:,}, such as{source}{place_of(example)}: {example.detail}")
        return list(map(printable, lines))


def _first(lines: list[str], what: str) -> list[str]:
    if len(lines) <= MOST_LINES + 1:
        return lines
    return [*lines[:MOST_LINES], f"... and {len(lines) - MOST_LINES:,} more {what}"]


def place_of(reject: Reject) -> str:
    place = ""
    if reject.line is not None:
        place += f" line {reject.line}"
    if reject.offset is not None:
        place += f" offset {reject.offset}"
    return place if reject.track is None else f"{place} (track {reject.track})"
