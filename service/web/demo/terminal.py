"""The demo on standard output: alerts as they come, and tracks by state."""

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

from wakeline.service.formats.values.text import printable
from wakeline.service.web import colours
from wakeline.service.web.map.pace import Pace
from wakeline.service.web.map.scene import Scene

if TYPE_CHECKING:
    from wakeline.service.records.alert import Alert

_BAR = 30
_REDRAW_SECONDS, _LOG_SECONDS = 0.5, 10.0


class Terminal:
    """A terminal keeps the counts below the scrolling alerts. A log gets them as a line now and then."""

    def __init__(self, scene: Scene, pace: Pace, address: str) -> None:
        self._scene, self._pace, self._address = scene, pace, address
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
        if alerts:
            lines = (
                f"{a.detected[:19].replace('T', ' ')}  {a.kind:<12}  {printable(a.message)}" for a in alerts
            )
            self.say("\n".join(lines))
        if time.monotonic() >= self._next and (self._live or not self._pace.paused):
            self.show_counts()

    def show_counts(self) -> None:
        self._next = time.monotonic() + (_REDRAW_SECONDS if self._live else _LOG_SECONDS)
        fleet = self._scene.fleet
        found = Counter(track.latest.state for track in fleet.tracks.values())
        shades = colours.of_states(len(fleet.states))
        rows = [(name, found[name], shade) for name, shade in zip(fleet.states, shades, strict=True)]
        rows += [("not known yet", found[None], colours.UNKNOWN)] if found[None] else []
        clock = f"{datetime.fromtimestamp(self._pace.time or 0, UTC):%Y-%m-%d %H:%M:%S}"
        if not self._live:
            counts = ", ".join(f"{count} {name}" for name, count, _ in rows)
            self.say(f"{clock}  {'tracks':<12}  {counts}")
            return
        table = Table.grid(padding=(0, 2))
        for name, count, shade in rows:
            bar = Text("█" * round(_BAR * count / max(len(fleet.tracks), 1)), shade)
            table.add_row(Text(name), Text(f"{count:3}"), bar)
        pace = "paused" if self._pace.paused else f"{self._pace.speed:,g} times real time"
        heading = Text(f"\n{len(fleet.tracks)} tracks at {clock} UTC, {pace}", "bold")
        self._live.update(Group(heading, table, Text(f"Map: {self._address}  Ctrl-C stops.")), refresh=True)
