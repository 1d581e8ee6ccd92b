"""Moving the pages of a large array between the track table and checkpoint records.

Most arrays are stored as they are held. The window of steps is held in less room than its pages take.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wakeline.kernels.codecs.checkpoint_pages import Part, read_payloads
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array
from wakeline.kernels.rows import PAST_STEP
from wakeline.kernels.tracks.window import PAGE, spell_pages, take_pages
from wakeline.service.engine.store.track_table import Group, TrackTable
from wakeline.service.engine.store.windows import ring_of


class Paged(NamedTuple):
    table: TrackTable
    group: Group
    array: str
    part: Part

    @property
    def pages(self) -> int:
        return self.group.declared[self.array].pages

    def used(self, slots: Array) -> Array:
        """(slots, pages): whether each holds anything."""
        pages = np.arange(self.pages)
        if self.array == self.group.window:
            return pages * PAGE < self._steps_made(slots)[:, None]
        return np.any(self.part.rows[self._places(slots[:, None], pages)], axis=2)

    def to_write(self, slots: Array, masks: Array, count: int) -> tuple[Part, Array, Array, Array]:
        """The `count` pages in `masks`, for `write_records`: a part, rows, and their pages and tracks."""
        if self.array != self.group.window:
            return self.part, slots, masks, slots
        rows, owners, bits = np.zeros((count, PAGE), PAST_STEP), np.empty(count, int), np.empty(count, "u4")
        spell_pages(ring_of(self.table), slots, self._steps_made(slots), masks, (rows, owners, bits))
        return Part(rows.view(np.uint8), 1, 0, *self.part[3:]), np.arange(count), bits, owners

    def read(self, values: Packed, chosen: Array, slots: Array, pages: Array) -> None:
        if self.array != self.group.window:
            return read_payloads(values, chosen, self.part.rows, self._places(slots, pages))
        rows = np.zeros((len(chosen), PAGE), PAST_STEP)
        read_payloads(values, chosen, rows.view(np.uint8), np.arange(len(chosen)))
        return take_pages(ring_of(self.table), slots, self._steps_made(slots), pages, rows)

    def _places(self, slots: Array, pages: Array) -> Array:
        """The rows of `part` that hold these pages."""
        return slots * self.part.track_step + pages * self.part.page_step

    def _steps_made(self, slots: Array) -> Array:
        return self.group.arrays["open"]["closed"][slots].astype(np.int64)


def paged_arrays(table: TrackTable, *groups: Group) -> Iterator[Paged]:
    return (Paged(table, group, *each) for group in groups for each in group.paged.items())
