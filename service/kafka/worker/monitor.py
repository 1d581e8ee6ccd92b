"""What a worker tells whoever watches it. The metrics page implements this."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from wakeline.service.sources.source import SourceStatus

Problem = Literal[
    "offsets_expired",
    "offset_ahead",
    "partitions_added",
    "not_keyed",
    "damaged_checkpoint",
    "unusable_model",
    "fenced",
    "refused",
    "unavailable",
    "unusable_statistics",
    "sparse_fixes",
    "pairs_limited",
    "pairs_off",
    "pairs_stalled",
]


@dataclass
class Tally:
    """One committed transaction."""

    states: int = 0
    skipped: int = 0
    rejects: Counter[str] = field(default_factory=Counter)
    alerts: Counter[str] = field(default_factory=Counter)
    annotator_seconds: dict[str, float] = field(default_factory=dict)
    checkpoint_bytes: int = 0
    commit_seconds: float = 0.0
    latency: float | None = None  # from the writing of its oldest input record to the commit


@dataclass
class Status:
    """A worker at one moment. It is ready when it is `waiting_for` nothing."""

    waiting_for: str | None
    lag: dict[int, int] = field(default_factory=dict)  # by partition
    live_tracks: int = 0
    held_fixes: int = 0
    model_id: str = ""
    model_version: int = 0
    fit: dict[str, float] = field(default_factory=dict)
    learnt_steps: int = 0
    refused_versions: int = 0
    drift: dict[str, dict[str, float]] = field(default_factory=dict)  # by method and part
    sources: list[SourceStatus] = field(default_factory=list)  # of `watch`
    pairs: int = 0  # being followed
    pair_delay: float = 0.0  # the age of the oldest position that has yet to be judged


class Monitor:
    """Ignores everything, unless a subclass does otherwise."""

    def committed(self, tally: Tally) -> None:
        pass

    def restored(self, seconds: float) -> None:
        pass

    def noticed(self, problem: Problem) -> None:
        pass
