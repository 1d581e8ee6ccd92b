"""What the columns of a table mean, from its header and its first rows."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.shape import Shape
from wakeline.service.errors import InputError
from wakeline.service.formats.context import NotFixes, Reading
from wakeline.service.formats.mapping.column_names import Names, detail_terms, implied_terms, simplified
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.tables.columns.position_columns import (
    coordinates,
    position_columns,
    position_terms,
)
from wakeline.service.formats.tables.columns.time_columns import rough_times, time_columns, time_terms
from wakeline.service.formats.tables.columns.track_columns import NO_ID, TrackFinder
from wakeline.service.formats.tables.known_layouts import LAYOUTS, Layout, argos_column, quality_terms
from wakeline.service.formats.values.numbers import numbers
from wakeline.service.formats.values.positions import to_degrees
from wakeline.service.formats.values.text import listed, shown

_WORD = re.compile(r"\D+")
_SAMPLE, _SAMPLE_FOR_IDS = 2000, 20_000


def column_keys(header: Sequence[str]) -> list[str]:
    """A distinct path for each column: its simplified name, where that is free."""
    keys: dict[str, None] = {}
    for place, name in enumerate(map(simplified, header)):
        keys[name if name and name not in keys else f"{name}#{place}"] = None
    return list(keys)


def header_score(header: Sequence[str], reading: Reading) -> int:
    """How many roles these names would fill."""
    names = Names((name, name) for name in header)
    given = [part for name in reading.options.columns.values() for part in name.split("+")]
    found = (*names.position(None), names.first("track"), names.times())
    return sum(map(bool, found)) + sum(simplified(name) in names.paths for name in given)


def table_shape(name: str, header: Sequence[str], block: Columns, reading: Reading) -> Shape:
    """Raises InputError where the table cannot be read without a guess."""
    options, keys = reading.options, column_keys(header)
    sample = block.take(np.arange(min(block.count, _SAMPLE)))
    names = Names((key, column) for key, column in zip(keys, header, strict=True) if "#" not in key)
    layout = next((layout for layout in LAYOUTS if set(layout.has) <= set(keys)), None)
    given = {role: _given_path(name, role, text, header, keys) for role, text in options.columns.items()}
    roles = _measures(name, names, keys, given, sample, reading)
    if missing := [role for role in ("lat", "lon", "time") if role not in roles]:
        flags = " ".join(f"--column {role}=NAME" for role in missing)
        error = InputError if missing == ["time"] else NotFixes
        raise error(f"{name} has no column for {' or '.join(missing)} among {listed(header)}; give {flags}")
    form = position_terms(name, roles, sample, reading)
    form |= time_terms(name, roles["time"], sample, layout, reading)

    argos, ids = argos_column(keys, sample), block.take(np.arange(min(block.count, _SAMPLE_FOR_IDS)))
    tracks: tuple[str, ...] = (given["track"],) if "track" in given else ()
    if not tracks:
        finder = TrackFinder(name, names, ids, lambda: _rough_fixes(ids, roles, form), reading)
        unused = [key for key in _unused(keys, roles) if key != argos]
        # In Movebank, a row with no animal is from a tag that was not yet on one.
        tracks = finder.find(
            unused, bool(layout and layout.one_collar), not layout or layout.name != "Movebank"
        )
    if tracks:
        roles["track"] = tracks[0]
    elif not options.track_id:
        reading.options = options.model_copy(update={"track_id": reading.default_track})
        reading.note(f"there are no ids, so it is one track, {shown(reading.default_track)} (--track-id)")
    if not (layout and layout.one_collar):  # whose software repeats names
        _refuse_twins(name, roles, keys, sample)

    is_contract = roles.get("track") in ("track", "mmsi") and all(
        roles[r] == r for r in ("time", "lat", "lon")
    )
    if is_contract and roles.get("speed") == "speed":
        reading.presumed_speed_unit = "m/s"
    terms = implied_terms(roles, roles, options.speed_unit)
    terms |= _layout_terms(layout, keys, given, reading)
    terms |= detail_terms(names, roles, terms["details"], is_contract)
    terms |= quality_terms(keys, argos, terms) | form | {"track": tracks}
    labels = [
        sample.label(part)
        for role in ("track", "time", "lat", "lon")
        for part in roles.get(role, "").split("+")
        if part
    ]
    title = layout.name if layout else "columns " + ", ".join(labels)
    return Shape(
        name=title, no_id=NO_ID, is_contract=is_contract, any_epoch=is_contract or "time" in given, **terms
    )


def _measures(
    name: str, names: Names, keys: list[str], given: dict[str, str], sample: Columns, reading: Reading
) -> dict[str, str]:
    """The path of each role but the track's."""
    found = {
        role: _number_column(names.all(role), sample, reading) for role in ("speed", "course", "accuracy")
    }
    roles = {role: path for role, path in found.items() if path}
    roles |= position_columns(name, names, keys, sample, reading) | given
    if "time" not in roles:
        placed = (
            np.isfinite(coordinates(sample, roles["lat"], "lat")) if "lat" in roles else np.zeros(0, bool)
        )
        rows = sample.take(np.flatnonzero(placed)) if placed.any() else sample
        unused = [key for key in _unused(keys, roles) if key not in names.all("track") and placed.any()]
        if time := time_columns(name, names, unused, rows, reading):
            roles["time"] = time
    return roles


def _unused(keys: list[str], roles: dict[str, str]) -> list[str]:
    used = {part for path in roles.values() for part in path.split("+")}
    return [key for key in keys if key not in used]


def _rough_fixes(sample: Columns, roles: dict[str, str], form: dict[str, Any]) -> Array:
    fixes = np.zeros(sample.count, [("time", "f8"), ("lat", "f8"), ("lon", "f8")])
    fixes["time"] = rough_times(sample, roles["time"], form.get("time_unit"))
    for role in ("lat", "lon"):
        values = coordinates(sample, roles[role], role, form.get("packed_minutes", False))
        fixes[role] = np.where(np.isfinite(values), values, np.nan)
    if form.get("crs"):
        fixes["lon"], fixes["lat"] = to_degrees(form["crs"], fixes["lon"], fixes["lat"])
    return fixes


def _layout_terms(
    layout: Layout | None, keys: list[str], given: dict[str, str], reading: Reading
) -> dict[str, Any]:
    """Those that the user has not overruled, and that the table has columns for."""
    terms = {}
    for term, value in layout.terms.items() if layout else ():
        if term in given or (
            term == "speed_unit" and ("speed" in given or reading.options.speed_unit == "none")
        ):
            continue
        if term not in ("speed", "course") or value[0] in keys:
            terms[term] = value
    return terms


def _given_path(name: str, role: str, text: str, header: Sequence[str], keys: list[str]) -> str:
    exact = {column.strip(): key for column, key in reversed(list(zip(header, keys, strict=True)))}
    parts = [text] if text in exact else text.split("+")
    paths = [exact.get(part.strip(), simplified(part)) if part else "" for part in parts]
    for part, path in zip(parts, paths, strict=True):
        if path not in keys and (part or role != "time"):
            raise InputError(f"{name} has no column {shown(part)} (--column {role}); it has {listed(header)}")
    return "+".join(paths)


def _refuse_twins(name: str, roles: dict[str, str], keys: list[str], sample: Columns) -> None:
    for role, path in roles.items():
        for twin in (key for key in keys if key.startswith(path + "#")):
            if sample.label(twin) == sample.label(path) and sample[twin] != sample[path]:
                raise InputError(f"{name} has two columns {shown(sample.label(path))} for {role}; rename one")


def _number_column(paths: list[str], sample: Columns, reading: Reading) -> str | None:
    """The first that is not a column of words, as a `direction` of "inbound" is."""
    for path in paths:
        words = sum(isinstance(cell, bool) or bool(_WORD.fullmatch(str(cell or ""))) for cell in sample[path])
        if sample.count < 3 or 2 * min(words, np.isinf(numbers(sample[path])).sum()) <= sample.count:
            return path
        reading.note(f"{shown(sample.label(path))} holds words, and is not used")
    return None
