"""Installs this checkout in a new environment, and times each command's first run against its later ones.

It then removes the kernels that the install compiled, and times the first `annotate` without them.
"""

import gzip
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from importlib.metadata import distributions
from pathlib import Path

ROOT = Path(__file__).parent.parent
LATER_RUNS = 5


def run(*command, cache):
    """Wall seconds, CPU seconds, and what it wrote."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")}
    started, used = time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(command, env=variables | {"NUMBA_CACHE_DIR": str(cache)}, capture_output=True)
    if done.returncode:
        raise SystemExit(done.stderr.decode())
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
    return time.monotonic() - started, cpu, done.stdout


def first_and_later(name, *command, cache):
    (wall, cpu, output), *later = (run(*command, cache=cache) for _ in range(1 + LATER_RUNS))
    assert all(each[2] == output for each in later), "a later run wrote something else"
    usual_wall, usual_cpu = (statistics.median(each[place] for each in later) for place in (0, 1))
    print(
        f"{name}: {wall:.2f} s, then {usual_wall:.2f} s ({wall / usual_wall:.1f} times);"
        f" of CPU, {cpu:.2f} s, then {usual_cpu:.2f} s ({cpu / usual_cpu:.1f} times)",
        flush=True,
    )
    return output


def print_sizes(packages):
    sizes = Counter()
    for each in distributions(path=[str(packages)]):
        sizes[each.name] = sum(file.locate().stat().st_blocks for file in each.files) / 2048
    print(f"{sizes.total():.0f} MB:", ", ".join(f"{name} {size:.0f}" for name, size in sizes.most_common(14)))


def measure(folder):
    source, small, tools = folder / "source", folder / "small.csv", folder / "venv/bin"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "prebuilt", "__pycache__"))
    demo = gzip.decompress((ROOT / "service/data/new-york-demo.csv.gz").read_bytes())
    small.write_bytes(b"\n".join(demo.splitlines()[:2001]))
    cache, annotate = folder / "cache", (tools / "wakeline", "annotate", small)

    run(sys.executable, "-m", "venv", tools.parent, cache=cache)
    wall, cpu, _ = run(tools / "pip", "install", source, cache=cache)
    print(f"pip install: {wall:.0f} s; of CPU, {cpu:.0f} s")
    [packages] = tools.parent.glob("lib/*/site-packages")
    print_sizes(packages)
    first_and_later("import numba", tools / "python", "-c", "import numba", cache=cache)
    first_and_later("--help", tools / "wakeline", "--help", cache=cache)
    output = first_and_later("annotate --model vessel", *annotate, "--model", "vessel", cache=cache)
    first_and_later("annotate, training first", *annotate, cache=cache)
    shutil.rmtree(packages / "wakeline/kernels/prebuilt")
    assert output == first_and_later(
        "with no kernels", *annotate, "--model", "vessel", cache=folder / "empty"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        measure(Path(name))
