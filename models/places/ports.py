"""Internal: the world's ports, and a position in words."""

import csv
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.places.nearest_point import NEAR, cells_near, nearest_points, seen_from_nearest
from wakeline.models.geometry import unit_vectors
from wakeline.models.units import compass_point

FILE = Path(__file__).parent / "data" / "ports.csv"
# A port is one point, given to a minute of arc. Within these metres of it, a bearing would say nothing.
_AT_PORT = {"Large": 2500.0, "Medium": 2000.0}
_AT_SMALL_PORT = 1500.0
# The index capitalises every word alike, and has lost some apostrophes.
_SPELLING = (
    (r"\s+(- (?=\())?", lambda _: " "),
    (r"(?<=[ -])(Of|De|Del|Des|Di|Da|Do|Dos|Du|Van|Sur|Upon|Aux?|Y)(?=[ -])", lambda word: word[0].lower()),
    (r"\b(Lng|Lpg|Nb|Nj)\b", lambda word: word[0].upper()),
    (r"\b([DL])'? (?=[AEIOU])", lambda word: f"{word[1]}'"),
    (r"(?<=/)[a-z]", lambda letter: letter[0].upper()),
    (r" Si$", lambda _: ", Staten Island"),
)


class _Ports(NamedTuple):
    rows: list[list[str]]  # name, UN/LOCODE, country, size, latitude, longitude
    numbers: Array  # of the rows, from south to north
    points: Array  # (3, n) unit vectors, in that order
    near: Array  # which spares a search on the open sea


@cache
def _ports() -> _Ports:
    with FILE.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))[1:]
    lat, lon = (np.array([float(row[column]) for row in rows]) for column in (4, 5))
    numbers = np.argsort(lat, kind="stable")
    return _Ports(
        rows, numbers, np.ascontiguousarray(unit_vectors(lat, lon)[numbers].T), cells_near(lat, lon)
    )


def nearest_ports(lat: Array, lon: Array, within: float = np.inf) -> tuple[Array, Array]:
    """Each position's nearest port, as its row in the list, and the metres to it.

    With none `within` so many metres, they are -1 and infinity. NaN gives -1 and NaN.
    """
    ports = _ports()
    lat, lon = (np.ascontiguousarray(degrees, np.float64) for degrees in (lat, lon))
    found, metres = np.empty(len(lat), np.int64), np.empty(len(lat))
    nearest_points(ports.points, ports.near, ports.numbers, lat, lon, float(within), found, metres)
    return found, metres


@cache
def port_name(index: int) -> str:
    name = _ports().rows[index][0]
    for pattern, replacement in _SPELLING:
        name = re.sub(pattern, replacement, name)
    return name


def describe_place(lat: float, lon: float, within: float = NEAR) -> str | None:
    """Words such as "4 km SE of Rotterdam" or "at Rotterdam". None with no port `within` so many metres."""
    return describe_places(np.array([[lat, lon]], np.float64), within)[0]


def describe_places(positions: Array, within: float = NEAR) -> list[str | None]:
    """The same for rows of a latitude and a longitude."""
    ports, seen = _ports(), np.empty((len(positions), 3))
    seen_from_nearest(ports.points, ports.near, positions, float(within), seen)
    return [None if each[0] < 0 else _in_words(ports, *each) for each in seen.tolist()]


def _in_words(ports: _Ports, point: float, metres: float, bearing: float) -> str:
    index = ports.numbers.item(int(point))
    if metres <= _AT_PORT.get(ports.rows[index][3], _AT_SMALL_PORT):
        return f"at {port_name(index)}"
    return f"{metres / 1000:.0f} km {compass_point(bearing)} of {port_name(index)}"
