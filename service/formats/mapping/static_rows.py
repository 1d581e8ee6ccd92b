"""Rows that only describe a track, folded into the fixes that follow them."""

import itertools
from typing import Any

from wakeline.service.formats.mapping.details import DESCRIBING, is_missing
from wakeline.service.records.fix_batch import FixBatch

MOST_TRACKS = 500_000


class StaticFold:
    """Takes batches in order. Every later fix gets the description, since any one of them may be rejected."""

    def __init__(self) -> None:
        self._known: dict[str, dict[str, Any]] = {}  # by detail and track, the least recently told first

    def fold(self, fixes: FixBatch) -> FixBatch:
        """The rows that have a position."""
        static = fixes.static_rows()
        if not self._known and not static.any():
            return fixes
        folded = fixes.take(~static)
        folded.details.pop("static", None)
        for name in (name for name in DESCRIBING if name in fixes.details or name in self._known):
            known, column = self._known.setdefault(name, {}), fixes.detail(name).copy()
            for row, (track, missing) in enumerate(
                zip(fixes.track, is_missing(column).tolist(), strict=True)
            ):
                if not missing:
                    known.pop(track, None)
                    known[track] = column[row]
                elif track in known:
                    column[row] = known[track]
            folded.details[name] = column[~static]
            for track in list(itertools.islice(known, max(len(known) - MOST_TRACKS, 0))):
                del known[track]
        return folded
