"""The flags of every command that reads fixes."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

# Setting: flag, what it takes, help.
_FLAGS = {
    "columns": (
        "--column",
        "ROLE=NAME",
        "The column, or dotted JSON path, that holds track, time, lat, lon, speed, course or accuracy."
        " Join a date and a time with +. Repeat for each role.",
    ),
    "track_id": ("--track-id", "ID", "The id of input that has none."),
    "speed_unit": ("--speed-unit", "UNIT", "m/s, knots, km/h, mph, cm/s, or none to ignore reported speed."),
    "time_zone": ("--time-zone", "ZONE", "Zone of times that name none: Europe/Oslo, +03:00. [default: UTC]"),
    "time_unit": (
        "--time-unit",
        "UNIT",
        "s, ms, us, ns, or days as a spreadsheet counts, for numeric times.",
    ),
    "date_order": ("--date-order", "ORDER", "dmy, mdy or ymd, for dates such as 01/02/2025."),
    "crs": ("--crs", "CRS", "The system of projected coordinates, such as EPSG:32633."),
    "encoding": ("--encoding", "NAME", "Encoding of text that is not Unicode, such as cp1252."),
}


def with_read_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a typer command the reading flags. It receives them as `read_flags`, None where not given."""
    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "read_flags"]
    for name, (flag, metavar, text) in _FLAGS.items():
        kind = list[str] | None if name == "columns" else str | None
        annotation: Any = Annotated[kind, typer.Option(flag, metavar=metavar, help=text)]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )

    @functools.wraps(command)
    def with_flags(*arguments: Any, **named: Any) -> Any:
        read_flags = {name: named.pop(name, None) or None for name in _FLAGS}
        return command(*arguments, **named, read_flags=read_flags)

    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
