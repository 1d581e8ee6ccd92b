"""Kernels run, and use what cache there is, where nothing can be written."""

import os
import shutil
import subprocess
import sys

import pytest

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
