"""Files in, fixes in time order out."""

import itertools
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from pydantic import ValidationError

from wakeline.service.config.read_options import ReadOptions
from wakeline.service.config.sections import explain
from wakeline.service.errors import InputError
from wakeline.service.formats.account import Account, place_of
from wakeline.service.formats.context import NotFixes, Reading
from wakeline.service.formats.files.collecting import Collection
from wakeline.service.formats.files.file_kinds import read_part, start_reading
from wakeline.service.formats.files.opening import Part, check_readable, open_parts
from wakeline.service.formats.files.sorting import Sorter
from wakeline.service.formats.helper_processes import Helpers
from wakeline.service.formats.tables.columns.speed_check import SpeedCheck, Verdict
from wakeline.service.formats.values.ids import look_alikes
from wakeline.service.formats.values.text import counted
from wakeline.service.printable import printable
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject, Source

PathLike = str | os.PathLike[str]
_HELD_REJECTS = 20_000  # of a file that may yet be refused as a whole


def read_fixes(paths: PathLike | Sequence[PathLike] | Any, **options: Any) -> FixBatch:
    """The fixes of one or more files, or of a table in memory, in time order and SI units.

    The options are the reading flags: `columns`, `track_id`, `speed_unit`, `time_unit`, `time_zone`,
    `date_order`, `crs`, `encoding` and `shapes`. Rows that cannot be read are left out, with a warning.
    Raises InputError for a file that is unusable or ambiguous.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "herd.csv")
    ...     _ = path.write_text("Tier;Timestamp;Latitude;Longitude\\nAda;02.01.1970 00:00;53,5;8,25\\n")
    ...     fixes = read_fixes(path, columns={"track": "Tier"}, date_order="dmy")
    >>> fixes.track, fixes.time, fixes.lat
    (['Ada'], array([86400.]), array([53.5]))
    """
    try:
        chosen = ReadOptions(**options)
    except ValidationError as error:
        raise InputError(f"bad option {explain(error)}") from None
    account, batches = Account(), []
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    reads: Iterable[tuple[FixBatch, list[Reject]]]
    if hasattr(type(paths), "columns") or hasattr(type(paths), "schema"):
        from wakeline.service.formats.tables.frames import FrameReader

        reader = FrameReader(chosen)
        account, reads = reader.account, [reader.read(paths)]
    else:
        reads = stream_fixes(listed, chosen, batch_size=1 << 40, account=account)
    for fixes, rejects in reads:
        account.add_rejects(rejects)
        batches += [fixes] if len(fixes) else []
    if account.rejected or account.warned:
        warnings.warn("\n".join(account.lines()), stacklevel=2)
    return FixBatch.concatenate(batches)


def stream_fixes(
    paths: Sequence[PathLike],
    options: ReadOptions | None = None,
    *,
    batch_size: int = 20_000,
    account: Account | None = None,
    cores: int = 1,
) -> Iterator[tuple[FixBatch, list[Reject]]]:
    """All files merged in time order, in bounded memory. Equal times keep the order of the input.

    Everything is read before the first fix comes out, so most rejects come first, in empty batches.
    """
    options, account = options or ReadOptions(), account or Account()
    names = [os.fspath(path) for path in paths]
    try:
        for name in names:
            check_readable(name)
        with closing(Sorter()) as sorter:
            collection, before = Collection(sorter), account.fixes
            with closing(Helpers(cores)) as helpers:
                for name in names:
                    for rejects in _collect_path(name, options, collection, account, helpers):
                        yield FixBatch.concatenate([]), rejects
            if names and account.fixes == before:
                raise InputError(f"{names[0]} describes ships, but holds no ship's or tracker's position")
            if names and collection.null_island.only_zeros:
                raise InputError(
                    f"{names[0]}: every position is 0, 0, which a receiver writes for a failed fix"
                )
            if warning := look_alikes(itertools.islice(collection.tracks, 100_000)):
                account.warn(warning)
            for fixes, rejects in collection.batches(batch_size):
                account.fixes -= len(rejects)
                yield fixes, rejects
    except InputError as error:
        raise InputError(printable(str(error))) from None


def _collect_path(
    name: str, options: ReadOptions, collection: Collection, account: Account, helpers: Helpers
) -> Iterator[list[Reject]]:
    with open_parts(name) as parts:
        refusals = []
        for part in parts:
            try:
                reading = start_reading(part, options, helpers)
                yield from collect_part(part, reading, SpeedCheck(), collection, account)
            except NotFixes as refusal:
                refusals.append(refusal)
        if len(refusals) == len(parts):
            raise refusals[0]
        for passed in refusals:
            account.note(f"passed over: {passed}")


def collect_part(
    part: Part, reading: Reading, speeds: SpeedCheck, collection: Collection, account: Account
) -> Iterator[list[Reject]]:
    options = reading.options
    unchecked: Source | None = None
    held: list[Reject] = []
    tally: Counter[str] = Counter()
    for chunk in read_part(part, reading):
        held += chunk.rejects
        fixes, static = chunk.fixes, chunk.fixes.static_rows()
        if len(fixes):
            if not tally["fixes"] and not static.all():
                _refuse_other_coordinates(part.name, fixes.take(~static))
            if len(unitless := collection.add(chunk)):
                speeds.add(unitless)
                unchecked = fixes.sources[0]
        placed = np.sum((np.abs(fixes.lat) <= 90) & (np.abs(fixes.lon) <= 180))
        tally.update(fixes=int(np.sum(~static)), placed=int(placed), rejects=len(chunk.rejects))
        tally.update(skipped=chunk.skipped + int(static.sum()), static=int(static.sum()))
        if len(held) > (0 if tally["fixes"] else 2 * _HELD_REJECTS):
            kept = 0 if tally["fixes"] else _HELD_REJECTS
            yield held[: len(held) - kept]
            held = held[len(held) - kept :]
    only_describes = tally["static"] and not tally["fixes"] + tally["rejects"]  # another file's ships
    if not tally["placed"] and not only_describes:
        raise _unusable(part.name, tally, held, reading)
    if unchecked is not None:
        unit, note = _speed_unit(speeds.verdict(), reading.presumed_speed_unit)
        collection.set_speed_unit(unchecked, unit)
        if note:
            reading.note(note)
    if reading.times.saw_unzoned and not reading.zone_is_known and not options.time_zone:
        reading.note("times name no zone, and were read as UTC (--time-zone names another)")
    account.layouts[part.name] = ", ".join(reading.layouts)
    account.fixes += tally["fixes"]
    account.skipped += tally["skipped"]
    for note in reading.notes:
        account.note(f"{part.name}: {note}")


def _refuse_other_coordinates(name: str, fixes: FixBatch) -> None:
    if (placed := (fixes.lat != 0) | (fixes.lon != 0)).any():
        fixes = fixes.take(placed)
    lat, lon = np.abs(fixes.lat), np.abs(fixes.lon)
    worst = np.argsort(np.maximum(lat, lon))[len(fixes) // 2]
    example = f"lat {fixes.lat[worst]:.10g}, lon {fixes.lon[worst]:.10g}"
    if np.mean((lat > 180) | (lon > 360)) >= 0.8:
        raise InputError(
            f"{name}: positions such as {example} are not degrees."
            " If they are projected coordinates, give their --crs, such as EPSG:32633"
        )
    if np.mean((lat > 90) & (lat != 91)) >= 0.8 and lon.max() <= 90:
        raise InputError(
            f"{name}: positions such as {example} seem to have the two swapped."
            " Give --column lat=NAME --column lon=NAME"
        )


def _unusable(name: str, tally: Counter[str], rejects: list[Reject], reading: Reading) -> InputError:
    if tally["fixes"]:
        return InputError(f"{name}: every position is out of range. Check --column, or give the --crs")
    if rejects:
        causes = Counter(reject.detail[:8] for reject in rejects)
        example = max(rejects, key=lambda reject: causes[reject.detail[:8]])
        of_a_field = example.detail.startswith("no ") or " is not a " in example.detail
        unnamed = of_a_field and "--" not in example.detail and not {"NMEA", "GPX"} & reading.layouts.keys()
        advice = " (--column ROLE=NAME picks another field)" * unnamed
        count = counted(tally["rejects"], "record")
        return InputError(
            f"{name} has no usable fix in {count}; at{place_of(example)}: {example.detail}{advice}"
        )
    if tally["skipped"]:
        return InputError(
            f"{name} holds {counted(tally['skipped'], 'record')}, but no ship's or tracker's position"
        )
    return NotFixes(f"{name} has no rows of data")


def _speed_unit(verdict: Verdict, presumed: str | None) -> tuple[str, str]:
    """The unit, and what the account says of it."""
    if presumed is not None and (verdict.unit == presumed or not verdict.moves):
        return presumed, ""
    if verdict.unit is not None:
        return verdict.unit, f"speed is in {verdict.unit}, by comparison with the positions (--speed-unit)"
    why = (
        "fits the positions in no known unit"
        if verdict.moves
        else "has no unit and too little movement to find it"
    )
    return "none", f"speed {why}, so it is derived from the positions (--speed-unit gives the unit)"
