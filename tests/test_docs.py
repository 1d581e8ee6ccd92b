"""The manual's examples run, its links lead somewhere, and it names every setting."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys

import pytest
import typer.main

from tests.needs import ROOT
from tools import make_reference
from wakeline import models, service
from wakeline.service.cli.main import build_app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = [
    each.name
    for package in (models, service)
    for each in pkgutil.walk_packages(package.__path__, package.__name__ + ".")
]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and "guides" not in page.parts],
    ids=lambda page: page.name,
)
def test_examples_run(page, monkeypatch):
    """test_guides.py runs those of the guides."""
    monkeypatch.chdir(ROOT)
    names = {"__name__": __name__}
    for example in examples(page):
        exec(compile(example, str(page), "exec"), names)


def test_docstring_examples_hold():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 30
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            prose = re.sub(r"```.*?```", "", target.read_text(), flags=re.DOTALL)
            headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def defined_names():
    """Code in the first cell of a table's row that explains it. A mention in prose is not enough."""
    text = "\n".join(page.read_text() for page in PAGES)
    cells = re.findall(r"^\|([^|\n]*)\|.*\w.*\|$", text, re.MULTILINE)
    return {code.split()[0] for cell in cells for code in re.findall(r"`([^`]+)`", cell)}


@pytest.mark.parametrize("page", make_reference.PAGES, ids=lambda page: page.name)
def test_generated_pages_are_current(page):
    current = page.read_text() == make_reference.written(page)
    assert current, f"{page.name} is out of date; run: python tools/make_reference.py"


def test_every_command_and_flag_is_in_the_manual():
    text = "\n".join(page.read_text() for page in PAGES)
    flags, defined = set(re.findall(r"--[a-z][\w-]*", text)), defined_names()
    commands = dict(typer.main.get_command(build_app()).commands)
    assert commands.keys() - defined == set()
    leaves = [leaf for each in commands.values() for leaf in getattr(each, "commands", {"": each}).values()]
    offered = {
        (p.secondary_opts or p.opts)[0] for leaf in leaves for p in leaf.params if p.opts[0].startswith("--")
    }
    assert "--model" in offered
    # A flag that only gives a setting is explained under the setting's name.
    assert {flag for flag in offered - flags if flag[2:].replace("-", "_") not in defined} == set()


def test_a_sixth_method_is_one_module(tmp_path):
    (tmp_path / "odometer.py").write_text(examples(ROOT / "docs/extending.md")[0])
    script = f"""
from wakeline.models import rules
rules.__path__.append({str(tmp_path)!r})
from tests.service.engine.driving import only, run
from tests.simulated import one_track
from wakeline.service import Model, train

model = Model.from_json(train(one_track([5] * 10), settings=only("odometer")).to_json())
found = run(model, one_track([4] * 30), cuts=[7, 20], restart=True)
assert b'"metres":7200' in found["state", "ship"][-1], found
assert [b"long_trip" in alert for alert in found["alert", "ship"]] == [True]
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
