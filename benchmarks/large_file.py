"""Peak memory and CPU time for an unsorted NOAA-style CSV, at a tenth of its size and in full.

python -m benchmarks.large_file [--rows 20000000] [--gzip] [--only reader|annotate]

With --cores jsonl|csv|parquet, the wall time of `annotate` on one core and on two, writing that format.
--input jsonl|parquet and --sorted then change the file that it reads.
"""

import argparse
import gzip
import hashlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

WAKELINE = Path(sys.executable).with_name("wakeline")
FIXES_A_SHIP = 1000
BLOCK = 250_000
PEER = """
import csv, gzip, sys
for _ in csv.reader((gzip.open if sys.argv[1].endswith(".gz") else open)(sys.argv[1], "rt")):
    pass
"""
READER = """
import sys
import numpy as np
from wakeline.service.formats.files.reading import stream_fixes
count, last = 0, 0.0
for fixes, rejects in stream_fixes([sys.argv[1]]):
    assert not rejects and (np.diff(fixes.time, prepend=last) >= 0).all()
    count, last = count + len(fixes), fixes.time[-1]
assert count == int(sys.argv[2])
"""


def blocks(rows: int, in_order: bool) -> Iterator[Any]:
    """Ships that report every minute and alternately lie still and sail, in order or wholly shuffled."""
    import numpy as np
    import polars as pl

    random = np.random.default_rng(0)
    order = random.permutation(rows)
    if in_order:
        order = order[np.argsort(order % FIXES_A_SHIP * 60 + order // FIXES_A_SHIP % 60)]
    ships = -(-rows // FIXES_A_SHIP)
    home, phase = random.uniform((25, -125), (48, -70), (ships, 2)), random.integers(0, 400, ships)
    for start in range(0, rows, BLOCK):
        ship, minute = np.divmod(order[start : start + BLOCK], FIXES_A_SHIP)
        cycles, within = np.divmod(minute + phase[ship], 400)
        sailed = 200 * cycles + np.maximum(within - 200, 0)
        noise = random.normal(0, 2e-5, (2, len(ship)))
        frame = pl.DataFrame(
            {
                "MMSI": 367_000_000 + ship,
                "BaseDateTime": ((1_700_000_000 + minute * 60 + ship % 60) * 1000).astype("M8[ms]"),
                "LAT": (home[ship, 0] + sailed * 10 / 3600 + noise[0]).round(5),
                "LON": (home[ship, 1] + noise[1]).round(5),
                "SOG": np.where(within > 200, 10.0, 0.0),
                "COG": np.where(within > 200, 0.0, 360.0),
            }
        )
        rest = {"Heading": 511.0, "VesselName": "DEMO ONE", "IMO": "IMO0000000", "CallSign": "WZZ0001"}
        rest |= {"VesselType": 30, "Status": 7, "Length": 24, "Width": 7, "Draft": None, "Cargo": None}
        yield frame.with_columns(pl.lit(v).alias(k) for k, v in (rest | {"TransceiverClass": "A"}).items())


def write_file(path: Path, rows: int, in_order: bool) -> None:
    """NOAA's columns or, in JSON Lines, the contract's."""
    import polars as pl

    if path.suffix == ".parquet":
        pl.concat(blocks(rows, in_order)).write_parquet(path)
        return
    with gzip.open(path, "wb", 1) if path.suffix == ".gz" else path.open("wb") as file:
        for number, frame in enumerate(blocks(rows, in_order)):
            if path.suffix == ".jsonl":
                text = frame.select(
                    track=pl.col("MMSI").cast(str),
                    time=pl.col("BaseDateTime").dt.to_string("%Y-%m-%dT%H:%M:%SZ"),
                    lat="LAT",
                    lon="LON",
                    speed=pl.col("SOG") * 0.5144,
                    course=pl.col("COG") % 360,
                ).write_ndjson()
            else:
                text = frame.write_csv(include_header=number == 0, datetime_format="%Y-%m-%dT%H:%M:%S")
            file.write(text.encode())


def measure(*command: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes. A child starts at its parent's peak, so this process stays small."""
    child = subprocess.Popen(list(map(str, command)))
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{command[0]} failed with {child.returncode}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def compare_cores(path: Path, out: Path) -> None:
    annotate, cores = (WAKELINE, "annotate", "--model", "vessel"), sorted(os.sched_getaffinity(0))
    alerts, small, taken, written = out.with_name("alerts.jsonl"), path.with_stem("small"), [], set()
    measure(sys.executable, "-m", "benchmarks.large_file", "--rows", 5000, "--write", small)
    measure(*annotate, small, "--out", out)  # so that neither has to compile
    os.sync()
    for count in (1, 2):
        out.unlink()
        os.sched_setaffinity(0, cores[:count])
        started = time.monotonic()
        seconds, megabytes = measure(*annotate, path, "--out", out, "--alerts", alerts)
        taken.append(time.monotonic() - started)
        print(f"cores: {count}  wall {taken[-1]:.1f} s  CPU {seconds:.1f} s  {megabytes:.0f} MB", flush=True)
        with out.open("rb") as file:
            written.add((hashlib.file_digest(file, "sha1").digest(), alerts.read_bytes()))
    print(f"{taken[0] / taken[1]:.2f} times as fast")
    if len(written) > 1:
        raise SystemExit("the outputs differ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--gzip", action="store_true")
    parser.add_argument("--only", choices=("reader", "annotate"))
    parser.add_argument("--cores", choices=("jsonl", "csv", "parquet"))
    parser.add_argument("--input", choices=("csv", "jsonl", "parquet"), default="csv")
    parser.add_argument("--sorted", action="store_true")
    parser.add_argument("--write", type=Path, help="only write the file, to this path")
    arguments = parser.parse_args()
    if arguments.write:
        write_file(arguments.write, arguments.rows, arguments.sorted)
        return
    for rows in (arguments.rows,) if arguments.cores else (arguments.rows // 10, arguments.rows):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "noaa.csv.gz" if arguments.gzip else f"noaa.{arguments.input}")
            flags = "--rows", rows, "--write", path, *["--sorted"] * arguments.sorted
            measure(sys.executable, "-m", "benchmarks.large_file", *flags)
            if arguments.cores:
                compare_cores(path, Path(folder, f"states.{arguments.cores}"))
                return
            commands = {
                "csv.reader": (sys.executable, "-c", PEER, path),
                "reader": (sys.executable, "-c", READER, path, rows),
                "annotate": (WAKELINE, "annotate", path, "--model", "vessel", "--out", os.devnull),
            }
            peer = 0.0
            for name, command in commands.items():
                if name == "csv.reader" or arguments.only in (None, name):
                    seconds, megabytes = measure(*command)
                    peer = peer or seconds
                    print(
                        f"{rows:>11,} rows  {name:10} {seconds:6.1f} s  {seconds / rows * 1e6:5.1f} us a row"
                        f"  {seconds / peer:4.1f} x csv.reader  {megabytes:5.0f} MB",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
