"""Compiles the kernels while the package is built, so that its first run is as quick as its second.

They suit this machine's processor, Python and numba. Anywhere else, or if this step fails or is left out with
PREBUILD_KERNELS=0, each is compiled on first use. All other settings are in pyproject.toml.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

PREBUILD = os.environ.get("PREBUILD_KERNELS") != "0"
DEPENDENCIES = tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]
# Large, and not needed to reach any kernel.
NOT_FOR_BUILDING = re.compile(r"apprise|bokeh|polars|pyproj")


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        if not PREBUILD:
            return
        kernels = Path("kernels") if self.editable_mode else Path(self.build_lib, "wakeline/kernels")
        with tempfile.TemporaryDirectory() as folder:
            # The three folders can be imported only under their installed name.
            for package, source in self.package_dir.items():
                shutil.copytree(
                    source, Path(folder, *package.split(".")), ignore=shutil.ignore_patterns("prebuilt")
                )
            done = subprocess.run(
                [sys.executable, "-m", "wakeline.service.warm_up"],
                cwd=folder,
                env=os.environ | {"NUMBA_CACHE_DIR": str(kernels.resolve() / "prebuilt")},
            )
        if done.returncode:
            self.warn("some kernels could not be compiled now, and will be on first use")


setup(
    cmdclass={"build_py": BuildWithKernels},
    setup_requires=[each for each in DEPENDENCIES if PREBUILD and not NOT_FOR_BUILDING.match(each)],
)
