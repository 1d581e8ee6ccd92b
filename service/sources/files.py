"""Files as a source: those that were named, merged in time order."""

import logging
import os
from collections.abc import Sequence
from functools import partial

from wakeline.service.errors import InputError
from wakeline.service.formats.account import Account
from wakeline.service.formats.files.reading import stream_fixes
from wakeline.service.sources.ledger import Bookmarks, Entry, Ledger, entry_for
from wakeline.service.sources.pace import Pace
from wakeline.service.sources.source import NOTHING, FixSource, Setup
from wakeline.service.tasks import in_background

log = logging.getLogger(__name__)

_MOST_ACCOUNTED = 1000  # files, and notes


class FileSource(FixSource):
    """Hands over what is new in some files. Its position is a ledger of them."""

    def __init__(self, name: str, setup: Setup) -> None:
        super().__init__(name, setup)
        self.ledger: Ledger = self.saved_position(Ledger) or {}

    async def replay(self, paths: Sequence[str], entries: dict[str, Entry]) -> None:
        """A path that has no entry is read whole."""
        account, pace, bookmarks = Account(), Pace(self.setup.speed), Bookmarks(entries)
        stream = stream_fixes(paths, self.setup.options, account=account)
        position = self.ledger if entries else None
        try:
            while batch := await in_background(partial(next, stream, None)):
                unread = bookmarks.unread(*batch)
                account.fixes -= len(batch[0]) - len(unread.fixes)
                if len(unread.fixes) or unread.rejects:
                    async for piece in pace.slices(unread):
                        bookmarks.advance(piece)
                        await self.deliver(piece, position)
        except InputError:
            account = Account()  # none of it was handed over
            raise
        finally:
            _add(self.setup.account, account)
        for entry in entries.values():
            entry.done = True
        await self.deliver(NOTHING._replace(skipped=account.skipped), position)


class NamedFiles(FileSource):
    """All share one name and one position, so that naming another file does not read the rest again."""

    live = recovers = False

    def __init__(self, paths: list[str], setup: Setup, resume: bool) -> None:
        super().__init__("files", setup)
        self.paths, self._resume = paths, resume

    async def read(self) -> None:
        self.connected(None)
        self.ledger = {path: entry for path, entry in self.ledger.items() if os.path.exists(path)}
        entries, unread = {}, []
        paths = {os.path.realpath(path): path for path in self.paths}.values() if self._resume else self.paths
        for path in paths:
            if self._resume and path != "-" and os.path.isfile(path):
                key = os.fsencode(os.path.realpath(path))
                self.ledger[key] = await in_background(partial(entry_for, path, self.ledger.get(key)))
                if self.ledger[key].done:
                    log.info("%s was read before, and has not changed", path)
                    continue
                entries[path] = self.ledger[key]
            unread.append(path)
        if unread:
            await self.replay(unread, entries)


def _add(total: Account, part: Account) -> None:
    """Each replay keeps its own account, since it is written on another thread."""
    total.fixes += part.fixes
    total.skipped += part.skipped
    total.warned |= part.warned
    if len(total.layouts) + len(total.notes) < _MOST_ACCOUNTED:
        total.layouts |= part.layouts
        for note in list(part.notes):
            total.note(note)
