"""What some tests need from the machine. A missing thing skips the test, except in CI."""

import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
WAKELINE = str(Path(sys.executable).with_name("wakeline"))


def require(present, reason):
    if present:
        return
    if os.environ.get("WAKELINE_TESTS_NO_SKIP"):
        pytest.fail(f"nothing may skip here, but {reason}")
    pytest.skip(reason)


def shared(path):
    """A file or folder of the shared material. Call it inside a test or fixture."""
    require((SHARED / path).exists(), f"../shared/{path} is not here")
    return SHARED / path


def nothing_compiled(folder):
    """Variables under which a command finds no kernels: neither cached ones, nor those of the install."""
    return {"NUMBA_CACHE_DIR": str(folder / "empty"), "NUMBA_CPU_NAME": "generic"}
