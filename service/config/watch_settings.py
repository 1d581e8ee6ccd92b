"""What a user may set about `watch`."""

from pathlib import Path

from pydantic import Field

from wakeline.models.units import DAY, Duration
from wakeline.service.config.sections import Section


class WatchSettings(Section):
    """Where `watch` keeps what it knows, for how long, and how it paces itself."""

    state: Path | None = Field(None, description="The folder that keeps tracks, model and alerts.")
    keep_alerts: Duration = Field(30 * DAY, ge=1, description="An alert that is over is kept this long.")
    most_info_alerts: int = Field(200_000, ge=0, description="Beyond this, the oldest `info` alerts go.")
    commit_interval: Duration = Field(0.25, le=10)
    reorder_window: Duration | None = Field(None, le=3600)  # by profile when not given
    learn_interval: Duration = Field(5.0, ge=0.1, le=3600)
