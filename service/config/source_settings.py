"""Settings of the live sources that `watch` and `ingest` read."""

from pydantic import Field

from wakeline.models.units import Duration
from wakeline.service.config.sections import Section


class SourceSettings(Section):
    """How patient to be with a source, and how to sign in to each provider."""

    source_silence: Duration = Field(300.0, gt=0)
