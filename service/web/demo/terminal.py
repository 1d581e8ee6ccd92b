"""The demo on standard output: warnings as they come, what is open, and tracks by activity."""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Self

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from wakeline.models.annotator import SEVERITIES, Severity
from wakeline.service.printable import printable
from wakeline.service.web import colours
from wakeline.service.web.map.pace import Pace
from wakeline.service.web.map.scene import Scene

if TYPE_CHECKING:
    from wakeline.service.records.alert import Alert

_BAR = 30
_REDRAW_SECONDS, _LOG_SECONDS = 0.5, 10.0


class Terminal:
    """A terminal keeps the counts below the scrolling alerts. A log gets them as a line now and then."""

    def __init__(self, scene: Scene, pace: Pace, address: str, least: Severity) -> None:
        self._scene, self._pace, self._address = scene, pace, address
        self._told, self._untold = SEVERITIES[SEVERITIES.index(least) :], 0
        console = Console()
        capable = sys.stdout.isatty() and not console.is_dumb_terminal
        self._live = Live(console=console, auto_refresh=False) if capable else None
        self._next = 0.0

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def say(self, text: str) -> None:
        if self._live:
            self._live.console.print(Text(text))
        else:
            print(text, flush=True)

    def tick(self, alerts: Sequence["Alert"]) -> None:
        told = [alert for alert in alerts if alert.severity in self._told]
        self._untold += sum(alert.severity not in self._told and not _clears(alert) for alert in alerts)
        if told:
            self.say("\n".join(map(alert_line, told)))
        if time.monotonic() >= self._next and (self._live or not self._pace.paused):
            self.show_counts()

    def show_counts(self) -> None:
        self._next = time.monotonic() + (_REDRAW_SECONDS if self._live else _LOG_SECONDS)
        tracks, rows = len(self._scene.fleet.tracks), self._rows()
        clock = f"{datetime.fromtimestamp(self._pace.time or 0, UTC):%Y-%m-%d %H:%M:%S}"
        if not self._live:
            counts = ", ".join(f"{count} {name}" for name, count, _ in rows)
            self.say(f"{clock}  {'tracks':<14}  {counts}. {self._open()}")
            return
        table = Table.grid(padding=(0, 2))
        for name, count, shade in rows:
            table.add_row(
                Text(name), Text(f"{count:3}"), Text("█" * round(_BAR * count / max(tracks, 1)), shade)
            )
        pace = "paused" if self._pace.paused else f"{self._pace.speed:,g} times real time"
        heading = Text(f"\n{tracks} tracks at {clock} UTC, {pace}", "bold")
        footing = Text(f"{self._open()}\nMap: {self._address}  Ctrl-C stops.")
        self._live.update(Group(heading, table, footing), refresh=True)

    def _rows(self) -> list[tuple[str, int, str]]:
        found = Counter(track.latest.activity for track in self._scene.fleet.tracks.values())
        shades = [*colours.ACTIVITIES.items(), (None, colours.UNKNOWN)]
        return [
            ((name or "not known yet").replace("_", " "), found[name], c) for name, c in shades if found[name]
        ]

    def _open(self) -> str:
        """The gravest first."""
        kinds = Counter((alert.severity, alert.seen.kind) for alert in self._scene.alerts.standing)
        listed = ", ".join(f"{count} {kind} ({severity})" for (severity, kind), count in kinds.items())
        untold = f" {self._untold:,} lesser alerts not printed." if self._untold else ""
        return f"Open: {listed or 'nothing'}.{untold}"


def _clears(alert: "Alert") -> bool:
    return alert.after.get("cleared") is True


def alert_line(alert: "Alert") -> str:
    grade = "all-clear" if _clears(alert) else alert.severity.upper() if alert.severity != "info" else "info"
    return (
        f"{alert.detected[:19].replace('T', ' ')}  {alert.kind:<14}  {grade:<9}  {printable(alert.message)}"
    )
