"""Finds the annotators in `models/live`."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Any

from wakeline.models import live
from wakeline.models.annotator import Annotator


@cache
def annotators() -> dict[str, type[Annotator[Any, Any]]]:
    """Every annotator by name, in the order of the state record."""
    found: list[type[Annotator[Any, Any]]] = []
    for entry in pkgutil.iter_modules(live.__path__):
        module = import_module(f"{live.__name__}.{entry.name}")
        for value in vars(module).values():
            if isinstance(value, type) and value.__module__ == module.__name__ and Annotator in value.__mro__:
                found.append(value)
    return {annotator.name: annotator for annotator in sorted(found, key=lambda each: each.rank)}
