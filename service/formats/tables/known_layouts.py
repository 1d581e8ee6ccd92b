"""The tables that are read as their publishers write them. Columns go by their simplified names."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from wakeline.service.formats.mapping.columns import Columns


class Layout(NamedTuple):
    name: str
    has: tuple[str, ...]
    terms: dict[str, Any] = {}  # noqa: RUF012
    date_order: str | None = None
    in_utc: bool = True
    one_collar: bool = False  # a file with no id column is one collar's
    day_numbers: bool = False  # times may be written as a spreadsheet counts them


_AIS = {"ais": True, "speed_unit": "knots"}
_VMS = {"speed_unit": "knots", "every_type": "fishing"}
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
    Layout("Vectronic collar", ("collarid", "acqtimeutc")),
    Layout("GPS Plus collar", ("no", "lmtdate", "lmttime"), in_utc=False, one_collar=True),
    Layout("GPS Plus collar", ("datelmt", "timelmt", "validated"), in_utc=False, one_collar=True),
    Layout("Lotek collar", ("deviceid", "datetimegmt"), day_numbers=True),
    Layout("Lotek collar", ("gmttime", "duration", "dop"), one_collar=True, day_numbers=True),
    Layout("Lotek PinPoint", ("rtcdate", "rtctime"), date_order="ymd", one_collar=True),
    Layout(
        "Telonics collar",
        ("acquisitiontime", "gpsfixattempt"),
        # Other sensors have rows of their own, and the mortality flag comes in one of those.
        {
            "static_if": {"gpsfixattempt": ""},
            "outlier_if": {"predeploymentdata": "Yes"},
            "outlier_unless": {"error": ""},
        },
        one_collar=True,
    ),
    Layout("ATS collar", ("year", "hour", "hdop", "2d3d"), in_utc=False, one_collar=True),
    Layout("Wildlife Computers", ("deployid", "ptt")),
    Layout("Argos", ("locdate", "locquality")),
    Layout("Argos", ("locationdate", "locationclass")),
    Layout("TACSAT VMS", ("silati", "silong"), _VMS, date_order="dmy"),
    Layout("Norwegian VMS", ("radiokallesignal", "breddegrad"), _VMS, date_order="dmy"),
)
# The line of a preamble that names the collar.
COLLAR_IN_PREAMBLE = re.compile(
    r'"?(?:CTN|(?:Product|Collar|Device|Tag) ?ID|(?:Collar )?Serial (?:Number|No\.?))"?'
    r'\s*[:=,;\t][\s,;"]*(\w[\w-]{0,63})[\s,;"]*',
    re.IGNORECASE,
)

# Metres. Argos gives bounds for G and 3 to 1 only; the rest are round figures. Some tools number them.
ARGOS_ACCURACY = {"G": 100, "3": 250, "2": 500, "1": 1500, "0": 5000, "A": 5000, "B": 10_000}
_ARGOS_WORDS = {
    spell(prefix + name): size
    for name, size in ARGOS_ACCURACY.items()
    for prefix in ("", "L", "LC")
    for spell in (str.upper, str.lower)
}
_ARGOS_WORDS |= {f"{name}.0": ARGOS_ACCURACY[name] for name in "0123"}
_ARGOS_WORDS |= {"-1": ARGOS_ACCURACY["A"], "-2": ARGOS_ACCURACY["B"]}
_ARGOS_INVALID = ("Z", "LZ", "LCZ", "-3", "-9")
_ARGOS_COLUMNS = ("argoslc", "argoslocationclass", "locationclass", "locclass", "lc", "locquality")
_OUTLIER_COLUMNS = ("manuallymarkedoutlier", "algorithmmarkedoutlier", "importmarkedoutlier")
_VALID_COLUMNS = ("valid", "isvalid", "fixvalid", "gpsvalid", "validfix")


def argos_column(keys: Collection[str], sample: Columns) -> str | None:
    """A `quality` of 1 to 3 could be anything, so under such a name Argos must show in another way."""
    if known := next((key for key in _ARGOS_COLUMNS if key in keys), None):
        return known
    is_argos = any(re.match("ptt|argos|errorradius|platformid", key) for key in keys)
    for key in filter(re.compile(r".*(?:quality|class)|lq|lc94").fullmatch, keys):
        cells = {str(cell).strip().upper() for cell in sample[key] if cell is not None} - {"", "NA"}
        classes = cells & {*_ARGOS_WORDS, *_ARGOS_INVALID}
        mixed = any(map(str.isdigit, classes)) and not all(map(str.isdigit, classes))
        if cells == classes and (mixed or is_argos):
            return key
    return None


def quality_terms(keys: Collection[str], argos: str | None, terms: dict[str, Any]) -> dict[str, Any]:
    """Movebank's marks, a flag for valid fixes and Argos location classes, in any table that has them."""
    # `visible` sums up the other marks, and also lets an owner overrule them.
    marks: dict[str, Any] = {"visible": False} if "visible" in keys else dict.fromkeys(_OUTLIER_COLUMNS, True)
    marks |= dict.fromkeys(_VALID_COLUMNS, (False, "no", "n", "invalid", "no fix"))
    wrong = terms.get("outlier_if", {}) | {key: value for key, value in marks.items() if key in keys}
    if argos is None:
        return {"outlier_if": wrong}
    accuracy = (terms["accuracy"], argos) if "accuracy" in terms else (argos,)
    return {
        "outlier_if": wrong | {argos: _ARGOS_INVALID},
        "words": terms["words"] | {argos: _ARGOS_WORDS | dict.fromkeys(_ARGOS_INVALID, 0)},
        "accuracy": accuracy,
        "missing": terms["missing"] | dict.fromkeys(accuracy, (0, 0)),
    }
