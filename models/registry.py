"""Finds the annotators: those in each method's `live*.py`, and all in `rules/`."""

import pkgutil
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from wakeline import models
from wakeline.models.annotator import Annotator


def _modules() -> Iterator[ModuleType]:
    for folder in pkgutil.iter_modules(models.__path__):
        if folder.ispkg:
            package = import_module(f"{models.__name__}.{folder.name}")
            for entry in pkgutil.iter_modules(package.__path__):
                if folder.name == "rules" or entry.name.startswith("live"):
                    yield import_module(f"{package.__name__}.{entry.name}")


@cache
def annotators() -> dict[str, type[Annotator[Any, Any]]]:
    """Every annotator by name, in the order that they run."""
    found: list[type[Annotator[Any, Any]]] = [
        value
        for module in _modules()
        for value in vars(module).values()
        if isinstance(value, type) and value.__module__ == module.__name__ and Annotator in value.__mro__
    ]
    ranked = sorted((each for each in found if hasattr(each, "rank")), key=lambda each: each.rank)
    return {annotator.name: annotator for annotator in ranked}
