"""Kernels load only what is up to date, and run even where nothing can be written."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.needs import ROOT

PROGRAM = """
from wakeline.kernels.jit import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def triple(x):
    return 3 * x

print(double(21), triple(1), "loaded" if double.stats.cache_hits else "compiled")
"""
# Root writes to read-only folders, unless it gives up the right to.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
pytestmark = pytest.mark.skipif(bool(AS_A_USER) and not shutil.which("setpriv"), reason="needs setpriv")


def run(root, **variables):
    environment = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    command = [*AS_A_USER, sys.executable, root / "program.py"]
    done = subprocess.run(command, env=environment | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def make_read_only(root):
    for path in (root, *root.rglob("*")):
        path.chmod(0o555)


def test_with_no_writable_folder_kernels_run_and_say_once_how_to_set_one(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    make_read_only(tmp_path)
    output, said = run(tmp_path, HOME=str(tmp_path))
    assert output == "42 3 compiled"
    assert said.count("Set NUMBA_CACHE_DIR") == 1


def test_a_read_only_cache_is_used_even_if_home_is_writable(tmp_path):
    image = tmp_path / "image"
    image.mkdir()
    (image / "program.py").write_text(PROGRAM)
    variables = {"NUMBA_CACHE_DIR": str(image / "cache"), "HOME": str(tmp_path)}
    assert run(image, **variables) == ("42 3 compiled", "")
    make_read_only(image)
    assert run(image, **variables) == ("42 3 loaded", "")


CALLER = """
from wakeline.kernels.jit import kernel
from wakeline.kernels.middle.callee import scaled

@kernel
def caller(x):
    return scaled(x)

print(caller(1), "loaded" if caller.stats.cache_hits else "compiled")
"""
CALLEE = """
from wakeline.kernels.jit import inline
from wakeline.kernels.middle import (
    tuning,
)

@inline
def scaled(x):
    return tuning.SCALE * x
"""


@pytest.fixture
def installed(tmp_path):
    """A package of its own, with a program whose kernel calls one that reads a constant from a third file."""
    kernels = tmp_path / "wakeline/kernels"
    (kernels / "middle").mkdir(parents=True)
    for name in ("__init__.py", "compiling.py", "disk_cache.py", "jit.py"):
        shutil.copy(ROOT / "kernels" / name, kernels)
    (kernels / "middle/callee.py").write_text(CALLEE)
    (kernels / "middle/tuning.py").write_text("SCALE = 2")
    (tmp_path / "program.py").write_text(CALLER)
    return kernels


def test_a_change_in_any_file_that_a_kernel_leans_on_is_noticed_and_no_other(installed, tmp_path):
    assert run(tmp_path) == ("2 compiled", "")
    (installed / "middle/unused.py").write_text("SCALE = 5")
    assert run(tmp_path) == ("2 loaded", "")
    (installed / "middle/tuning.py").write_text("SCALE = 30")
    assert run(tmp_path) == ("30 compiled", "")


def test_prebuilt_kernels_are_used_unless_damaged_or_for_another_processor(installed, tmp_path):
    run(tmp_path, NUMBA_CACHE_DIR=str(installed / "prebuilt"))
    empty = {"NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    assert run(tmp_path, **empty) == ("2 loaded", "")
    assert run(tmp_path, **empty, NUMBA_CPU_NAME="generic") == ("2 compiled", "")
    [built] = (installed / "prebuilt").iterdir()
    built.write_bytes(built.read_bytes()[:500])
    assert run(tmp_path, **empty) == ("2 compiled", "")


def test_kernels_import_one_another_only_in_the_form_that_the_cache_follows():
    lines = [line for path in (ROOT / "kernels").rglob("*.py") for line in path.read_text().splitlines()]
    own = [line for line in lines if re.match(r"\s*(from|import) (wakeline|\.)", line)]
    assert len(own) > 100 and [line for line in own if not line.startswith("from wakeline.kernels")] == []
