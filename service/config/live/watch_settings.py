"""What a user may set about `watch`."""

from pathlib import Path

from pydantic import Field

from wakeline.models.units import DAY, Duration
from wakeline.service.config.fields import ReorderWindow
from wakeline.service.config.sections import Section


class WatchSettings(Section):
    """Where `watch` keeps what it knows, for how long, and how it paces itself."""

    state: Path | None = Field(
        None,
        description="The folder that keeps tracks, model and alerts across restarts. It must be on a local "
        "disk, and is made if it is missing.",
    )
    keep_alerts: Duration = Field(
        30 * DAY,
        ge=1,
        description="How long an alert is kept after it was stored. That of an open episode stays until the "
        "episode ends.",
    )
    most_info_alerts: int = Field(
        200_000, ge=0, description="Beyond this many, the oldest `info` alerts go sooner."
    )
    commit_interval: Duration = Field(
        0.25, le=10, description="The time between commits. A longer one writes less to the disk."
    )
    reorder_window: ReorderWindow = None
    learn_interval: Duration = Field(
        5.0, ge=0.1, le=3600, description="The least time between two learnt versions of the model."
    )
