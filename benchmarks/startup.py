"""How long commands take from a standing start, beside an interpreter that only imports numba."""

import gzip
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.needs import WAKELINE
from wakeline.service.offline.model_files import DATA


def seconds(command, cache, runs=5):
    taken = []
    for _ in range(runs):
        start = time.monotonic()
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
        taken.append(time.monotonic() - start)
    return statistics.median(taken)


def main():
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.csv")
        small.write_bytes(
            b"\n".join(gzip.decompress((DATA / "new-york-demo.csv.gz").read_bytes()).splitlines()[:2001])
        )
        training = [WAKELINE, "annotate", small]
        bundled = [*training, "--model", "vessel"]
        print(f"import numba: {seconds([sys.executable, '-c', 'import numba'], folder):.2f} s")
        print(f"--help: {seconds([WAKELINE, '--help'], folder):.2f} s")
        for name, command in (("with the bundled model", bundled), ("training first", training)):
            cache = str(Path(folder, name))
            first, later = seconds(command, cache, runs=1), seconds(command, cache)
            print(f"annotate 2,000 fixes, {name}: {first:.0f} s the first time, then {later:.2f} s")


if __name__ == "__main__":
    main()
