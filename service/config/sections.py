"""Internal: settings come from flags, then `WAKELINE_*` variables, then a TOML file."""

import difflib
import json
import logging
import os
import tomllib
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from wakeline.service.errors import InputError

log = logging.getLogger(__name__)

PREFIX = "WAKELINE_"
_NOT_SETTINGS = (PREFIX + "TEST_", PREFIX + "TESTS_")  # read by the test suite
# Every section, as `module:class` in this folder. One file serves all commands, so a name is
# a mistake only if none of these knows it.
SECTIONS = (
    "engine_settings:EngineSettings",
    "engine_settings:RunSettings",
    "engine_settings:TrainSettings",
    "read_options:ReadOptions",
    "kafka_settings:KafkaSettings",
    "kafka_settings:WorkerSettings",
    "live.source_settings:SourceSettings",
    "live.log_settings:LogSettings",
    "live.map_settings:MapSettings",
    "live.notify_settings:NotifySettings",
    "live.watch_settings:WatchSettings",
)


class Section(BaseModel):
    """Settings that belong together. All sections share one flat set of names.

    Each field's `description` is its row in the manual, which tools/make_reference.py writes. Where the
    default is worked out at run time, end with "Default: ...". A secret's `<name>_file` needs no description.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Section)


def all_sections() -> Iterable[type[Section]]:
    for entry in SECTIONS:
        module, name = entry.split(":")
        yield getattr(import_module(f"{__package__}.{module}"), name)


def explain(error: ValidationError, within: str = "") -> str:
    """The first few problems on one line. Values are left out, as some are secrets."""
    problems = []
    for problem in error.errors()[:3]:
        place = ".".join(map(str, filter(lambda part: part != "", (within, *problem["loc"]))))
        message = "is not a known name" if problem["type"] == "extra_forbidden" else problem["msg"]
        problems.append(f"{place}: {message}".removeprefix(": ").replace("Value error, ", ""))
    return "; ".join(problems)


class Sources:
    """Every value given, by name. A dotted name, such as `walk.hold`, is an option of one method."""

    def __init__(
        self,
        config: Path | None = None,
        flags: Mapping[str, Any] | None = None,
        assignments: Iterable[str] | None = None,
    ) -> None:
        if config is None and os.environ.get(PREFIX + "CONFIG"):
            config = Path(os.environ[PREFIX + "CONFIG"])
        in_file = _read_file(config) if config else {}
        assigned = dict(map(_split_assignment, assignments or ()))
        _check_names(in_file, f"in {config}")
        _check_names(assigned, "after --set")
        variables = {
            name.removeprefix(PREFIX).lower().replace("__", "."): value
            for name, value in os.environ.items()
            if name.startswith(PREFIX)
            and value
            and name != PREFIX + "CONFIG"
            and not name.startswith(_NOT_SETTINGS)
        }
        self._unchecked = list(variables)
        given = {name: value for name, value in (flags or {}).items() if value not in (None, [], ())}
        self._values: dict[str, Any] = in_file | variables | assigned | given

    def build(self, section: type[S]) -> S:
        # Not for the log's own section, so that the warnings come in the log's format.
        if section.__name__ != "LogSettings":
            _warn_of_unknown_variables(self._unchecked)
            self._unchecked = []
        values = {}
        for name, field in section.model_fields.items():
            table = {
                key.partition(".")[2]: value
                for key, value in self._values.items()
                if key.startswith(name + ".")
            }
            if name == "methods":
                values[name] = self._method_options()
            elif name in self._values:
                values[name] = _from_text(self._values[name], get_origin(field.annotation))
            elif table:
                values[name] = table
        try:
            return section.model_validate(values)
        except ValidationError as error:
            raise InputError(f"bad setting {explain(error)}") from None

    def _method_options(self) -> dict[str, dict[str, Any]]:
        options: dict[str, dict[str, Any]] = {}
        for key, value in self._values.items():
            method, dot, option = key.partition(".")
            if dot and method in _method_names():
                options.setdefault(method, {})[option] = value
        return options


def _method_names() -> Iterable[str]:
    from wakeline.models.registry import annotators

    return annotators().keys()


def _from_text(value: Any, container: Any) -> Any:
    """Lists may be written `a,b`, and lists and tables as JSON, where only text can be given."""
    if isinstance(value, str) and value.startswith(("{", "[")) and container is not None:
        try:
            return json.loads(value)
        except ValueError:
            return value
    if container in (tuple, list):
        parts = [value] if isinstance(value, str) else value
        if isinstance(parts, list | tuple) and all(isinstance(part, str) for part in parts):
            return [piece.strip() for part in parts for piece in part.split(",") if piece.strip()]
    return value


def _read_file(path: Path) -> dict[str, Any]:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the settings file {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"the settings file {path} is not TOML in UTF-8: {error}") from None
    values: dict[str, Any] = {}
    for name, value in document.items():
        name = name.replace("-", "_")
        if name == "zones":
            files = value if isinstance(value, list) else [value]
            values[name] = [path.parent / Path(f).expanduser() if isinstance(f, str) else f for f in files]
        elif name == "models" and isinstance(value, dict):
            values |= {f"models.{kind}": _beside(path, model) for kind, model in value.items()}
        elif isinstance(value, dict):
            values |= {f"{name}.{key.replace('-', '_')}": inner for key, inner in value.items()}
        else:
            values[name] = value
    return values


def _beside(settings: Path, model: Any) -> Any:
    """A model's file is found from the settings file, as zones are."""
    named = not isinstance(model, str) or model in ("auto", "vessel", "wildlife")
    return model if named else str(settings.parent / Path(model).expanduser())


def _split_assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set takes NAME=VALUE, such as --set max_gap=1h, and got {name!r}")
    return name.strip().replace("-", "_"), value


def _unknown(keys: Iterable[str]) -> list[str]:
    unknown = {key for key in keys if "." not in key or key.partition(".")[0] not in _method_names()}
    # Sections are imported only as far as needed, since some bring heavy libraries.
    sections = iter(all_sections())
    while unknown and (section := next(sections, None)):
        unknown = {key for key in unknown if key.partition(".")[0] not in section.model_fields}
    return sorted(unknown)


def _closest(key: str) -> str | None:
    from wakeline.models.registry import annotators

    names = [name for section in all_sections() for name in section.model_fields]
    names += [
        f"{name}.{option}" for name, each in annotators().items() for option in each.Options.model_fields
    ]
    return next(iter(difflib.get_close_matches(key, names, 1)), None)


def _check_names(values: Mapping[str, Any], where: str) -> None:
    if unknown := _unknown(values):
        close = _closest(unknown[0])
        raise InputError(
            f"unknown setting {unknown[0]!r} {where}" + (f"; did you mean {close}?" if close else "")
        )


def _warn_of_unknown_variables(keys: Iterable[str]) -> None:
    """Not an error, as other programs may set such names. Values are left out, as some are secrets."""

    def variable(key: str) -> str:
        return PREFIX + key.upper().replace(".", "__")

    for key in _unknown(keys):
        close = _closest(key)
        hint = f"; did you mean {variable(close)}?" if close else "."
        log.warning("The variable %s is not a setting, and is ignored%s", variable(key), hint)
