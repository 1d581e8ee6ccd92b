"""What is declared agrees with what is there: packages, data files, dependencies and public names."""

import ast
import importlib
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from tests.needs import ROOT

CONFIG = tomllib.loads((ROOT / "pyproject.toml").read_text())
SETUP, PROJECT = CONFIG["tool"]["setuptools"], CONFIG["project"]
SOURCES = tuple(SETUP["package-dir"].values())
# Needed, though never imported by name: zones for `zoneinfo` where the system has none.
UNNAMED = {"tzdata"}
# For what the test environment does not install.
DISTRIBUTIONS = {"sklearn": ["scikit-learn"]} | packages_distributions()


def files(*folders, pattern="*"):
    found = [path for folder in folders for path in (ROOT / folder).rglob(pattern)]
    return [path for path in found if path.is_file() and not {"__pycache__", "prebuilt"} & set(path.parts)]


def package_of(folder):
    return ".".join(["wakeline", *folder.relative_to(ROOT).parts])


def canonical(requirement):
    return re.sub(r"[_.]", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def declared(*extras):
    optional = [each for extra in extras for each in PROJECT["optional-dependencies"][extra]]
    return set(map(canonical, PROJECT["dependencies"] + optional))


def imported(*folders):
    """Each outside module's possible distributions, counting imports inside functions."""
    modules = set()
    for path in files(*folders, pattern="*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    modules -= {"compression", "wakeline", "tests", "benchmarks", "tools", *sys.stdlib_module_names}
    return {module: set(map(canonical, DISTRIBUTIONS.get(module, [module]))) for module in modules}


def test_the_package_list_is_the_folders():
    folders = {path.parent for path in files(*SOURCES, pattern="*.py")}
    assert sorted(SETUP["packages"]) == sorted(map(package_of, folders))
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []


def test_every_data_file_goes_into_the_wheel():
    packed = set()
    for package in SETUP["packages"]:
        folder = ROOT.joinpath(*package.split(".")[1:])
        for pattern in SETUP["package-data"]["*"] + SETUP["package-data"].get(package, []):
            packed.update(folder.glob(pattern))
    data = {path for path in files(*SOURCES) if path.suffix != ".py" and not path.name.startswith(".")}
    assert ROOT / "service/data/vessel.json" in data
    assert data - packed == set()


@pytest.mark.parametrize(
    ("folders", "extras"), [(SOURCES, []), (["tests"], ["test"]), (["benchmarks"], ["test", "bench"])]
)
def test_every_imported_package_is_declared(folders, extras):
    found = imported(*folders)
    assert "numpy" in found
    assert [module for module, names in found.items() if not names & declared(*extras)] == []


def test_every_dependency_is_used_and_pinned():
    assert declared() - set().union(*imported(*SOURCES).values()) == UNNAMED
    pins = re.findall(r"^([\w.-]+)==", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    assert declared(*PROJECT["optional-dependencies"]) - set(map(canonical, pins)) == set()


@pytest.mark.parametrize("folder", ["models", "service"])
def test_lazy_exports_their_typed_imports_and_all_agree(folder):
    package = importlib.import_module(f"wakeline.{folder}")
    [choice] = [
        n for n in ast.parse((ROOT / folder / "__init__.py").read_text()).body if isinstance(n, ast.If)
    ]
    typed = {alias.name: node.module for node in choice.body for alias in node.names}
    lazy = ast.literal_eval(choice.orelse[0].value.args[1])
    assert typed == {name: f"{package.__name__}.{home}" for name, home in lazy.items()}
    assert sorted(package.__all__) == sorted(lazy)
    assert [getattr(package, name).__name__ for name in lazy] == list(lazy)
