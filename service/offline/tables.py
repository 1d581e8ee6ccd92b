"""What lets the public functions take a table wherever they take a `FixBatch`."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wakeline.service.engine import core
from wakeline.service.engine.core import Result
from wakeline.service.offline.sparse_fixes import LEAST_LIVE, SparseFixes
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.record_list import RecordList
from wakeline.service.records.reject import Reject

if TYPE_CHECKING:
    from wakeline.service.formats.tables.frames import FrameReader

Fixes = FixBatch | Any  # or a pandas, GeoPandas, polars or Arrow table


def _reader(*, streaming: bool = False) -> "FrameReader":
    from wakeline.service.formats.tables.frames import FrameReader  # which brings polars

    return FrameReader(streaming=streaming)


def as_fixes(given: Fixes) -> tuple[FixBatch, list[Reject]]:
    """Internal: the fixes, and the rows of a table that could not be read."""
    return (given, []) if isinstance(given, FixBatch) else _reader().read(given)


def with_unread(result: Result, unread: list[Reject]) -> Result:
    """Internal: so that every row of a table is a state or a reject."""
    return result._replace(rejects=RecordList(Reject, unread + result.rejects))


class Engine(core.Engine):
    __doc__ = core.Engine.__doc__

    _advised = False

    def process(self, fixes: Fixes, now: float | None = None) -> Result:
        """Take a batch or a table, in the order given.

        With `now`, the wall clock, fixes far ahead of it are rejected. The first table settles what
        its columns mean for the later ones.
        """
        unread: list[Reject] = []
        if not isinstance(fixes, FixBatch):
            fixes, unread = self._tables.read(fixes)
            fixes = fixes.take(np.argsort(fixes.position, kind="stable"))
        result = super().process(fixes, now)
        if not self._advised:
            self._sparse.add(result.states)
            if advice := self._sparse.advice(LEAST_LIVE):
                self._advised = True
                warnings.warn(advice, stacklevel=2)
        return with_unread(result, unread)

    @cached_property
    def _tables(self) -> "FrameReader":
        return _reader(streaming=True)

    @cached_property
    def _sparse(self) -> SparseFixes:
        return SparseFixes(self)
