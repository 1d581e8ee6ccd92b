"""What the readers of one source share, and what they hand on."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wakeline.kernels.jit import Array
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.errors import InputError
from wakeline.service.formats.helper_processes import Helpers
from wakeline.service.formats.values.times import TimeReader
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject

MAX_RECORD_BYTES = 65_536
MAX_NESTING = 64
MAX_RECORDS_IN_PAGE = 1_000
_MOST_LAYOUTS = 8


class NotFixes(InputError):
    """A file is not a kind that holds fixes. In an archive, such a file is passed over."""


class Chunk(NamedTuple):
    fixes: FixBatch
    rejects: list[Reject]
    skipped: int
    unitless: Array | None = None  # speeds as written, where their unit is unknown; NaN elsewhere

    @classmethod
    def of_rejects(cls, rejects: list[Reject], skipped: int = 0) -> "Chunk":
        return cls(FixBatch.concatenate([]), rejects, skipped)


@dataclass
class Reading:
    options: ReadOptions
    times: TimeReader
    default_track: str | None = None  # for a format that has no ids at all
    layouts: dict[str, None] = field(default_factory=dict)  # in the order first seen
    notes: dict[str, None] = field(default_factory=dict)
    usual_date_order: str | None = None  # the layout's
    zone_is_known: bool = False
    presumed_speed_unit: str | None = None  # holds unless the positions speak against it
    # In a table taken for one track: the columns that could be ids, and what each held at first.
    constants: dict[str, set[Any]] = field(default_factory=dict)
    helpers: Helpers | None = None  # that may read some blocks of a large file

    def note(self, text: str) -> None:
        """Say once, in the account, what was inferred."""
        self.notes[text] = None

    def name_layout(self, name: str) -> None:
        if len(self.layouts) < _MOST_LAYOUTS:
            self.layouts[name] = None

    @classmethod
    def start(cls, options: ReadOptions) -> "Reading":
        return cls(options, TimeReader(options.time_zone, options.date_order))
