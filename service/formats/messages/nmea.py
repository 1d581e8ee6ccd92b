"""NMEA 0183: AIS through pyais, GPS by RMC and GGA, and the places where a time can be."""

import functools
import math
import operator
import re
from datetime import UTC, datetime
from typing import Any

from wakeline.models.units import DAY, KNOT
from wakeline.service.formats.messages.ais_payloads import (
    LENGTHS,
    STATIC_LENGTHS,
    Report,
    StationClock,
    decoded,
    ship_report,
)
from wakeline.service.formats.messages.slow_path import RecordError
from wakeline.service.formats.values.numbers import number
from wakeline.service.formats.values.text import shown
from wakeline.service.formats.values.times import TimeError, TimeReader

_START = re.compile(rb"\\[a-z]+:|[!$][A-Z0-9-]{4,8}[,*]")
_TAG_BLOCK = re.compile(rb"\\([^\\*]*)(?:\*([0-9A-Fa-f]{2}))?\\")
_SENTENCE = re.compile(rb"([^!$]*)[!$]([^*]*)(?:\*([0-9A-Fa-f]{2})(.*))?", re.DOTALL)
_DEGREES_MINUTES = re.compile(rb"(\d{1,3})([0-5]\d(?:\.\d+)?)")
_CLOCK = re.compile(rb"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d+)?)")
_LONGEST_LINE = 1024
_MOST_WAITING = 1024
_MOST_ON_ONE_TIME = 100
_RMC_HOLDS = 10.0  # seconds after an RMC in which a GGA only repeats it
_NO_TIME = (
    "no time: the sentence has no tag block, $PGHP line, trailing time, GPS time or base station's report"
    " before it."
    " Only a live sentence can take its time of arrival"
)


class NmeaError(RecordError):
    def __init__(self, detail: str, track: str | None = None) -> None:
        super().__init__(detail)
        self.track = track


class _Receiver:
    """What one GPS receiver last said."""

    dated = math.nan  # the latest full time
    rmc = math.nan
    gga = math.nan
    undated = 0
    lent = 0  # AIS sentences that have taken `dated`

    def set_clock(self, time: float) -> None:
        self.dated, self.lent = time, 0


def looks_like_nmea(line: bytes) -> bool:
    start = _START.search(line, 0, 100)
    return start is not None and not any(mark in line[: start.start()] for mark in (b"{", b'"'))


class NmeaReader:
    """Lines in, in order. It remembers times that precede their sentence, and unfinished messages."""

    def __init__(self, times: TimeReader) -> None:
        self._times = times
        self._announced: dict[Any, float] = {}
        self._parts: dict[Any, tuple[list[bytes], float | None]] = {}
        self._receivers: dict[str, _Receiver] = {}
        self._stations = StationClock()

    def read(self, line: bytes, receiver: str, arrival: float | None) -> Report | None:
        """The fix that this line completes, if any. `receiver` is the track of GPS sentences."""
        if len(line) > _LONGEST_LINE:
            raise NmeaError(f"an NMEA line is longer than {_LONGEST_LINE:,} bytes")
        line, tagged = self._without_tags(line)
        if not line:
            if tagged is not None:
                _remember(self._announced, receiver, tagged)
            return None
        match = _SENTENCE.fullmatch(line)
        if match is None:
            raise NmeaError("not an NMEA sentence")
        before, body, checksum, after = match.groups()
        fields = body.split(b",")
        kind = b"PGHP" if fields[:2] == [b"PGHP", b"1"] else fields[0][2:] if fields[0][:1] != b"P" else b""
        # Whatever comes next uses the announced time up, even if it is broken.
        announced = self._announced.pop(receiver, None)
        if kind not in (b"VDM", b"VDO", b"RMC", b"GGA", b"ZDA", b"PGHP"):
            return None
        _check_sum(body, checksum, "sentence")
        if kind == b"PGHP":
            _remember(self._announced, receiver, _gatehouse_time(fields))
            return None
        given = (tagged, self._time_in(after), announced, self._time_in(before))
        time = next((time for time in given if time is not None), None)
        if kind in (b"VDM", b"VDO"):
            return self._ais(fields, receiver, time, self._gps_time(receiver) if arrival is None else arrival)
        try:
            return self._gps(kind, fields, receiver, arrival if time is None else time)
        except NmeaError:
            raise
        except (ValueError, IndexError):
            raise NmeaError(
                f"a field of this {kind.decode()} sentence is missing or unreadable", receiver
            ) from None

    def _gps_time(self, track: str) -> float | None:
        """A boat's log has AIS among its own GPS sentences, which keep the time while they keep coming."""
        receiver = self._receivers.get(track)
        if receiver is None or math.isnan(receiver.dated):
            return None
        receiver.lent += 1
        return receiver.dated if receiver.lent <= _MOST_ON_ONE_TIME else None

    def _without_tags(self, line: bytes) -> tuple[bytes, float | None]:
        time = None
        while block := _TAG_BLOCK.match(line):
            # Kystverket's relay puts a group tag in front, and leaves the checksum as it was.
            ungrouped = block[1].partition(b",")[2] if block[1].startswith(b"g:") else block[1]
            if block[2] and _sum_of(ungrouped) != int(block[2], 16):
                _check_sum(block[1], block[2], "tag block")
            for tag in block[1].split(b","):
                if tag.startswith(b"c:"):
                    time = self._time_in(tag[2:])
                    if time is None:
                        raise NmeaError(f"the tag block's time {shown(tag.decode('latin-1'))} is unreadable")
            line = line[block.end() :]
        return line, time

    def _time_in(self, extra: bytes | None) -> float | None:
        """The time in the fields before or after a sentence. Station numbers and counts are too short."""
        for field in reversed(re.split(rb"[,;\t]", extra)) if extra else ():
            text = field.decode("latin-1").strip(" []:")
            if len(text.partition(".")[0] if text.count(".") == 1 else text) >= 10 and text[0].isdigit():
                try:
                    return self._times.read(text)
                except TimeError as error:
                    raise NmeaError(f"the time {shown(text)} {error}") from None
        return None

    def _ais(
        self, fields: list[bytes], source: str, time: float | None, arrival: float | None
    ) -> Report | None:
        if len(fields) != 7 or not (fields[1].isdigit() and fields[2].isdigit()):
            raise NmeaError("an AIS sentence has seven fields, and says which fragment it is")
        count, part, payload = int(fields[1]), int(fields[2]), fields[5]
        if not 1 <= part <= count <= 9:
            raise NmeaError(f"the sentence calls itself fragment {shown(part)} of {shown(count)}")
        if count > 1:
            key = (source, fields[0], count, fields[3], fields[4])
            parts, first_time = self._parts.pop(key, ([], None))
            if part == 1:
                parts, first_time = [], None
            if len(parts) != part - 1 or (parts or [payload])[0][:1] not in LENGTHS:
                return None
            time = time if first_time is None else first_time
            if part < count:
                _remember(self._parts, key, ([*parts, payload], time))
                return None
            payload = b"".join([*parts, payload])
        time = arrival if time is None else time
        if time is None and payload[:1] == b"4":
            self._stations.hear(payload)
        return _ais_report(payload, time, self._stations)

    def _gps(self, kind: bytes, fields: list[bytes], track: str, near: float | None) -> Report | None:
        receiver = self._receivers.get(track) or _Receiver()
        _remember(self._receivers, track, receiver)
        if kind == b"ZDA":
            if len(fields) > 4 and all(fields[1:5]):
                receiver.set_clock(_midnight(*map(int, fields[4:1:-1])) + _clock(fields[1]))
            return None
        if kind == b"RMC":
            if fields[2] != b"A" or not fields[3] or fields[12:13] == [b"N"]:
                return None
            day, month, year = (int(fields[9][place : place + 2]) for place in (0, 2, 4))
            time = _midnight(year + (1900 if year >= 80 else 2000), month, day) + _clock(fields[1])
            fix = Report(track, time, *_place(fields[3:7]), _optional(fields[7]) * KNOT, _optional(fields[8]))
            receiver.set_clock(time)
            receiver.rmc = time
            return None if time == receiver.gga else fix
        if fields[6] in (b"", b"0") or not fields[2]:
            return None
        # GGA has no date: take the day that puts it nearest to the last time known.
        near = near if near is not None else receiver.dated
        if math.isnan(near):
            receiver.undated += 1
            if receiver.undated == 1:  # a log often starts between two RMC sentences
                return None
            raise NmeaError(
                "no date: GGA gives only the time of day, and no RMC or ZDA came before it", track
            )
        clock = _clock(fields[1])
        time = round((near - clock) / DAY) * DAY + clock
        of_day = (clock - receiver.rmc) % DAY
        if of_day <= _RMC_HOLDS or of_day >= DAY - _RMC_HOLDS:
            return None
        receiver.set_clock(time)
        receiver.gga = time
        dop = number(b"".join(fields[8:9]).decode("latin-1"))
        return Report(track, time, *_place(fields[2:6]), dop=dop if 0 < dop < 99 else math.nan)


def _ais_report(payload: bytes, time: float | None, stations: StationClock) -> Report | None:
    if payload[:1] not in LENGTHS:
        return None
    message = decoded(payload, *LENGTHS[payload[:1]])
    if message is None:
        if payload[:1] in STATIC_LENGTHS:
            return None  # no fix is lost, and the ship repeats it within minutes
        raise NmeaError("the AIS payload is cut short or holds other characters")
    if time is None:
        time = stations.time_of(getattr(message, "second", 60))
    report = ship_report(message, math.nan if time is None else time)
    if report and time is None and report.static != 1:
        raise NmeaError(_NO_TIME, report.track)
    return report


def _sum_of(text: bytes) -> int:
    return functools.reduce(operator.xor, text, 0)


def _check_sum(body: bytes, checksum: bytes | None, what: str) -> None:
    if checksum is None:
        raise NmeaError(f"the {what} has no checksum, so it may be cut short")
    actual = _sum_of(body)
    if actual != int(checksum, 16):
        raise NmeaError(f"the {what}'s checksum is {checksum.decode()}, but its text gives {actual:02X}")


def _remember(memory: dict[Any, Any], key: Any, value: Any) -> None:
    memory.pop(key, None)
    memory[key] = value
    if len(memory) > _MOST_WAITING:
        del memory[next(iter(memory))]


def _gatehouse_time(fields: list[bytes]) -> float:
    try:
        year, month, day, hour, minute, second, millisecond = map(int, fields[2:9])
        return datetime(year, month, day, hour, minute, second, millisecond * 1000, UTC).timestamp()
    except (ValueError, OverflowError):
        raise NmeaError("the $PGHP line holds no valid time") from None


def _midnight(year: int, month: int, day: int) -> float:
    if max(map(abs, (year, month, day))) > 9999:
        raise ValueError
    return datetime(year, month, day, tzinfo=UTC).timestamp()


def _clock(field: bytes) -> float:
    match = _CLOCK.fullmatch(field)
    if match is None:
        raise ValueError
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])


def _place(fields: list[bytes]) -> tuple[float, float]:
    angles = []
    for (text, side), sides in ((fields[:2], (b"N", b"S")), (fields[2:], (b"E", b"W"))):
        match = _DEGREES_MINUTES.fullmatch(text)
        if match is None:
            raise ValueError
        angles.append((int(match[1]) + float(match[2]) / 60) * (1, -1)[sides.index(side)])
    return angles[0], angles[1]


def _optional(field: bytes) -> float:
    value = float(field or "nan")
    if math.isinf(value):
        raise ValueError
    return value
