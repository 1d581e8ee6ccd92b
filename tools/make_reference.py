"""Write the manual's pages that come from the code: the settings, and the Python reference.

Run it after changing a setting or a public docstring. Each page keeps what stands above its marker.
"""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from wakeline import models, service
from wakeline.models.registry import annotators
from wakeline.models.units import DAY, HOUR, MINUTE, parse_duration
from wakeline.service.config.sections import all_sections

REFERENCE = Path(__file__).parents[1] / "docs/reference"
MARKER = "<!-- tools/make_reference.py writes the rest of this page from the code. -->\n"
# Each class of settings, in the page's order: its heading, and what introduces its table.
HEADINGS = {
    "WatchSettings": ("Watch", "For [`watch`](../using/watch.md)."),
    "SourceSettings": ("Sources", "For the [sources](../using/sources.md) of `watch` and `ingest`."),
    "ReadOptions": ("Reading", "For input whose [format](formats.md) is not recognised by itself."),
    "NotifySettings": ("Notifications", "For [delivery](../using/notify.md) by `watch` and `notify`."),
    "MapSettings": ("Map", "For [the map](../using/map.md) of `watch`, `dashboard` and `demo`."),
    "EngineSettings": ("Engine", "For every command that raises [alerts](alerts.md)."),
    "ZoneSettings": ("Zones", "[Zones and rules](../using/zones.md) gives the keys of a zone and a rule."),
    "PairSettings": ("Pairs", "For alerts about [two tracks](../methods/pairs.md)."),
    "RunSettings": ("Model", "See [choosing models](../using/models.md)."),
    "TrainSettings": ("Training", "For `train`, and for `annotate` and `report` with no `--model`."),
    "KafkaSettings": ("Kafka", "For every command that talks to [Kafka](../using/operating.md)."),
    "WorkerSettings": ("Worker", "For `serve`."),
    "LogSettings": ("Log", "The log goes to standard error."),
}


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for part in (*get_args(annotation), *getattr(annotation, "metadata", ())):
        yield from _within(part)


def _say_default(field: FieldInfo, parts: list[Any]) -> str:
    value = field.get_default(call_default_factory=True)
    if isinstance(value, bool):
        return f"`{json.dumps(value)}`"
    if isinstance(value, int | float):
        if any(getattr(part, "func", None) is parse_duration for part in parts):
            units = (("d", DAY), ("h", HOUR), ("m", MINUTE), ("s", 1))
            whole = (f"`{value / size:g}{unit}`" for unit, size in units if value % size == 0)
            return next(whole, f"`{value * 1000:g}ms`")
        return f"{value:,.10g}"
    if not value:
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _row(name: str, field: FieldInfo) -> tuple[str, str]:
    """A setting's default and its meaning."""
    if not field.description:
        raise ValueError(f"the setting {name} needs Field(description=...), which is its row in the manual")
    parts = [*_within(field.annotation), *field.metadata]
    meaning, _, default = field.description.partition(" Default: ")
    choices = [f"`{word}`" for part in parts if get_origin(part) is Literal for word in get_args(part)]
    if not all(choice in meaning for choice in choices):
        meaning += f" One of {', '.join(choices)}."
    return default.removesuffix(".") or _say_default(field, parts), meaning


def _rows(fields: dict[str, FieldInfo], prefix: str = "") -> Iterator[tuple[str, tuple[str, str]]]:
    for name, field in fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, BaseModel):
            yield from _rows(field.annotation.model_fields, f"{prefix}{name}.")
        elif name != "methods":  # the options of the methods have tables of their own
            secret = name.removesuffix("_file") if not field.description else name
            yield prefix + name, _row(prefix + name, fields.get(secret, field))


def _table(rows: Iterator[tuple[str, tuple[str, str]]]) -> str:
    """Neighbours that have the same meaning share a row."""
    lines = []
    for (default, meaning), same in groupby(rows, key=lambda row: row[1]):
        lines.append(f"| {', '.join(f'`{name}`' for name, _ in same)} | {default} | {meaning} |")
    return "\n".join(["| Setting | Default | Meaning |", "| --- | --- | --- |", *lines])


def settings() -> Iterator[str]:
    classes = {
        each.__name__: each
        for section in all_sections()
        for each in section.__mro__
        if issubclass(each, BaseModel) and each.model_fields
    }
    if missing := classes.keys() - HEADINGS.keys():
        raise ValueError(f"give {', '.join(missing)} a heading in tools/make_reference.py")
    for name, (heading, introduction) in HEADINGS.items():
        own = inspect.get_annotations(classes[name])
        fields = {key: field for key, field in classes[name].model_fields.items() if key in own}
        yield from (f"## {heading}", introduction, _table(_rows(fields)))
    yield "## Methods and rules"
    yield "Each name starts with that of its [method or rule](../README.md#methods)."
    options = (_rows(each.Options.model_fields, f"{name}.") for name, each in annotators().items())
    yield _table(row for rows in options for row in rows)


def _definition(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _signature(name: str, function: ast.FunctionDef) -> str:
    if any(ast.unparse(each).endswith("property") for each in function.decorator_list):
        return name
    arguments = re.sub(r"^(self|cls)(, )?", "", ast.unparse(function.args))
    returns = ast.unparse(function.returns).strip("'") if function.returns else "None"
    return f"{name}({arguments})" + (f" -> {returns}" if returns != "None" else "")


def _prose(docstring: str) -> str:
    """The examples stay in the docstring, where `help()` shows them."""
    return docstring.partition(">>>")[0].strip()


def _describe_class(name: str, given: type) -> Iterator[str]:
    bases = [each for each in reversed(given.__mro__) if each.__module__.startswith("wakeline.")]
    body = [node for each in bases for node in _definition(each).body]
    methods = {node.name: node for node in body if isinstance(node, ast.FunctionDef)}
    if "__init__" in methods and given is not service.States:  # only the engine makes states
        yield f"`{_signature(name, methods['__init__'])}`"
    yield _prose(inspect.getdoc(given) or "")
    fields = [ast.unparse(node.target) for node in body if isinstance(node, ast.AnnAssign)]
    if given is service.EngineSettings:
        yield "Its keywords are the [settings](settings.md#engine) of the engine, of zones and of pairs."
    elif fields := [f"`{field}`" for field in fields if not field.startswith("_")]:
        yield f"Fields: {', '.join(fields)}."
    lines = []
    for method, node in methods.items():
        text = " ".join(_prose(ast.get_docstring(node) or "").split())
        if not method.startswith("_") and "Internal" not in text:
            lines.append(f"- `{_signature(method, node)}`" + (f": {text}" if text else ""))
    if lines:
        yield "\n".join(lines)


def python() -> Iterator[str]:
    for package in (service, models):
        yield f"## `{package.__name__}`"
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name.lower())):
            thing = getattr(package, name)
            yield f"### `{name}`"
            if inspect.isclass(thing):
                yield from _describe_class(name, thing)
            else:
                yield from (f"`{_signature(name, _definition(thing))}`", _prose(inspect.getdoc(thing) or ""))


PAGES = {REFERENCE / "settings.md": settings, REFERENCE / "python.md": python}


def written(page: Path) -> str:
    """The page as it should be."""
    introduction = page.read_text().partition(MARKER)[0]
    return f"{introduction}{MARKER}\n" + "\n\n".join(PAGES[page]()) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(written(page))
