"""Users' text, made fit for a message."""

from collections.abc import Sequence

from wakeline.service.printable import printable

SHOWN_CHARACTERS = 60
# Text that a spreadsheet would run is written after an apostrophe. Text that already looks guarded gets
# one more, so that reading can always take one off.
FORMULA = r"'*(?:\s*[=+\-@]|[\t\r\n])"


def shown(value: object) -> str:
    """A value as a message quotes it: short and printable."""
    text = value if isinstance(value, str) else repr(value)
    if len(text) > SHOWN_CHARACTERS:
        text = text[:SHOWN_CHARACTERS] + "..."
    return f"'{printable(text)}'" if isinstance(value, str) else printable(text)


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + rest
