"""Which columns of a table hold the position, and in what form."""

import re
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.errors import InputError
from wakeline.service.formats.context import Reading
from wakeline.service.formats.mapping.column_names import Names
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.mapping.joined import hemisphere, joined_angles
from wakeline.service.formats.values.numbers import numbers
from wakeline.service.formats.values.positions import HEMISPHERES, is_projected
from wakeline.service.formats.values.text import listed, shown

_FINE_DEGREES = re.compile(r"\s*[-+]?\d{1,3}[.,]\d{4,}\s*")


def coordinates(sample: Columns, path: str, role: str, packed_minutes: bool = False) -> Array:
    if "+" in path or packed_minutes:
        return joined_angles(sample, path, HEMISPHERES[role], packed_minutes)
    return numbers(sample[path], HEMISPHERES[role])


def position_columns(
    name: str, names: Names, keys: list[str], sample: Columns, reading: Reading
) -> dict[str, str]:
    """The paths of `lat` and `lon`, where they can be told."""
    lat, lon = names.position(reading.options.crs)
    filled = [
        pair for pair in names.positions_alike() if np.isfinite(coordinates(sample, pair[0], "lat")).any()
    ]
    if not (names.first("lat") and names.first("lon")) and not (names.first("y") and names.first("x")):
        if len({tuple(sample[pair[0]]) for pair in filled}) > 1 and "lat" not in reading.options.columns:
            choices = listed([sample.label(pair[0]) for pair in filled])
            raise InputError(
                f"{name} has several positions, under {choices}; give --column lat=NAME --column lon=NAME"
            )
        lat, lon = filled[0] if filled else _by_values(keys, sample) or (lat, lon)
    if not (lat and lon):
        return {role: path for role, path in (("lat", lat), ("lon", lon)) if path}
    sides = {role: _side_column(path, role, keys, sample) for role, path in (("lat", lat), ("lon", lon))}
    found = {}
    for role, path in (("lat", lat), ("lon", lon)):
        parts = names.angle_parts(role, path)
        degrees = coordinates(sample, path, role)
        if np.any(degrees[np.isfinite(degrees)] % 1):  # then minutes beside it only repeat it
            parts = [path]
        # A lone column of N might be the answer to any question.
        side = names.first(f"{role}_side") or (sides[role] if all(sides.values()) else None)
        if side and any(sides.values()) and _is_blank_or_sides(sample[side], role):
            parts.append(side)
        found[role] = "+".join(parts)
    return found


def _holds_sides(cells: list[Any], role: str) -> bool:
    sides = [side for cell in cells if cell and (side := hemisphere(cell))]
    return 2 * sum(side in tuple(HEMISPHERES[role]) for side in sides) > len(sides)


def _is_blank_or_sides(cells: list[Any], role: str) -> bool:
    """Where its fellow is filled, an empty column of hemispheres is damage and must not pass for north."""
    return not any(cells) or _holds_sides(cells, role)


def _side_column(path: str, role: str, keys: list[str], sample: Columns) -> str | None:
    """A column of hemispheres, the nearest to its coordinate."""
    near = sorted(keys, key=lambda key: abs(keys.index(key) - keys.index(path) - 0.1))
    return next((key for key in near[1:6] if _holds_sides(sample[key], role)), None)


def _by_values(keys: list[str], sample: Columns) -> tuple[str, str] | None:
    """The only two columns of fine decimals, if one of them is too large for a latitude."""
    sizes = {}
    for key in keys:
        fine = sum(bool(_FINE_DEGREES.fullmatch(str(cell))) for cell in sample[key])
        if 2 * fine > sample.count >= 3 and not re.match(r"[-+]?\d", sample.label(key)):
            values = numbers(sample[key])
            sizes[key] = np.abs(values[np.isfinite(values)]).max()
    if len(sizes) != 2:
        return None
    lat, lon = sorted(sizes, key=sizes.__getitem__)
    return (lat, lon) if sizes[lat] <= 90 < sizes[lon] <= 180 else None


def position_terms(name: str, roles: dict[str, str], sample: Columns, reading: Reading) -> dict[str, Any]:
    crs, names = reading.options.crs, Names((path, path) for path in (roles["lat"], roles["lon"]))
    y, x = (coordinates(sample, roles[role], role) for role in ("lat", "lon"))
    placed = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
    x, y = x[placed], y[placed]
    says_degrees = bool(names.first("lat") and names.first("lon"))
    fits_degrees = 2 * np.sum((np.abs(y) <= 90) & (np.abs(x) <= 360)) > len(x)
    # One --crs may cover several files, of which some are in degrees.
    if crs is not None and not (says_degrees and fits_degrees and is_projected(crs)):
        return {"crs": crs}
    labels = f"{sample.label(roles['lon'])} and {sample.label(roles['lat'])}"
    if names.first("x") and names.first("y"):
        if roles["lon"] != "x" or (len(x) and not fits_degrees):
            raise InputError(
                f"{name}: {labels} are projected coordinates; give their --crs, such as EPSG:32633"
            )
        reading.note(f"{labels} were read as degrees (--crs names another system)")
    if len(x) and not fits_degrees and _are_packed_minutes(y, x) and _has_sides(sample, roles["lat"], placed):
        reading.note(f"{shown(sample.label(roles['lat']))} is in degrees and minutes, as NMEA writes them")
        return {"packed_minutes": True}
    beyond = np.sum((x > 180) & (x <= 360) & (x != 181))
    if beyond >= max(3, len(x) / 5) and x.min() >= 0:
        reading.note("longitudes run from 0 to 360")
        return {"lon_to_360": True}
    return {}


def _are_packed_minutes(y: Array, x: Array) -> bool:
    y, x = np.abs(y), np.abs(x)
    return bool(np.mean((y <= 9000) & (x <= 18_000) & (y % 100 < 60) & (x % 100 < 60)) > 0.9)


def _has_sides(sample: Columns, path: str, placed: Array) -> bool:
    return "+" in path or hemisphere(sample[path][int(placed.argmax())]).endswith(("N", "S"))
