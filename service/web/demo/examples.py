"""Internal: the files that the manual's guides run on."""

import gzip
from pathlib import Path

import polars as pl

from wakeline.service.errors import InputError
from wakeline.service.formats.writers.atomic import atomic_file
from wakeline.service.offline.model_files import DATA
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.web.demo.herd import simulate_herd
from wakeline.service.web.demo.voyage import Voyage


def invent_incidents() -> FixBatch:
    """Ships in trouble off New York, as the real harbour has none. These are fixes only, with no alerts."""
    dragging = Voyage(40.47, -73.85).go(10, 30).go(0, 8).swing(180, 3).swing(180, 0.6, drag=1.2).swing(180, 1)
    adrift = Voyage(40.35, -73.8).go(12, 30).go(1.2, 90, 100, heading=10).go(10, 30)
    waiting = Voyage(40.0, -73.2).go(0.8, 240, 0)
    calling = Voyage(40.0, -73.0935).go(9.7, 30, 274.7).go(0.8, 180, 0).go(10, 30)
    northbound, eastbound = Voyage(39.7, -73.0).go(12, 30, 0), Voyage(39.7492, -73.065).go(12, 30)
    jumping = Voyage(40.2, -73.6).go(8, 20).go(5000, 1 / 6).go(8, 20)
    ships = (
        (dragging, "ALDER BAY", "tanker", 120),
        (adrift, "BIRCH POINT", "cargo", 140),
        (waiting, "CEDAR FROST", "cargo", 110),
        (calling, "DOGFISH", "fishing", 45),
        (northbound, "ELM STAR", "cargo", 180),
        (eastbound, "FERN SPIRIT", "tanker", 160),
        (jumping, "GORSE", "cargo", 90),
    )
    return FixBatch.concatenate(
        [
            voyage.fixes(seed=number, track=f"invented-{number}", name=name, type=type_, length=length)
            for number, (voyage, name, type_, length) in enumerate(ships, 1)
        ]
    ).in_time_order()


def _csv(fixes: FixBatch, *details: str) -> bytes:
    times = pl.from_epoch(pl.Series(fixes.time).cast(pl.Int64)).dt.strftime("%FT%TZ")
    columns = {"track": fixes.track, "time": times, "lat": fixes.lat.round(6), "lon": fixes.lon.round(6)}
    table = pl.DataFrame(columns | {name: fixes.detail(name).tolist() for name in details})
    return table.write_csv().encode()


def save_examples(folder: Path) -> list[Path]:
    """A file that is there already may be the user's own, so it is never replaced."""
    files = {
        folder / "new-york.csv": gzip.decompress((DATA / "new-york-demo.csv.gz").read_bytes()),
        folder / "zones.geojson": (DATA / "new-york-zones.geojson").read_bytes(),
        folder / "incidents.csv": _csv(invent_incidents(), "name", "type", "length", "heading"),
        folder / "deer.csv": _csv(simulate_herd(), "name", "type"),
    }
    for path, content in files.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} is there already, and is not the example; give --save another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        with atomic_file(path) as file:
            file.write(content)
    return list(files)
