import json
from typing import Annotated, Any

from typer import Argument, Option


def command(
    model: Annotated[str, Argument(metavar="MODEL", help="A model file, or the bundled vessel or wildlife.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    new: Annotated[
        str | None, Argument(metavar="[NEW]", help="A later version, to say what has changed since MODEL.")
    ] = None,
) -> None:
    """Show a model's parameters in plain units, or what differs between two models."""
    from wakeline.models.figures import with_numbers
    from wakeline.models.units import say_duration
    from wakeline.service.config.engine_settings import EngineSettings
    from wakeline.service.engine.wiring import build_annotators
    from wakeline.service.offline.model_files import load_model

    if new is not None:
        _compare(model, new, as_json)
        return
    loaded = load_model(model)
    methods = {
        each.name: each.describe()
        for each in build_annotators(loaded, EngineSettings.model_validate({}))
        if each.fitted
    }
    if as_json:
        print(
            json.dumps(
                loaded.model_dump(exclude={"methods"}) | {"methods": with_numbers(methods)},
                indent=2,
                allow_nan=False,
            )
        )
        return
    print(f"Model {loaded.label}: profile {loaded.profile}, step {say_duration(loaded.step)}")
    for name, described in methods.items():
        print(f"\n{name}")
        for label, value in described.items():
            if isinstance(value, list) and value and isinstance(value[0], dict):
                print(f"  {_cell(label)}:", *_table(value), sep="\n    ")
            else:
                print(f"  {_cell(label)}: {_cell(value)}")


def _compare(old_name: str, new_name: str, as_json: bool) -> None:
    from wakeline.models.units import say_duration
    from wakeline.service.engine.comparison import changes, drift
    from wakeline.service.errors import InputError
    from wakeline.service.offline.model_files import load_model

    old, new = load_model(old_name), load_model(new_name)
    if (old.profile, old.step) != (new.profile, new.step):
        kinds = [f"{each.profile} with a step of {say_duration(each.step)}" for each in (old, new)]
        raise InputError(f"cannot compare a model for {kinds[0]} with one for {kinds[1]}; inspect each alone")
    said, distances = changes(old, new), drift(old, new)
    if as_json:
        print(json.dumps({"old": old.label, "new": new.label, "changes": said, "drift": distances}, indent=2))
        return
    print(f"From {old.label} to {new.label}")
    for name, lines in said.items():
        if lines or name in distances:
            print(f"\n{name}", *map(_cell, lines or ["nothing has changed much"]), sep="\n  ")
        if name in distances:
            print(
                "  drift, from 0 to 1:",
                ", ".join(f"{part} {far:.2f}" for part, far in distances[name].items()),
            )
    if not distances and not any(said.values()):
        print("Nothing has changed.")


def _cell(value: Any) -> str:
    from wakeline.service.formats.values.text import printable

    return f"{value:.4g}" if isinstance(value, float) else "-" if value is None else printable(str(value))


def _table(rows: list[dict[str, Any]]) -> list[str]:
    columns = [[_cell(name), *(_cell(row.get(name)) for row in rows)] for name in rows[0]]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(line) for line in zip(*padded, strict=True)]
