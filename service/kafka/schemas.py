"""JSON Schemas of the public topics' records, from the types that write them."""

from typing import Any

import msgspec

from wakeline.service.engine.sets.model_set import AnyModel
from wakeline.service.engine.state_schema import state_schema
from wakeline.service.records.alert import Alert
from wakeline.service.records.fix_batch import MAX_ID_BYTES
from wakeline.service.records.reject import Reject

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_TIME = {"type": "string", "format": "date-time", "pattern": "Z$"}


def _optional(description: str, *kinds: str) -> dict[str, Any]:
    return {"type": [*(kinds or ["number"]), "null"], "description": description}


_FIX = {
    "title": "Fix",
    "description": "What `ingest` writes. `serve` also reads the other shapes in docs/reference/formats.md.",
    "type": "object",
    "properties": {
        "track": {"type": ["string", "integer"], "minLength": 1, "maxLength": MAX_ID_BYTES},
        "time": {"type": ["string", "number"], "description": "ISO 8601, or epoch seconds"},
        "lat": {"type": "number", "minimum": -90, "maximum": 90},
        "lon": {"type": "number", "minimum": -180, "maximum": 180},
        "speed": _optional("m/s"),
        "course": _optional("degrees clockwise from north"),
        "accuracy": _optional("metres, as one standard deviation"),
        "feed_gap": {
            "type": "array",
            "items": {"type": "number"},
            "minItems": 2,
            "maxItems": 2,
            "description": "Start and end, in epoch seconds, of the whole feed's longest pause since the "
            "previous fix on this partition",
        },
        "name": _optional("of the ship or animal", "string"),
        "type": _optional("a ship's class, as a word or an AIS code, or a species", "string", "integer"),
        "status": _optional("the AIS navigational status, as its code or in words", "integer", "string"),
        "heading": _optional("where the bow points, in degrees clockwise from north"),
        "length": _optional("metres"),
        "dop": _optional("horizontal dilution of precision"),
        "dead": _optional("a collar's own mortality flag", "boolean", "integer"),
    },
    "required": ["track", "time", "lat", "lon"],
}


def _of_struct(kind: type) -> dict[str, Any]:
    schema = msgspec.json.schema(kind)["$defs"][kind.__name__]
    return schema | {"required": list(schema["properties"])}  # defaults are written too


def record_schemas(model: AnyModel) -> dict[str, dict[str, Any]]:
    """By record name. A state's field is only ever null if the model lacks its method."""
    alert = _of_struct(Alert)
    alert["properties"] |= {"time": _TIME, "detected": _TIME}
    schemas = {"fix": _FIX, "state": state_schema(model), "alert": alert, "reject": _of_struct(Reject)}
    return {name: _DIALECT | schema for name, schema in schemas.items()}
