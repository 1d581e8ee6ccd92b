"""Internal: the user's zones, from GeoJSON."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from wakeline.models.annotator import Severity
    from wakeline.models.places.zone_index import Indexed

Line = NDArray[np.float64]  # (n, 2): longitude and latitude. Longitudes run on past 180° rather than jump.
_SEVERITIES = (None, "info", "warning", "critical")
_LARGEST_RADIUS = 5e6
_DEGREES = ("CRS84", "4326", "4269", "4258")  # the last two are within metres of WGS 84


class Part(NamedTuple):
    """A polygon's outline and holes or, with a radius in metres, one line or point."""

    lines: list[Line]
    radius: float = 0.0


class Zone(NamedTuple):
    name: str
    severity: "Severity | None"
    parts: list[Part]


class Zones:
    """Every zone, by name. Features that share a name are one zone, with the highest of their severities."""

    def __init__(self, features: Iterable[Zone] = ()) -> None:
        self.named: dict[str, Zone] = {}
        for name, severity, parts in features:
            zone = self.named.setdefault(name, Zone(name, severity, []))
            zone.parts.extend(parts)
            self.named[name] = zone._replace(severity=max(zone.severity, severity, key=_SEVERITIES.index))

    def __len__(self) -> int:
        return len(self.named)

    def __repr__(self) -> str:
        return f"<{len(self):,} zones>"

    @cached_property
    def indexed(self) -> "Indexed":
        """Built once, for all the engines that have these settings."""
        from wakeline.models.places.zone_index import index_zones

        return index_zones(list(self.named.values()))

    def geojson(self) -> dict[str, Any]:
        """A feature for each part: a Polygon, or a Point or LineString with a `radius`."""
        features = []
        for name, severity, parts in self.named.values():
            for lines, radius in parts:
                points = [line.tolist() for line in lines]
                kind = "Polygon" if not radius else "Point" if len(points[0]) == 1 else "LineString"
                coordinates = {"Polygon": points, "LineString": points[0], "Point": points[0][0]}[kind]
                geometry = {"type": kind, "coordinates": coordinates}
                properties = {"name": name, "severity": severity, "radius": radius or None}
                features.append({"type": "Feature", "properties": properties, "geometry": geometry})
        return {"type": "FeatureCollection", "features": features}


def read_features(document: Any) -> Iterator[Zone]:
    """Raises ValueError, naming the feature."""
    kind = document.get("type") if isinstance(document, Mapping) else None
    features = (
        [document] if kind == "Feature" else document.get("features") if kind == "FeatureCollection" else None
    )
    if not isinstance(features, list | tuple):
        raise ValueError("it is not a GeoJSON Feature or FeatureCollection")
    if document.get("crs") and not any(code in str(document["crs"]) for code in _DEGREES):
        raise ValueError("its crs is not longitude and latitude; save it as WGS 84 (EPSG:4326)")
    for number, feature in enumerate(features, 1):
        label = f"feature {number}"
        try:
            if not isinstance(feature, Mapping):
                raise ValueError("it is not a GeoJSON Feature")
            properties = _properties(feature.get("properties"))
            name = _name(properties.get("name"))
            label += f" ({name!r})"
            parts = list(_parts(feature.get("geometry"), properties.get("radius")))
            yield Zone(name, _severity(properties.get("severity")), parts)
        except ValueError as error:
            raise ValueError(f"{label}: {error}") from None


def _properties(given: Any) -> dict[str, Any]:
    """Shapefiles spell keys in capitals, and tables fill what a feature lacks with NaN or nothing."""
    items = given.items() if isinstance(given, Mapping) else ()
    pairs = [(str(key), value) for key, value in items if value not in (None, "") and value == value]
    return {key.lower(): value for key, value in pairs} | dict(pairs)


def _name(given: Any) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int) or not str(given).strip():
        raise ValueError("it needs a `name` among its properties")
    return str(given).strip().encode(errors="replace").decode()


def _severity(given: Any) -> Any:
    word = given.strip().lower() if isinstance(given, str) else given
    if word not in _SEVERITIES:
        raise ValueError(f"its severity is {given!r}, and must be info, warning or critical")
    return word


def _radius(given: Any, kind: str) -> float:
    if given is None:
        raise ValueError(f"a {kind} needs a `radius` in metres among its properties")
    try:
        metres = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        metres = math.nan
    if not 0 < metres <= _LARGEST_RADIUS:
        raise ValueError(
            f"its radius is {given!r}, and must be metres, above 0 and up to {_LARGEST_RADIUS:,.0f}"
        )
    return metres


def _listed(given: Any) -> list[Any]:
    if not isinstance(given, list | tuple) or not given:
        raise ValueError("its geometry is empty, or its coordinates are not nested as its type requires")
    return list(given)


def _parts(geometry: Any, radius: Any) -> Iterator[Part]:
    if not isinstance(geometry, Mapping):
        raise ValueError("it has no geometry")
    kind, coordinates = str(geometry.get("type")), geometry.get("coordinates")
    if kind == "GeometryCollection":
        for member in _listed(geometry.get("geometries")):
            yield from _parts(member, radius)
        return
    single = kind.removeprefix("Multi")
    if single not in ("Polygon", "LineString", "Point"):
        raise ValueError(f"{kind!r} is not a type of GeoJSON geometry")
    for each in [coordinates] if single == kind else _listed(coordinates):
        if single == "Polygon":
            outline, *holes = (_ring(_line(ring)) for ring in _listed(each))
            yield Part([outline, *(_within(hole, outline) for hole in holes)])
        else:
            line = _line([each] if single == "Point" else each)
            yield Part([_unwrapped(line, np.diff(line[:, 0]))], _radius(radius, kind))


def _line(positions: Any) -> Line:
    try:
        line = np.array([position[:2] for position in _listed(positions)])
    except (TypeError, ValueError, KeyError):
        line = np.empty(0)
    if line.shape[1:] != (2,) or line.dtype.kind not in "fi":
        raise ValueError("its coordinates are not [longitude, latitude] numbers, nested as its type requires")
    if not (sound := abs(line) <= (360, 90)).all():
        raise ValueError(
            f"{line[sound.all(axis=1).argmin()].tolist()} is not [longitude, latitude] in degrees"
        )
    return line.astype(float)


def _unwrapped(line: Line, steps: Line) -> Line:
    """Each of these steps east goes the short way round, and the western end comes within ±180°."""
    line[1:, 0] -= 360 * np.round(steps / 360).cumsum()
    line[:, 0] -= 360 * ((line[:, 0].min() + 180) // 360)
    return line


def _ring(line: Line) -> Line:
    ring = line if (line[0] == line[-1]).all() else np.concatenate([line, line[:1]])
    steps = np.diff(ring[:, 0])
    if (whole_turn := abs(steps) == 360).any():
        # The side of a box that spans the world is meant as written. It turns a corner at 180°.
        upright = (steps == 0) & (np.diff(ring[:, 1]) != 0)
        steps[whole_turn & (np.roll(upright, 1) | np.roll(upright, -1))] = 0
    ring = _unwrapped(ring, steps)
    if abs(ring[-1, 0] - ring[0, 0]) > 180:  # it has gone round a pole
        pole = math.copysign(90, ring[:, 1].mean())
        ring = np.concatenate([ring, [(ring[-1, 0], pole), (ring[0, 0], pole), ring[0]]])
    x, y = (ring - ring[0]).T
    if not (abs(x[:-1] * y[1:] - y[:-1] * x[1:]) > 1e-14).any():
        raise ValueError("a ring of its polygon encloses no area")
    return ring


def _within(hole: Line, outline: Line) -> Line:
    if hole[:, 0].min() < outline[:, 0].min() - 1e-6 and hole[:, 0].max() + 360 <= outline[:, 0].max() + 1e-6:
        hole[:, 0] += 360
    if (hole.min(axis=0) > outline.max(axis=0)).any() or (hole.max(axis=0) < outline.min(axis=0)).any():
        raise ValueError("a hole lies outside its polygon; separate areas need a MultiPolygon")
    return hole
