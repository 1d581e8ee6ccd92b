"""The JSON Schema of a state, from the same columns that write it."""

from typing import Any

from wakeline.models.annotator import Column
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.sets.model_set import AnyModel, members_of
from wakeline.service.engine.wiring import build_annotators, state_layout
from wakeline.service.records.states import TEXT_FIELDS, layout_of_all

_FIX: dict[str, Any] = {
    "track": {"type": "string", "minLength": 1},
    "time": {"type": "string", "format": "date-time", "pattern": "Z$"},
    "lat": {"type": "number", "minimum": -90, "maximum": 90},
    "lon": {"type": "number", "minimum": -180, "maximum": 180},
    "speed": {"type": ["number", "null"], "minimum": 0, "description": "m/s"},
    "course": {"type": ["number", "null"], "minimum": 0, "exclusiveMaximum": 360},
}


def _field_schema(column: Column | None) -> dict[str, Any]:
    if column is None:
        return {"type": "null"}
    if column.kind == "shares":
        return {
            "type": ["object", "null"],
            "additionalProperties": {"type": "number", "minimum": 0, "maximum": 1},
        }
    return {"type": ["string" if column.kind == "label" else column.kind, "null"]}


def state_schema(model: AnyModel) -> dict[str, Any]:
    settings, members = EngineSettings.model_validate({}), members_of(model).values()
    layout = layout_of_all([state_layout(each, build_annotators(each, settings)) for each in members])
    columns = layout.columns | {name: Column(name, "label") for name in TEXT_FIELDS}
    properties = _FIX | {name: _field_schema(columns.get(name)) for name in layout.names}
    properties["model"] = {"type": "string", "description": "id@version"}
    return {"title": "State", "type": "object", "properties": properties, "required": list(properties)}
