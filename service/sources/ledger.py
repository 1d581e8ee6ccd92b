"""How much of each file has been handed over, so that a restart reads on from there."""

import hashlib
import os
from collections.abc import Sequence

import msgspec
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.errors import InputError
from wakeline.service.formats.messages.message_decoder import Decoded
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject


class Entry(msgspec.Struct, array_like=True):
    """One file. It is stored, so new fields go last and have a default."""

    size: int
    modified: int
    digest: bytes
    old_lines: int = 0  # were read before the file grew
    fixes: int = 0  # handed over since, in time order
    rejects: int = 0
    last_line: int = 0
    done: bool = False


Ledger = dict[bytes, Entry]  # by path


def entry_for(path: str, known: Entry | None) -> Entry:
    """The known entry if the file is the same, and otherwise one that starts where its new part does."""
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            if known and (known.size, known.modified) == (status.st_size, status.st_mtime_ns):
                return known
            digest, prefix = hashlib.sha256(), None
            for stop in (min(known.size if known else 0, status.st_size), status.st_size):
                while block := file.read(min(1 << 20, stop - file.tell())):
                    digest.update(block)
                prefix = prefix or digest.digest()[:16]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    entry = Entry(status.st_size, status.st_mtime_ns, digest.digest()[:16])
    if known and known.digest == entry.digest:
        return msgspec.structs.replace(known, modified=entry.modified)
    if known and known.digest == prefix:
        entry.old_lines = known.last_line if known.done else known.old_lines
        entry.last_line = entry.old_lines
    return entry


class Bookmarks:
    """Follows one pass through some files, merged in time order, and keeps their entries up to date."""

    def __init__(self, entries: dict[str, Entry]) -> None:
        self._entries = list(entries.values())
        self._places = {_as_logged(name): place for place, name in enumerate(entries)}
        # The last place stands for input that has no entry, such as a pipe.
        self._fixes_to_pass = [entry.fixes for entry in self._entries] + [0]
        self._rejects_to_pass = [entry.rejects for entry in self._entries] + [0]
        self._old_lines = np.array([entry.old_lines for entry in self._entries] + [-1])
        self._known: tuple[Sequence[object], Array] = ((), np.empty(0, int))

    def unread(self, fixes: FixBatch, rejects: list[Reject]) -> Decoded:
        """Without what an earlier pass handed over."""
        places = self._places_of(fixes)
        old_lines = self._old_lines[places]
        keep = (old_lines <= 0) | (fixes.position > old_lines)
        for place in np.unique(places).tolist():
            if self._fixes_to_pass[place]:
                passed = np.flatnonzero(keep & (places == place))[: self._fixes_to_pass[place]]
                keep[passed] = False
                self._fixes_to_pass[place] -= len(passed)
        return Decoded(fixes if keep.all() else fixes.take(keep), list(filter(self._is_new, rejects)), 0)

    def advance(self, decoded: Decoded) -> None:
        places = self._places_of(decoded.fixes)
        for place in np.unique(places[places >= 0]).tolist():
            entry, lines = self._entries[place], decoded.fixes.position[places == place]
            entry.fixes += len(lines)
            entry.last_line = max(entry.last_line, int(lines.max()))
        for reject in decoded.rejects:
            if (place := self._place_of(reject.source)) >= 0:
                self._entries[place].rejects += 1

    def _is_new(self, reject: Reject) -> bool:
        place = self._place_of(reject.source)
        if reject.line and reject.line <= self._old_lines[place]:
            return False
        self._rejects_to_pass[place] -= 1
        return self._rejects_to_pass[place] < 0

    def _places_of(self, fixes: FixBatch) -> Array:
        if self._known[0] is not fixes.sources:
            self._known = fixes.sources, np.array([self._place_of(each.name) for each in fixes.sources])
        return self._known[1][np.zeros(len(fixes), int) if fixes.source is None else fixes.source]

    def _place_of(self, part: str | None) -> int:
        """A member of an archive, or a sheet, is named after its file."""
        name = _as_logged(part or "")
        while name and name not in self._places:
            name = name.rpartition("/")[0]
        return self._places.get(name, -1)


def _as_logged(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()
