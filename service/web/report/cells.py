"""The cells and rows of the lists that a reader can search, sort and follow to the map."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from wakeline.models.units import say_distance, say_duration
from wakeline.service.web.report.totals import Track


class Cell(NamedTuple):
    text: str = ""
    note: str = ""  # a quieter second line
    order: float | None = None  # what to sort by, if not the text
    action: str = ""  # a button that shows one track ("who") or a position ("at")
    badges: Sequence[tuple[str, str]] = ()  # words and severity
    shares: Sequence[tuple[float, str, str]] = ()  # as in a Bar


class Row(dict[str, Any]):
    """It hides when the filters pass none of its tracks."""

    def __init__(self, tracks: Iterable[Track], cells: dict[str, Any]) -> None:
        super().__init__(cells)
        self.who = " ".join(str(track.number) for track in tracks)


def words(name: str | None) -> str:
    return (name or "").replace("_", " ")


def who(track: Track) -> Cell:
    return Cell(track.label, track.id * (track.label != track.id), action="who")


def at(lat: float, lon: float, note: str | None = None) -> Cell:
    return Cell(f"{lat:.5f}, {lon:.5f}", note or "", action="at")


def minute(time: float | str) -> str:
    if isinstance(time, str):
        return time[:16].replace("T", " ")
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M}"


def age(track: Track, end: float) -> Cell:
    """Of its last fix, when the input ended."""
    return lasting(end - track.time) if end - track.time >= 60 else Cell("under 1 min", order=0)


def lasting(seconds: float, before: str = "") -> Cell:
    return Cell(before + say_duration(max(seconds, 0)), order=round(seconds))


def length(metres: float | None) -> Cell:
    return Cell("—", order=-1) if metres is None else Cell(say_distance(metres), order=round(metres))


def area(square_metres: float) -> Cell:
    value, unit = (square_metres / 1e6, "km²") if square_metres >= 1e6 else (square_metres / 1e4, "ha")
    text = f"{value:,.0f}" if value >= 10 else f"{value:.1f}" if value >= 0.1 else "under 0.1"
    return Cell(f"{text} {unit}", order=round(square_metres))


def share(fraction: float | None) -> Cell:
    return Cell("—", order=-1) if fraction is None else Cell(f"{fraction:.0%}", order=round(100 * fraction))
