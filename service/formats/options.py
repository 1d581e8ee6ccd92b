"""What a user can say about their input where it cannot be inferred."""

from typing import Literal

from wakeline.service.settings import Section


class ReadOptions(Section):
    """How files and messages are read. Everything is optional."""

    columns: list[str] = []
    speed_unit: str | None = None
    time_zone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    crs: str | None = None
    encoding: str | None = None
    track_id: str | None = None
