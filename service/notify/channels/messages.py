"""Alerts in words for a person, who may see no more than the subject on a locked phone."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime

from wakeline.service.formats.values.text import counted
from wakeline.service.notify.letter import Letter
from wakeline.service.printable import printable

_LONGEST_SUBJECT, _LONGEST_MESSAGE = 200, 2000
_MOST_LISTED = 100
_LABELS = {"critical": "CRITICAL", "warning": "Warning", "info": "Info"}


def compose(letters: Sequence[Letter], room: int, titled: bool) -> tuple[str, str]:
    """A subject, and a body of at most `room` characters. If not `titled`, the body stands alone."""
    subject, lines = (
        _single(letters[0], room, titled) if len(letters) == 1 else _digest(letters, room, titled)
    )
    return _cut(subject, _LONGEST_SUBJECT) if titled else "", _cut("\n".join(lines), room)


def _single(letter: Letter, room: int, titled: bool) -> tuple[str, list[str]]:
    subject, message = f"{_label(letter)}: {_gist(letter)}", _cut(printable(letter.message), _LONGEST_MESSAGE)
    where = f"{letter.lat:.5f}, {letter.lon:.5f}" if None not in (letter.lat, letter.lon) else ""
    if titled:
        facts = {"Time": _when(letter), "Position": where, "Track": letter.track, "Other track": letter.other}
        facts["Alert"] = letter.id
        return subject, [message, "", *(f"{k}: {printable(text)}" for k, text in facts.items() if text)]
    # In a text message, the position matters more than the end of the sentence.
    facts_line, whole = " at ".join(filter(None, (where, _when(letter)))), f"{_label(letter)}: {message}"
    left = room - len(facts_line) - 1
    return subject, [whole if len(whole) <= left else _cut(subject, left), facts_line]


def _digest(letters: Sequence[Letter], room: int, titled: bool) -> tuple[str, list[str]]:
    """An episode is one line. The gravest open ones come first, so they are the last to be left out."""
    ids, over = {each.id for each in letters}, {each.episode for each in letters if each.clears}
    entries = [each for each in letters if not (each.clears and each.episode in ids)]
    entries.sort(key=lambda each: (each.clears or each.id in over, -each.rank))
    labels = [_label(each) + ", now cleared" * (each.id in over) for each in entries]
    count = counted(len(entries), "alert")
    subject, heading = f"{labels[0]}: {count}. {_gist(entries[0])}", [] if titled else [f"{count}:"]
    lines = [
        f"{label}: {_gist(each)} ({_when(each)})".removesuffix(" ()")
        for label, each in zip(labels[:_MOST_LISTED], entries, strict=False)
    ]
    kinds = [
        "cleared" if each.clears or each.id in over else _cut(printable(each.kind), 40) for each in entries
    ]
    for shown in range(len(lines), 0, -1):
        listed = [*heading, *lines[:shown], *_rest(kinds[shown:])]
        if len("\n".join(listed)) <= room:
            return subject, listed
    return subject, [subject]


def _rest(kinds: list[str]) -> list[str]:
    tally = ", ".join(f"{count:,} {kind}" for kind, count in Counter(kinds).most_common(12))
    return [f"And {len(kinds):,} more: {tally}."] if kinds else []


def _label(letter: Letter) -> str:
    return "Cleared" if letter.clears else _LABELS[letter.severity or "info"]


def _gist(letter: Letter) -> str:
    """The first sentence, which says who, what and where. A name such as St. Kilda does not end it."""
    message = letter.message[:_LONGEST_MESSAGE]
    names = [
        letter.name,
        letter.track,
        letter.type,
        letter.place,
        letter.other,
        *(letter.after or {}).values(),
    ]
    masked = message
    for name in names:
        if isinstance(name, str) and "." in name:
            masked = masked.replace(name, "x" * len(name))
    end = masked.find(". ")
    return _cut(printable(message[:end] if end > 0 else message.removesuffix(".")), _LONGEST_SUBJECT)


def _when(letter: Letter) -> str:
    try:
        return f"{datetime.fromisoformat(letter.time or '').astimezone(UTC):%d %b %H:%M} UTC"
    except (ValueError, OverflowError):
        return ""


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: max(0, most - 3)] + "..."
