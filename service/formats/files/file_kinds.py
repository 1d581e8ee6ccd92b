"""One file to chunks of fixes, in the file's order. Its kind is told from its content, never its name."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from datetime import date

from wakeline.service.config.read_options import ReadOptions
from wakeline.service.errors import InputError
from wakeline.service.formats.context import Chunk, NotFixes, Reading
from wakeline.service.formats.files import documents
from wakeline.service.formats.files.gpx import read_gpx
from wakeline.service.formats.files.lines import BLOCK_CHARACTERS, TextFile, as_bytes, choose_encoding
from wakeline.service.formats.files.opening import Part
from wakeline.service.formats.helper_processes import Helpers
from wakeline.service.formats.messages.nmea import looks_like_nmea
from wakeline.service.formats.tables.text_blocks import read_delimited
from wakeline.service.formats.tables.text_tables import HEADER_WITHIN, find_header
from wakeline.service.formats.values.dates import ORDERS, Stamp
from wakeline.service.formats.values.text import shown
from wakeline.service.formats.values.times import TimeReader
from wakeline.service.records.fix_batch import MAX_ID_BYTES

# A map with a text key, alone or first in an array.
_MSGPACK = re.compile(
    rb"(?:[\x90-\x9f]|\xdc..|\xdd....)?(?:[\x81-\x8f]|\xde..|\xdf....)(?:[\xa1-\xbf]|\xd9.)[ -~]", re.DOTALL
)
_JSON_START = re.compile(r'\x1e?\{\s*(?:["}]|$)|\[\s*(?:[{\]]|$)')
_JSON_LINE = re.compile(r'(?:[^\s/]++/\S++ )?\{\s*"')
_OTHER_KINDS = (
    (rb"\xd0\xcf\x11\xe0", "an office file; save it as CSV"),
    (rb"(?s).{257}ustar", "a tar archive; unpack it first"),
    (rb"7z\xbc\xaf|Rar!|PK\x03\x04", "an archive that must be unpacked first"),
    (rb"SQLite format 3", "a SQLite or GeoPackage database; export its table as CSV"),
    (rb"%PDF", "a PDF document"),
)


def start_reading(part: Part, options: ReadOptions, helpers: Helpers | None = None) -> Reading:
    reading = _reading(part, options, TimeReader(options.time_zone, options.date_order))
    reading.helpers = helpers
    reading.times.find_order = lambda: _survey_dates(part, reading)
    return reading


def _reading(part: Part, options: ReadOptions, times: TimeReader) -> Reading:
    stem = part.stem.encode(errors="replace")[:MAX_ID_BYTES].decode(errors="ignore")
    return Reading(options, times, default_track=stem.strip() or "track")


def read_part(part: Part, reading: Reading) -> Iterator[Chunk]:
    if part.read is not None:
        return part.read(reading)
    with part.open() as stream:
        head = stream.read(BLOCK_CHARACTERS)
    if head.startswith(b"PAR1"):
        from wakeline.service.formats.tables.parquet import read_parquet

        return read_parquet(part, reading)
    if _MSGPACK.match(head):
        return documents.read_msgpack(part, reading)
    for start, kind in _OTHER_KINDS:
        if re.match(start, head):
            raise NotFixes(f"{part.name} is {kind}")
    file = TextFile(part, choose_encoding(head, reading))
    first = [line for block in itertools.islice(file.blocks(), 2) for line in block.lines()]
    lines = [text for line in first[: 10 * HEADER_WITHIN] if (text := line.strip())][:HEADER_WITHIN]
    if not lines:
        raise NotFixes(f"{part.name} is empty")
    if lines[0].startswith("<"):
        return read_gpx(file, reading)
    content = [line for line in lines if not documents.is_filler(line)]
    if content and _JSON_START.match(content[0]):
        read = documents.read_document if documents.is_document(content) else documents.read_lines
        return read(file, reading)
    messages = sum(bool(_JSON_LINE.match(line)) or looks_like_nmea(as_bytes(line[:200])) for line in lines)
    header = find_header(
        [line[:20_000] if not _JSON_LINE.match(line) else "" for line in first[:HEADER_WITHIN]], reading
    )
    if header.score < 3 and messages:
        return documents.read_lines(file, reading)
    if not header.score and ("\0" in "".join(lines) or not header.names):
        raise NotFixes(
            f"{part.name} is not CSV, a spreadsheet, JSON, NMEA, GPX, Parquet or msgpack;"
            f" it starts with {shown(lines[0])}"
        )
    return read_delimited(file, header, reading)


class _DateSurvey(TimeReader):
    """Notes how each date could be read."""

    def __init__(self) -> None:
        super().__init__()
        self.readings: Counter[tuple[tuple[str, date], ...]] = Counter()

    def date_of(self, stamp: Stamp) -> date:
        if stamp.year_first_or_named:
            return next(iter(stamp.dates.values()))
        self.readings[tuple(stamp.dates.items())] += 1
        return date(1000, 1, 1)  # so that these fixes can be counted

    def misfits(self) -> dict[str, int]:
        return {o: sum(n for dates, n in self.readings.items() if o not in dict(dates)) for o in ORDERS}


def _survey_dates(part: Part, reading: Reading) -> str | None:
    """The order that the file's dates have, from a second pass as far as the first date that tells."""
    survey = _DateSurvey()
    best = list(ORDERS)
    fixes = doubtful = 0
    for chunk in read_part(part, _reading(part, reading.options, survey)):
        fixes, doubtful = fixes + len(chunk.fixes), doubtful + int((chunk.fixes.time < 0).sum())
        misfits = survey.misfits()
        best = [order for order in ORDERS if misfits[order] == min(misfits.values())]
        if 2 * doubtful >= fixes > 0 and (len(best) == 1 or reading.usual_date_order in best):
            break
    if 2 * doubtful < fixes:
        return None  # strays among dates of another spelling: each stands or falls alone
    misfits = survey.misfits()
    flags = " or ".join(f"--date-order {order}" for order in (best if len(best) > 1 else ORDERS[:2]))
    # A few slips of the pen are rejects, but a file that mixes two orders also has dates that fit both.
    least, runner_up = sorted(misfits.values())[:2]
    if 10 * least > runner_up:
        raise InputError(
            f"{part.name} has some dates with the day first and some not; mend it, or give {flags}"
        )
    if len(best) == 1 or reading.usual_date_order in best:
        order = best[0] if len(best) == 1 else reading.usual_date_order
        if order != reading.usual_date_order:
            reading.note(f"dates are in the order {order}, as no other fits them")
        return order
    for dates in map(dict, survey.readings):
        if len(meanings := {dates[order] for order in best if order in dates}) > 1:
            spelt = " or ".join(f"{day.day} {day:%B %Y}" for day in sorted(meanings))
            raise InputError(f"{part.name}: the dates fit more than one order, as in {spelt}; give {flags}")
    return best[0]
