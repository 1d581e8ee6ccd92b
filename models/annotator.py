"""The contract between the engine and a method. docs/extending.md walks through it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike
from pydantic import BaseModel, ConfigDict

from wakeline.kernels.jit import Array
from wakeline.kernels.tracks.window import WINDOW, Ring

Profile = Literal["vessel", "wildlife"]
Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")


class Saved(BaseModel):
    """Base of parameters and options: immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Scale(NamedTuple):
    """What moves and how it is sampled. Methods derive their defaults from it."""

    profile: Profile
    step: float  # seconds
    max_gap: float  # seconds without a fix that end a burst
    noise: float  # metres: the standard deviation of a position


class Batch(NamedTuple):
    """Gated fixes and the steps that they close, grouped by track (`kernels/rows.py`)."""

    fixes: Array  # FIX
    steps: Array  # STEP
    ring: Ring  # for `kernels.tracks.window.recent_steps`
    # Live, a row for each fix: "who" (WHO), "heading", "dop" and "dead" (floats, NaN for missing), and
    # the columns of the annotators of lower rank that are on.
    known: Mapping[str, Array] = {}
    ids: Sequence[str] = ()  # live, each track's id by its slot


@dataclass(frozen=True)
class TrackArray:
    """An array with one row a track, zero for a new track. The engine grows, checkpoints and restores it.

    With `pages=0` the row is checkpointed after every fix, so keep it small. Otherwise it is cut into
    that many equal pages (at most 32), and a page is written only when the kernel sets its bit in
    `Tracks.changed`. Trailing zero bytes of a page cost nothing. Trust a page only as far as an
    unpaged array of the same annotator says that it was filled.
    """

    dtype: DTypeLike
    shape: tuple[int, ...] = ()
    pages: int = 0

    def blank(self, tracks: int) -> Array:
        """For so many new tracks, outside the engine."""
        return np.zeros((tracks, *self.shape), self.dtype)


class Tracks(NamedTuple):
    """An annotator's own arrays, by the names that it declared."""

    arrays: Mapping[str, Array]
    changed: Mapping[str, Array]  # for paged arrays: uint32 a track, a bit a page


@dataclass(frozen=True)
class Column:
    """One field of the state record.

    number: floats, NaN is null. integer: int32, negative is null. label: int32 places in `names`,
    negative is null. shares: (fixes, len(names)) probabilities, null where the first is NaN, written
    as a map of those that reach `least`.
    """

    name: str
    kind: Literal["number", "integer", "label", "shares"]
    names: tuple[str, ...] = ()
    decimals: int = 4
    least: float = 0.0


class Event(NamedTuple):
    """An alert, short of what the engine adds: id, track, name, place, model and episode.

    With `after["cleared"]` false it opens an episode, and with it true it closes the open one of the same
    kind and subject.
    """

    fix: int  # the batch's fix at which it became known
    kind: str
    time: float  # when it happened
    lat: float
    lon: float
    before: dict[str, Any]
    after: dict[str, Any]
    message: str  # follows the track's name, and the place is added to its first sentence: "has stopped."
    subject: str = ""  # tells a track's episodes of one kind apart, such as a zone's name
    severity: Severity | None = None  # in place of its kind's
    place: str | None = None  # given by an event whose message says where it is
    is_plain: bool = False  # `before` and `after` are its own, and hold only Python's finite scalars


class Statistics(NamedTuple):
    """What a batch teaches, each step counted by its `weight`."""

    sums: dict[str, Array]  # expected sufficient statistics, which add across batches and workers
    sample: Array  # (at most SAMPLE_ROWS, any) observations, to judge a new version on


SAMPLE_ROWS = 64
# An entry of `sums` whose name begins so holds rows that do not add. The learner keeps the newest, and now
# and then passes them to `learn`, which can look there for what the model has no part for yet.
EXAMPLES = "examples of "


@dataclass
class Annotation:
    values: dict[str, Array] = field(default_factory=dict)  # by column name, a row for each fix
    events: Sequence[Event] = ()
    statistics: Statistics | None = None


class CannotFit(ValueError):
    """The data cannot support this method. Training says why and goes on without it."""


P = TypeVar("P", bound=Saved)
O = TypeVar("O", bound=Saved)  # noqa: E741


class Annotator(ABC, Generic[P, O]):
    """One method, run live. It keeps nothing about a track outside the arrays that it declares.

    A track's output must depend on its own earlier fixes, the parameters and the options alone.
    """

    name: ClassVar[str]  # its section in model files and settings
    rank: ClassVar[int]  # annotators run from the lowest rank to the highest
    fields: ClassVar[tuple[str, ...]] = ()  # its columns, which are null while it is off
    kinds: ClassVar[tuple[str, ...]] = ()  # the alerts that it raises
    severities: ClassVar[Mapping[str, Severity]] = {}  # of those kinds that are more than `info`
    profiles: ClassVar[tuple[Profile, ...]] = ("vessel", "wildlife")  # those that it is for
    fitted: ClassVar[bool] = True  # it runs only under a model that has its section
    given: ClassVar[tuple[str, ...]] = ()  # engine settings that its constructor also takes, by name
    # The steps whose time and position it reads with `recent_steps`. Up to 60 saves memory.
    positions_back: int = WINDOW
    Parameters: type[P]  # the saved form
    Options: type[O]  # what a user may set; every field has a default and a description

    def __init__(self, parameters: P, options: O, scale: Scale) -> None:
        self.parameters, self.options, self.scale = parameters, options, scale

    @classmethod
    @abstractmethod
    def fit(cls, batch: Batch, options: O, scale: Scale, seed: int) -> P:
        """Train on whole tracks, with no starting values. May raise `CannotFit`."""

    @abstractmethod
    def arrays(self) -> dict[str, TrackArray]:
        """Its per-track arrays. Their shapes stay the same in every learnt version."""

    def learning_arrays(self) -> dict[str, TrackArray]:
        """More arrays, which `advance` gets only when learning. They are not stored, and start as zeros."""
        return {}

    def columns(self) -> tuple[Column, ...]:
        """Its output, named as in `fields`."""
        return ()

    @abstractmethod
    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        """Move every track of the batch on. Methods that learn return statistics when `learning`."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Parameters in plain units: each value a scalar, or a list of flat dicts that prints as a table."""

    def follow(self, earlier: Mapping[str, Column]) -> None:
        """Hear which columns of other annotators `Batch.known` will hold. May raise ValueError."""

    def areas_at(self, lat: float, lon: float) -> tuple[str, ...]:
        """The names of a user's own areas that hold this position, the smallest first."""
        return ()

    def descriptions(self) -> dict[str, dict[int, str]]:
        """For each integer column whose numbers stand for something, a few words for each number."""
        return {}

    def meaning(self) -> str:
        """Stored rows carry over to another model or other options only if this text is unchanged."""
        return ""

    def hindsight(self, batch: Batch) -> dict[str, Array]:
        """Smoothed values to replace some columns, given whole tracks."""
        return {}

    def learn(self, sums: Mapping[str, Array]) -> P:
        """The parameters after one natural-gradient step on summed statistics."""
        return self.parameters

    def resumed(self, abandoned: P) -> P:
        """The parameters to learn on from, after going back to them from a later version."""
        return self.parameters

    def changes(self, old: P) -> list[str]:
        """What differs notably from these earlier parameters, each as a clause in plain units."""
        return [] if old == self.parameters else ["its parameters differ; inspect each model to see them"]

    def drift(self, old: P) -> dict[str, float]:
        """For each part that learns, its distance from these earlier parameters, from 0 to 1."""
        return {}

    def score(self, sample: Array) -> float:
        """Mean log predictive density of sampled observations."""
        return 0.0
