"""An alert on its way to a target. Anyone may write to a topic, so it asks for little."""

from typing import Annotated, Any

import msgspec

from wakeline.models.annotator import SEVERITIES, Severity
from wakeline.service.config.live.notify_settings import Route
from wakeline.service.kafka.topic_values import decode_value
from wakeline.service.records.alert import old_severity
from wakeline.service.records.fix_batch import MAX_ID_BYTES

_LARGEST = 256_000  # bytes; it must fit in a record of the target's table
_Id = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_ID_BYTES)]


class Letter(msgspec.Struct):
    id: _Id
    kind: str
    track: str
    message: str
    time: str | None = None
    lat: float | None = None
    lon: float | None = None
    after: dict[str, Any] | None = None
    model: str = ""
    severity: Severity | None = None
    name: str | None = None
    place: str | None = None
    episode: _Id | None = None
    other: str | None = None
    type: str | None = None
    zones: list[str] | None = None
    body: str = ""  # the whole record, as JSON

    @classmethod
    def of(cls, value: bytes) -> "Letter":
        """Raises ValueError if it is not an alert."""
        if len(value) > _LARGEST:
            raise ValueError(f"it has over {_LARGEST:,} bytes")
        letter: Letter = decode_value(value, cls)
        try:
            letter.body = (
                value if value[:1] < b"\x80" else msgspec.json.encode(decode_value(value))
            ).decode()
        except (TypeError, RecursionError) as error:
            raise ValueError(str(error)) from None
        letter.severity = letter.severity or old_severity(letter.kind, letter.model)
        return letter

    @property
    def rank(self) -> int:
        return SEVERITIES.index(self.severity)

    @property
    def clears(self) -> bool:
        return self.fact("cleared") is True

    def fact(self, name: str) -> Any:
        return (self.after or {}).get(name)

    def takes(self, route: Route) -> bool:
        """Types and zones match in any case. A crossing names its zone, though its position may miss it."""
        zones = [*(self.zones or ()), self.fact("zone")]
        return (
            self.rank >= SEVERITIES.index(route.min_severity or "info")
            and (route.kind is None or self.kind in route.kind)
            and _any_of(route.type, [self.type, self.fact("other_type")])
            and _any_of(route.zone, zones)
        )


def _any_of(wanted: tuple[str, ...] | None, found: list[Any]) -> bool:
    words = {each.casefold() for each in found if isinstance(each, str)}
    return wanted is None or any(each.casefold() in words for each in wanted)
