"""The user's zones. Their files are read here, as the engine does no I/O."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import msgspec
from pydantic import Field, PlainSerializer, PlainValidator

from wakeline.models.places.zones import Zone, Zones, read_features
from wakeline.service.config.sections import Section


def _read(path: Path) -> Any:
    try:
        return msgspec.json.decode(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise ValueError(f"it cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not GeoJSON in UTF-8 ({error})") from None


def _features(source: Any) -> Iterator[Zone]:
    if isinstance(source, str | os.PathLike):
        try:
            yield from read_features(_read(Path(source).expanduser()))
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None
    elif isinstance(source, Mapping):
        yield from read_features(source)
    elif hasattr(source, "__geo_interface__"):
        in_degrees = source.to_crs(4326) if getattr(source, "crs", None) else source
        yield from read_features(in_degrees.__geo_interface__)
    else:
        raise ValueError("must be GeoJSON files, GeoJSON as a dict, or a GeoDataFrame")


def _zones(given: Any) -> Zones:
    if isinstance(given, Zones):
        return given
    if isinstance(given, str) and not os.path.exists(given):  # as in a variable: `a,b` or a JSON list
        given = msgspec.json.decode(given) if given.startswith(("[", "{")) else given.split(",")
    sources = given if isinstance(given, list | tuple) else [given]
    return Zones(zone for source in sources for zone in _features(source))


class ZoneSettings(Section):
    """A section of its own, so that a map can have `zones.geojson()` without loading the engine."""

    zones: Annotated[Zones, PlainValidator(_zones), PlainSerializer(Zones.geojson)] = Field(
        Zones(), description="GeoJSON files of zones to watch. Paths start from the settings file."
    )
