"""Which shape each record has: one of the user's, one of the table's, or one that its keys suggest."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.config.shape import DETAILS, ROLES, Shape
from wakeline.service.formats.mapping.column_names import Names, detail_terms, implied_terms, with_details
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.messages.known_messages import CONTRACT, CONVERTED, GEOJSON, SHAPES

_MOST_KEYS = 200


def claims(shapes: Sequence[Shape], columns: Columns, unclaimed: Array) -> Iterator[tuple[int, Array]]:
    """The place of each shape that some rows have, and those rows. Clears them in `unclaimed`."""
    for place, shape in enumerate(shapes):
        if not unclaimed.any():
            return
        rows = unclaimed
        for passes in _tests(shape, columns):
            rows = rows & passes
            if not rows.any():
                break
        else:
            unclaimed &= ~rows
            yield place, np.flatnonzero(rows)


def _tests(shape: Shape, columns: Columns) -> Iterator[Array]:
    for path, values in shape.when.items():
        yield columns.among(path, values)
    for first, *others in shape.needs():
        present = columns.present(first)
        for path in others:
            present = present if present.all() else present | columns.present(path)
        yield present
    for path in shape.lacks:
        yield ~columns.present(path)


def shapes_for(options: ReadOptions) -> tuple[Shape, ...]:
    """The table under these settings. Units and a CRS never override what a feed documents."""
    if not options.reinterprets:
        return SHAPES
    named = options.columns
    own = [_with_settings(shape, options, override=False) for shape in options.shapes]
    known = [_with_settings(s, options, override=True) if s in (CONTRACT, GEOJSON) else s for s in SHAPES]
    if named.keys() >= {"time", "lat", "lon"} and ("track" in named or options.track_id):
        terms = implied_terms(named, _last_steps(named), options.speed_unit)
        own.append(_with_settings(Shape(name="JSON, by your columns", **terms), options, override=False))
    elif named:
        known = [_with_columns(shape, options) if shape.fixes else shape for shape in known]
    return (CONVERTED, *own, *known)


def _with_settings(shape: Shape, options: ReadOptions, override: bool) -> Shape:
    given = {name: getattr(options, name) for name in ("speed_unit", "time_unit", "crs")}
    return shape.but(**{n: v for n, v in given.items() if v and (override or getattr(shape, n) is None)})


def _with_columns(shape: Shape, options: ReadOptions) -> Shape:
    changes: dict[str, Any] = {role: path for role, path in options.columns.items() if role in ROLES}
    given = {role: path for role, path in options.columns.items() if role in DETAILS}
    changes["details"] = with_details(shape.details, given)
    if "speed" in changes and changes["speed"] not in shape.speed:
        names = _last_steps(options.columns)
        changes["speed_unit"] = implied_terms(options.columns, names, options.speed_unit)["speed_unit"]
    if "track" in changes and changes["track"] not in shape.track:
        changes["track_pattern"] = None
    return shape.but(**changes)


def _last_steps(paths: dict[str, str]) -> dict[str, str]:
    return {role: path.rpartition(".")[2] for role, path in paths.items()}


def key_paths(record: dict[str, Any]) -> tuple[str, ...]:
    """The paths of a record's values, two levels deep."""
    if dict not in map(type, record.values()):
        return tuple(record)[:_MOST_KEYS]
    paths = [key for key, value in record.items() if type(value) is not dict]
    paths += [f"{key}.{inner}" for key, value in record.items() if type(value) is dict for inner in value]
    geometry = record.get("geometry")
    if type(geometry) is dict and geometry.get("type") != "Point":
        paths = [path for path in paths if path != "geometry.coordinates"]
    return tuple(paths[:_MOST_KEYS])


class Guesser:
    """Shapes for records that match none, from the names of their keys."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._remembered = functools.lru_cache(maxsize=256)(self._guess)

    def shape_of(self, paths: tuple[str, ...]) -> Shape | None:
        return self._remembered(paths) if sum(map(len, paths)) < 4096 else self._guess(paths)

    def _guess(self, paths: tuple[str, ...]) -> Shape | None:
        options = self._options
        usable = [path for path in paths if "+" not in path and path.isprintable()]
        names = Names([*((p, p.rpartition(".")[2]) for p in usable), *((p, p) for p in usable if "." in p)])
        lat, lon = names.position(options.crs)
        is_point = "geometry.coordinates" in paths
        if is_point:
            lat, lon = GEOJSON.lat[0], GEOJSON.lon[0]
        found = {role: names.first(role) for role in ("track", "speed", "course", "accuracy")}
        if names.first("lat_side") and names.first("lon_side") and lat and lon and not is_point:
            lat, lon = f"{lat}+{names.first('lat_side')}", f"{lon}+{names.first('lon_side')}"
        times = list(dict.fromkeys(names.times() + names.times_alike()))
        found |= {"time": next(iter(times), None), "lat": lat, "lon": lon}
        # With nothing but names to go by, an id must be the only one of its kind.
        if not (found["track"] or options.track_id) and lat and len(ids := names.ids_alike()) == 1:
            found["track"] = ids[0]
        roles = {role: path for role, path in found.items() if path} | options.columns
        if not any(found[role] for role in ("track", "time", "lat", "lon")) and not options.columns:
            return None
        terms = implied_terms(roles, _last_steps(roles), options.speed_unit)
        terms |= detail_terms(names, roles, terms["details"], is_contract=False)
        if "time" not in options.columns and times:
            terms |= {"time": times[0], "spare_times": times[1:], "any_epoch": False}
        if valid := names.paths.get("valid"):
            terms["outlier_if"] = {valid: False}
        name = GEOJSON.name if is_point else "JSON with " + ", ".join(roles[r] for r in ROLES if r in roles)
        shape = Shape(name=name, **{"time": "time", "lat": "lat", "lon": "lon", **terms})
        return _with_settings(shape, options, override=False)
