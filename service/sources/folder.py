"""A folder in which downloads appear. It is polled, which also works on a network share."""

import asyncio
import logging
import os
import re
import stat
import time
from functools import partial
from typing import NamedTuple

from wakeline.service.errors import InputError
from wakeline.service.formats.files.reading import stream_fixes
from wakeline.service.formats.values.text import counted
from wakeline.service.sources.files import FileSource
from wakeline.service.sources.ledger import Entry, entry_for
from wakeline.service.sources.source import NOTHING, Setup, Trouble
from wakeline.service.tasks import in_background

log = logging.getLogger(__name__)

UNFINISHED_PATIENCE = 12  # times `folder_settle`, for text that stops in the middle of a line
_SHOWN_SECONDS = 600.0  # for which an unusable file counts as a problem of the folder
# Hidden files, lock files, downloads under way, and what lies beside data.
_IGNORED = re.compile(
    r"^(\.|~\$|readme\b|thumbs\.db$|desktop\.ini$)"
    r"|(~|\.(part|partial|filepart|crdownload|download|tmp|temp|lock|toml|md|sqlite3?(-\w+)?))$",
    re.IGNORECASE,
)


class Look(NamedTuple):
    size: int
    modified: int


class Folder(FileSource):
    """Files that are ready together are merged in time order."""

    pauses = (1.0, 30.0)
    resumes = True

    def __init__(self, path: str, setup: Setup) -> None:
        self._path = os.path.realpath(path)
        super().__init__(os.path.join(self._path, ""), setup)
        self._settle = setup.settings.folder_settle
        self._since: dict[str, tuple[Look, float]] = {}  # how each file looks, and since when
        self._unusable: dict[str, Look] = {}  # tried again on a change, or a restart
        self._shown_until = 0.0

    async def read(self) -> None:
        while True:
            looks = await in_background(self._scan)
            self._unusable = {path: old for path, old in self._unusable.items() if looks.get(path) == old}
            if not (self.status().connected and self._unusable and time.monotonic() < self._shown_until):
                self.connected("Watching the folder")
            if ready := await in_background(partial(self._ready, looks)):
                present = set(map(self._key, looks))
                await self._read_files({path: looks[path] for path in ready}, present)
            await asyncio.sleep(min(self._settle / 2, 2.0))

    def _scan(self) -> dict[str, Look]:
        try:
            os.listdir(self._path)  # walking would pass over the error
        except OSError as error:
            raise Trouble(f"Cannot read the folder {self.name}: {error.strerror}") from None
        looks = {}
        for folder, inner, names in os.walk(self._path):
            inner[:] = [name for name in inner if not _IGNORED.search(name)]
            for path in (os.path.join(folder, name) for name in names if not _IGNORED.search(name)):
                try:
                    status = os.stat(path)
                except OSError:
                    continue
                if stat.S_ISREG(status.st_mode) and status.st_size:
                    looks[path] = Look(status.st_size, status.st_mtime_ns)
        return looks

    def _key(self, path: str) -> bytes:
        return os.fsencode(path.removeprefix(self._path))

    def _ready(self, looks: dict[str, Look]) -> list[str]:
        """Files with something new that have stopped changing. The clock is ours, not the file system's."""
        now, before, self._since = time.monotonic(), self._since, {}
        ready = []
        for path, look in looks.items():
            entry = self.ledger.get(self._key(path))
            if path in self._unusable or (entry and entry.done and (entry.size, entry.modified) == look):
                continue
            self._since[path] = before[path] if path in before and before[path][0] == look else (look, now)
            still = (now - self._since[path][1]) / self._settle
            if still >= UNFINISHED_PATIENCE or (still >= 1 and not _stops_in_a_line(path)):
                ready.append(path)
        return sorted(ready)

    async def _read_files(self, looks: dict[str, Look], present: set[bytes]) -> None:
        read_before = {entry.digest: entry for entry in self.ledger.values() if entry.done}
        self.ledger = {key: entry for key, entry in self.ledger.items() if key in present}
        entries: dict[str, Entry] = {}
        for path, look in looks.items():
            try:
                entry = await in_background(partial(entry_for, path, self.ledger.get(self._key(path))))
            except InputError as error:
                self._pass_over(path, look, error)
                continue
            if (entry.size, entry.modified) != look:
                continue  # it is being written again
            self.ledger[self._key(path)] = entry
            if twin := read_before.get(entry.digest):  # a copy, or the same file under a new name
                entry.done, entry.last_line = True, twin.last_line
            else:
                entries[path] = entry
        if not await self._try(entries):
            for path in list(entries):
                if fault := await in_background(partial(self._fault_of, path)):
                    self._pass_over(path, looks[path], fault)
                    del entries[path]
            if not await self._try(entries):
                raise Trouble(f"Files in {self.name} changed while they were being read")

    async def _try(self, entries: dict[str, Entry]) -> bool:
        if not entries:
            await self.deliver(NOTHING, self.ledger)
            return True
        before = sum(entry.fixes for entry in entries.values())
        try:
            await self.replay(list(entries), entries)
        except InputError:
            return False
        fixes = counted(sum(entry.fixes for entry in entries.values()) - before, "fix", "fixes")
        log.info(
            "Read %s from %s", fixes, next(iter(entries)) if len(entries) == 1 else f"{len(entries)} files"
        )
        return True

    def _fault_of(self, path: str) -> InputError | None:
        """A file is read whole before its first fix comes out."""
        try:
            next((fixes for fixes, _ in stream_fixes([path], self.setup.options) if len(fixes)), None)
        except InputError as error:
            return error
        return None

    def _pass_over(self, path: str, look: Look, error: InputError) -> None:
        self._unusable[path], self._shown_until = look, time.monotonic() + _SHOWN_SECONDS
        self.complain(f"Passed over until it changes: {error}")


def _stops_in_a_line(path: str) -> bool:
    """Half a line can read as a whole one with a wrong number. Other kinds of file show their own damage."""
    try:
        with open(path, "rb") as file:
            start = file.read(4096)
            file.seek(-1, os.SEEK_END)
            return b"\0" not in start and file.read(1) not in b"\r\n}]>"
    except OSError:
        return False
