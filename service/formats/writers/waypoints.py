"""Alerts and clusters as GPX 1.1 waypoints, for a handheld."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import BinaryIO
from xml.sax.saxutils import escape

import msgspec

from wakeline.service.formats.writers.writer import Output
from wakeline.service.printable import printable
from wakeline.service.records.alert import Alert
from wakeline.service.records.cluster import Cluster

WAYPOINT_RECORDS = (Alert, Cluster)
# Older handhelds cut longer names short, and then overwrite one waypoint with another.
LONGEST_NAME = 14
_LONGEST_LABEL = 7
_FLAGS = {"critical": "Flag, Red", "warning": "Flag, Red", "info": "Flag, Blue"}
_ENDED = "Flag, Green"


class GpxOutput(Output):
    takes_json = False

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self._repeats = Counter[str]()
        self._taken: set[str] = set()
        file.write(
            b'<?xml version="1.0" encoding="UTF-8"?>\n'
            b'<gpx version="1.1" creator="wakeline" xmlns="http://www.topografix.com/GPX/1/1">\n'
        )

    def write_records(self, records: Sequence[msgspec.Struct]) -> None:
        for record in records:
            assert isinstance(record, WAYPOINT_RECORDS)
            self.file.write(self._waypoint(record).encode())

    def finish(self) -> None:
        self.file.write(b"</gpx>\n")

    def _waypoint(self, record: Alert | Cluster) -> str:
        if isinstance(record, Cluster):
            time, kind, code = record.first_visit, "cluster", "CL"
            symbol = _FLAGS["info"] if record.open else _ENDED
        elif record.after.get("cleared"):
            time, kind, code, symbol = record.time, f"{record.kind} cleared", "OK", _ENDED
        else:
            time, kind, code, symbol = record.time, record.kind, _code(record.kind), _FLAGS[record.severity]
        name = self._distinct(_label(record.name, record.track), code + time[5:7] + time[8:10])
        # In the schema's order. Handhelds show `cmt`, and mapping programs `desc`.
        children = {"time": time, "name": name, "cmt": record.message, "desc": record.message}
        children |= {"sym": symbol, "type": kind}
        inside = "".join(f"<{tag}>{escape(printable(text))}</{tag}>" for tag, text in children.items())
        lon = (round(record.lon, 6) + 180) % 360 - 180  # the schema leaves out 180
        return f'<wpt lat="{record.lat:.6f}" lon="{lon:.6f}">{inside}</wpt>\n'

    def _distinct(self, label: str, what: str) -> str:
        """A repeat takes a number. Handhelds may ignore case, so that alone sets no names apart."""
        name = first = f"{label} {what}"
        while name.upper() in self._taken:
            self._repeats[first] += 1
            ending = f" {what}-{self._repeats[first] + 1}"
            name = (label[: max(0, LONGEST_NAME - len(ending))] + ending).strip()
        self._taken.add(name.upper())
        return name


def _code(kind: str) -> str:
    first, _, second = kind.upper().partition("_")
    return first[0] + second[0] if second else first[:2]


def _label(name: str | None, track: str) -> str:
    """Plain letters and digits. Names differ at the start, and numbered ids at the end."""
    for text in (name or "", track):
        if plain := re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text)):
            number = plain[len(plain.rstrip("0123456789")) :]
            word = plain.removesuffix(number)[: max(2, _LONGEST_LABEL - len(number))]
            return word + number[len(word) - _LONGEST_LABEL :]
    return "WPT"
