"""What an install compiles is all that the commands need."""

import signal
import subprocess
import sys
import time

from numba.core import event

from wakeline.service import compile_helper
from wakeline.service.offline.model_files import DATA

PROGRAM = """
import shlex, sys
from wakeline.kernels.compiling import Kernel
from wakeline.service import warm_up
from wakeline.service.cli.main import build_app

for job in warm_up.jobs():
    job()
left_out = {"apprise", "bokeh", "polars", "pyproj"} & sys.modules.keys()
assert not left_out, f"setup.py builds without {left_out}"
compile = Kernel.compile
Kernel.compile = lambda kernel, types: print("missed", kernel, types) or compile(kernel, types)
for command in sys.argv[1:]:
    build_app()(shlex.split(command), standalone_mode=False)
"""


def test_no_command_on_files_needs_a_kernel_that_the_warm_up_missed(tmp_path):
    zones = DATA / "new-york-zones.geojson"
    commands = [
        "demo --save .",
        f"annotate new-york.csv --out a.jsonl --zones '{zones}'",
        "annotate incidents.csv --model vessel --out b.csv --hindsight",
        "annotate incidents.csv --model auto --out c.geojson",
        "annotate deer.csv --out d.jsonl --learn",
        "report deer.csv --model wildlife --out e.html",
    ]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *commands], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Wrote") >= 5 and "missed" not in done.stdout, done.stdout


def test_a_command_with_no_kernels_has_a_helper_that_compiles_and_ends_with_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    monkeypatch.setattr(compile_helper, "usable_cores", lambda: 2)
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    with compile_helper.compile_helper(["vessel"]):
        assert not started
        for _ in range(2):
            with event.trigger_event("numba:compile"):
                pass
        [helper] = started
        while not list(tmp_path.glob("*.nbc")):
            assert helper.poll() is None
            time.sleep(0.1)
    assert helper.returncode == -signal.SIGKILL
