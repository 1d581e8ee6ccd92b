"""The manual's examples run, its links lead somewhere, and it names every setting."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys

import pytest

from tests.needs import ROOT
from wakeline import models, service
from wakeline.models.registry import annotators
from wakeline.service.config.sections import all_sections

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    each.name
    for package in (models, service)
    for each in pkgutil.walk_packages(package.__path__, package.__name__ + ".")
]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, monkeypatch):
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
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_every_setting_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(page.read_text().replace("-", "_") for page in PAGES)))
    words |= {word.strip("_") for word in words}
    sections = [*all_sections(), *(each.Options for each in annotators().values())]
    names = {name for section in sections for name in section.model_fields if not name.endswith("_topic")}
    assert names - words == set()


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
