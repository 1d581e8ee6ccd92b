"""A Signal K delta as flat records, one for each update, which the table of messages can describe."""

from typing import Any


def is_delta(record: dict[str, Any]) -> bool:
    return type(record.get("updates")) is list


def flat_updates(delta: dict[str, Any]) -> list[dict[str, Any]]:
    """Each has the delta's context, the update's time, and its values by path."""
    records = []
    for update in delta["updates"]:
        record: dict[str, Any] = {}
        values = update.get("values") if type(update) is dict else None
        for item in values if type(values) is list else ():
            if type(item) is dict and type(path := item.get("path")) is str:
                value = item.get("value")
                inner = value.items() if type(value) is dict else [("", value)]
                record |= {f"{path}.{key}".strip("."): part for key, part in inner}
        if record:
            context = delta.get("context", "vessels.self")
            is_vessel = type(context) is str and context.startswith("vessels.")
            kind = (
                "other" if not is_vessel else "fix" if "navigation.position.latitude" in record else "static"
            )
            records.append(
                record | {"signalk": kind, "context": context, "timestamp": update.get("timestamp")}
            )
    return records
