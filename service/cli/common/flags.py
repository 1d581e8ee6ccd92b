"""The flags that stand for settings, and the arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option


class Flag(NamedTuple):
    setting: str
    spelling: str
    takes: str | None
    help: str
    kind: Any = str


Files = Annotated[list[Path], Argument(metavar="FILE...", help="Files of fixes; - is standard input.")]
Browser = Annotated[bool, Option("--browser/--no-browser", help="Open the map in a browser.")]

CONFIG = Flag("config", "--config", "FILE", "A TOML file of settings.", Path)
SET = Flag("set", "--set", "NAME=VALUE", "Any setting, such as max_gap=1h or walk.hold=5m.", list[str])

MODEL = Flag("model", "--model", "MODEL", "A model file, auto, or the bundled vessel or wildlife.")
LEARN = Flag("learn", "--learn/--no-learn", None, "Keep learning from the stream. [default: learn]", bool)
OFF = Flag(
    "off",
    "--off",
    "METHOD",
    "Switch off a method or a rule, such as fbtc or animal. Repeat it, or use commas.",
    list[str],
)
ZONES = Flag("zones", "--zones", "FILE", "A GeoJSON of zones to watch. May be repeated.", list[Path])
TRAINING = (
    Flag("profile", "--profile", "vessel|wildlife", "What moves. [default: inferred]"),
    Flag("step", "--step", "DURATION", "The model's step, such as 5m. [default: inferred]"),
    Flag("states", "--states", "N", "Hidden states. [default: 3]", int),
    Flag("seed", "--seed", "N", "Same seed, same model. [default: 0]", int),
)
READING = (
    Flag(
        "columns",
        "--column",
        "ROLE=NAME",
        "The column, or dotted JSON path, that holds track, time, lat, lon, speed, course or accuracy."
        " Join a date and a time with +. Repeat for each role.",
        list[str],
    ),
    Flag("track_id", "--track-id", "ID", "The id of input that has none."),
    Flag(
        "speed_unit", "--speed-unit", "UNIT", "m/s, knots, km/h, mph, cm/s, or none to ignore reported speed."
    ),
    Flag(
        "time_zone",
        "--time-zone",
        "ZONE",
        "Zone of times that name none: Europe/Oslo, +03:00. [default: UTC]",
    ),
    Flag(
        "time_unit",
        "--time-unit",
        "UNIT",
        "s, ms, us, ns, or days as a spreadsheet counts, for numeric times.",
    ),
    Flag("date_order", "--date-order", "ORDER", "dmy, mdy or ymd, for dates such as 01/02/2025."),
    Flag("crs", "--crs", "CRS", "The system of projected coordinates, such as EPSG:32633."),
    Flag("encoding", "--encoding", "NAME", "Encoding of text that is not Unicode, such as cp1252."),
)

BOOTSTRAP = Flag("bootstrap", "--bootstrap", "HOST:PORT", "Kafka's brokers. [default: 127.0.0.1:9092]")
KAFKA = BOOTSTRAP, Flag("prefix", "--prefix", "NAME", "Topics are NAME.fixes and so on. [default: wakeline]")
PARTITIONS = Flag("partitions", "--partitions", "N", "Of topics that have to be created. [default: 4]", int)

MAP_PORT = Flag("port", "--port", "N", "The map's port. [default: 8050, or a free one]", int)
MAP = (
    Flag(
        "host", "--host", "ADDRESS", "Where to listen; beyond loopback it needs a token. [default: 127.0.0.1]"
    ),
    MAP_PORT,
    Flag(
        "token_file",
        "--token-file",
        "FILE",
        "Holds the token that viewers must give; or set WAKELINE_TOKEN.",
        Path,
    ),
)


def health(port: int) -> tuple[Flag, Flag]:
    return (
        Flag("host", "--host", "ADDRESS", "Where HTTP listens. [default: 127.0.0.1]"),
        Flag(
            "port",
            "--port",
            "N",
            f"For /metrics, /healthz and /readyz. [default: {port}, or a free one]",
            int,
        ),
    )


def min_severity(help: str) -> Flag:
    return Flag("min_severity", "--min-severity", "info|warning|critical", f"{help} [default: warning]")
