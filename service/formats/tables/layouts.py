"""What the columns of a table mean, from its header and its first rows."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wakeline.service.config.reference_systems import find_zone
from wakeline.service.config.shape import Shape
from wakeline.service.errors import InputError
from wakeline.service.formats.context import NotFixes, Reading
from wakeline.service.formats.mapping.column_names import (
    ZONE_IN_NAME,
    Names,
    implied_terms,
    simplified,
    with_details,
)
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.mapping.extract import first_present
from wakeline.service.formats.messages.known_messages import VECTRONIC_WORDS
from wakeline.service.formats.values.numbers import numbers
from wakeline.service.formats.values.projection import is_projected
from wakeline.service.formats.values.text import listed, shown
from wakeline.service.formats.values.times import SPREADSHEET_EPOCH, TimeReader


class Layout(NamedTuple):
    """A table that its publisher documents. Columns go by their simplified names."""

    name: str
    has: tuple[str, ...]
    terms: dict[str, Any] = {}  # noqa: RUF012
    date_order: str | None = None
    in_utc: bool = True


_AIS = {"ais": True, "speed_unit": "knots"}
LAYOUTS = (
    # NOAA's tables have held speed and course in signed fields of 10 and 12 bits.
    Layout("NOAA MarineCadastre", ("mmsi", "basedatetime"), _AIS | {"wrap": {"cog": 409.6, "sog": 102.4}}),
    Layout(
        "Danish Maritime Authority",
        ("mmsi", "typeofmobile"),
        _AIS | {"skip_unless": {"typeofmobile": ("Class A", "Class B")}},
        date_order="dmy",
        in_utc=False,
    ),
    Layout(
        "Movebank",
        ("timestamp", "locationlat", "locationlong"),
        {"speed": ("groundspeed",), "speed_unit": "m/s", "course": ("heading",)},
    ),
    Layout("Vectronic collar", ("idcollar", "acquisitiontime")),
)
# Metres. Argos gives bounds for G and 3 to 1 only; the rest are round figures. Some tools number them.
ARGOS_ACCURACY = {"G": 100, "3": 250, "2": 500, "1": 1500, "0": 5000, "A": 5000, "B": 10_000}
_ARGOS_WORDS = {**ARGOS_ACCURACY, **{name.lower(): size for name, size in ARGOS_ACCURACY.items()}}
_ARGOS_WORDS |= {"-1": ARGOS_ACCURACY["A"], "-2": ARGOS_ACCURACY["B"]}
_ARGOS_COLUMNS = ("argoslc", "argoslocationclass", "locationclass", "locclass", "lc")
_OUTLIER_COLUMNS = ("manuallymarkedoutlier", "algorithmmarkedoutlier", "importmarkedoutlier")
_NO_ID = ("NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "nan", "NaN", "\\N", "#REF!", "#VALUE!")
_MEASURED = re.compile(r"(alt|ele|height|depth|[hvp]?dop|n?sat|temp|batt|volt|head|activ|fix|status).*|z|")
_WORD = re.compile(r"\D+")
_SAMPLE = 2000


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


def table_shape(name: str, header: Sequence[str], sample: Columns, reading: Reading) -> Shape:
    """Raises InputError where the table cannot be read without a guess."""
    options, keys = reading.options, column_keys(header)
    sample = sample.take(np.arange(min(sample.count, _SAMPLE)))
    names = Names((key, key) for key in keys if "#" not in key)
    layout = next((layout for layout in LAYOUTS if set(layout.has) <= set(keys)), None)
    given = {role: _given_path(name, role, text, header, keys) for role, text in options.columns.items()}
    lat, lon = names.position(options.crs)
    found = {
        role: _number_column(names.all(role), sample, reading) for role in ("speed", "course", "accuracy")
    }
    found |= {"lat": lat, "lon": lon, "track": _track_column(names, sample)}
    found["time"] = given.get("time") or _time_columns(names, sample)
    roles = {role: path for role, path in found.items() if path} | given
    if missing := [role for role in ("lat", "lon", "time") if role not in roles]:
        flags = " ".join(f"--column {role}=NAME" for role in missing)
        error = InputError if missing == ["time"] else NotFixes
        raise error(f"{name} has no column for {' or '.join(missing)} among {listed(header)}; give {flags}")
    _refuse_twins(name, roles, keys, sample)

    terms = implied_terms(roles, roles, options.speed_unit)
    for term, value in layout.terms.items() if layout else ():
        if term in given or (term == "speed_unit" and ("speed" in given or options.speed_unit == "none")):
            continue
        if term not in ("speed", "course") or value[0] in keys:
            terms[term] = value
    terms |= _quality_terms(keys, terms) | _position_terms(name, roles, sample, reading)
    if "track" not in roles and not options.track_id:
        _name_only_track(name, keys, roles, sample, reading)
    _settle_times(name, roles["time"], sample, layout, reading)
    is_contract = roles.get("track") in ("track", "mmsi") and all(
        roles[r] == r for r in ("time", "lat", "lon")
    )
    terms["details"] = with_details(names.details(roles, is_contract), terms["details"])
    if any(key.startswith(("scts", "idmortality", "idfixtype")) for key in keys):
        for role, words in VECTRONIC_WORDS.items():
            terms["words"] = terms.get("words", {}) | dict.fromkeys(terms["details"].get(role, ()), words)
    if is_contract and roles.get("speed") == "speed":
        reading.presumed_speed_unit = "m/s"
    labels = [
        sample.label(part)
        for role in ("track", "time", "lat", "lon")
        if role in roles
        for part in roles[role].split("+")
    ]
    title = layout.name if layout else "columns " + ", ".join(labels)
    return Shape(name=title, no_id=_NO_ID, time_unit=options.time_unit, **terms)


def _given_path(name: str, role: str, text: str, header: Sequence[str], keys: list[str]) -> str:
    exact = {column.strip(): key for column, key in reversed(list(zip(header, keys, strict=True)))}
    parts = [text] if text in exact or role != "time" else text.split("+")
    paths = [exact.get(part.strip(), simplified(part)) for part in parts]
    for part, path in zip(parts, paths, strict=True):
        if path not in keys:
            raise InputError(f"{name} has no column {shown(part)} (--column {role}); it has {listed(header)}")
    return "+".join(paths)


def _refuse_twins(name: str, roles: dict[str, str], keys: list[str], sample: Columns) -> None:
    for role, path in roles.items():
        for twin in (key for key in keys if key.startswith(path + "#")):
            if sample.label(twin) == sample.label(path) and sample[twin] != sample[path]:
                raise InputError(f"{name} has two columns {shown(sample.label(path))} for {role}; rename one")


def _track_column(names: Names, sample: Columns) -> str | None:
    for path in names.all("track"):
        # A bare `id` that never repeats numbers the rows.
        if path != "id" or sample.count < 4 or len(set(sample[path])) < sample.count:
            return path
    return None


def _number_column(paths: list[str], sample: Columns, reading: Reading) -> str | None:
    """The first that is not a column of words, as a `direction` of "inbound" is."""
    for path in paths:
        words = sum(isinstance(cell, bool) or bool(_WORD.fullmatch(str(cell or ""))) for cell in sample[path])
        if sample.count < 3 or 2 * min(words, np.isinf(numbers(sample[path])).sum()) <= sample.count:
            return path
        reading.notes[f"{shown(sample.label(path))} holds words, and is not used"] = None
    return None


def _time_columns(names: Names, sample: Columns) -> str | None:
    ways = names.times()
    few = sample.take(np.arange(0, sample.count, 1 + sample.count // 20))
    for way in ways if len(ways) > 1 else ():
        values = first_present(few, (way,))
        if any(np.isfinite(TimeReader(order=order).read_all(values)).any() for order in ("dmy", "mdy")):
            return way
    return next(iter(ways), None)


def _quality_terms(keys: list[str], terms: dict[str, Any]) -> dict[str, Any]:
    """Movebank's marks and Argos location classes, in any table that has them."""
    # `visible` sums up the other marks, and also lets an owner overrule them.
    marks: dict[str, Any] = {"visible": False} if "visible" in keys else dict.fromkeys(_OUTLIER_COLUMNS, True)
    quality: dict[str, Any] = {"outlier_if": {key: value for key, value in marks.items() if key in keys}}
    if argos := next((key for key in _ARGOS_COLUMNS if key in keys), None):
        quality["outlier_if"][argos] = ("Z", -3, -9)
        quality["words"] = {argos: _ARGOS_WORDS}
        quality["accuracy"] = (terms["accuracy"], argos) if "accuracy" in terms else (argos,)
        quality["missing"] = terms["missing"] | dict.fromkeys(quality["accuracy"], (0, 0))
    return quality


def _position_terms(name: str, roles: dict[str, str], sample: Columns, reading: Reading) -> dict[str, Any]:
    crs, names = reading.options.crs, Names((path, path) for path in (roles["lat"], roles["lon"]))
    y, x = (numbers(sample[roles[role]]) for role in ("lat", "lon"))
    placed = np.isfinite(x) & np.isfinite(y)
    x, y = x[placed], y[placed]
    says_degrees = bool(names.first("lat") and names.first("lon"))
    fits_degrees = 2 * np.sum((np.abs(y) <= 90) & (np.abs(x) <= 360)) > len(x)
    # One --crs may cover several files, of which some are in degrees.
    if crs and not (says_degrees and fits_degrees and is_projected(crs)):
        return {"crs": crs}
    labels = f"{sample.label(roles['lon'])} and {sample.label(roles['lat'])}"
    if names.first("x") and names.first("y"):
        if roles["lon"] != "x" or (len(x) and not fits_degrees):
            raise InputError(
                f"{name}: {labels} are projected coordinates; give their --crs, such as EPSG:32633"
            )
        reading.notes[f"{labels} were read as degrees (--crs names another system)"] = None
    beyond = np.sum((x > 180) & (x <= 360) & (x != 181))
    if beyond >= max(3, len(x) / 5) and x.min() >= 0:
        reading.notes["longitudes run from 0 to 360"] = None
        return {"lon_to_360": True}
    return {}


def _name_only_track(
    name: str, keys: list[str], roles: dict[str, str], sample: Columns, reading: Reading
) -> None:
    """With no id column the file is one track, unless some other column could be telling several apart."""
    used = {part for path in roles.values() for part in path.split("+")}
    for key in keys:
        if (
            key in used
            or key in _ARGOS_COLUMNS
            or (_MEASURED.fullmatch(key.partition("#")[0]) and "id" not in key)
        ):
            continue
        values = numbers(sample[key])
        values = values[~np.isnan(values)]
        if len(values) and (values == np.round(values)).all():
            raise InputError(
                f"{name} has no known column of track ids. Give --column track=NAME (is it"
                f" {shown(sample.label(key))}?), or --track-id NAME if the file is one track"
            )
    fixes = set(zip(*(first_present(sample, (roles[role],)) for role in ("time", "lat", "lon")), strict=True))
    if len(fixes) - len({time for time, _, _ in fixes}) > max(1, len(fixes) / 10):
        raise InputError(
            f"{name} has no column of track ids, yet it has several positions at one time."
            " Give --track-id NAME if it is one track all the same"
        )
    reading.options = reading.options.model_copy(update={"track_id": reading.default_track})
    reading.notes[f"there are no ids, so it is one track, {shown(reading.default_track)} (--track-id)"] = None


def _settle_times(name: str, path: str, sample: Columns, layout: Layout | None, reading: Reading) -> None:
    options, parts = reading.options, path.split("+")
    label = " ".join(map(sample.label, parts))
    reading.usual_date_order = layout.date_order if layout else None
    reading.zone_is_known = bool(layout and layout.in_utc) or bool(re.search("utc|gmt", label.lower()))
    if not options.time_zone and (zone := ZONE_IN_NAME.search(label)):
        try:
            reading.times.zone = find_zone(zone[0])
        except ValueError as error:
            raise InputError(f"{name}: {error}, after --time-zone") from None
    if len(parts) == 1 and not options.time_unit:
        days = numbers(sample[path]) - SPREADSHEET_EPOCH
        days = days[np.isfinite(days)]
        if 2 * len(days) <= sample.count:
            reading.times.least_number = 1e8
        if 2 * len(days) > sample.count and ((days > 3650) & (days < 36_500)).all():
            raise InputError(
                f"{name}: {shown(label)} holds numbers such as {days[0] + SPREADSHEET_EPOCH:g}."
                " Give --time-unit days if they are a spreadsheet's dates, or --time-unit s"
            )
