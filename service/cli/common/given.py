"""What the command line says of the settings. Reading them needs slow imports, so a command says when."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from wakeline.service.cli.common.flags import CONFIG, READING, SET, TRAINING, Flag
from wakeline.service.errors import InputError

if TYPE_CHECKING:
    from wakeline.service.config.sections import Sources

Command = Callable[..., None]


class Given:
    def __init__(self, flags: dict[str, Any]) -> None:
        """By setting, with None for a flag that was left out."""
        self._config, self._assignments = flags.pop(CONFIG.setting), flags.pop(SET.setting)
        self.flags = flags | {each.setting: flags.get(each.setting) or None for each in READING}

    def sources(self) -> "Sources":
        from wakeline.service.config.sections import Sources

        if self.flags.get("model") and any(self.flags.get(each.setting) is not None for each in TRAINING):
            raise InputError(
                "--profile, --step, --states and --seed are for training, so they cannot go with --model"
            )
        return Sources(self._config, self.flags, self._assignments)

    def start_logging(self) -> "Sources":
        """In place of `sources`, for a command that keeps a log."""
        from wakeline.service.config.live.log_settings import LogSettings
        from wakeline.service.logs import start_logging

        start_logging((sources := self.sources()).build(LogSettings))
        return sources

    def check_outputs(self, inputs: Iterable[Path | str | None], outputs: Mapping[str, Path | None]) -> None:
        """Refuse outputs, given by flag, that would overwrite an input, the settings, zones or each other."""
        read = *inputs, self._config, *(self.flags.get("zones") or ())
        taken = {Path(path).resolve(): "an input" for path in read if path}
        for flag, path in outputs.items():
            if path is None or path.is_char_device():
                continue
            if path.resolve() in taken:
                raise InputError(f"{flag} {path} is also {taken[path.resolve()]}; choose another file")
            taken[path.resolve()] = flag


def with_settings(*chosen: Flag) -> Callable[[Command], Command]:
    """Give a typer command these flags, and --config and --set. Its first argument receives them."""
    flags = {flag.setting.replace(".", "_"): flag for flag in (*chosen, CONFIG, SET)}

    def decorate(command: Command) -> Command:
        _, *parameters = inspect.signature(command, eval_str=True).parameters.values()
        for name, flag in flags.items():
            annotation: Any = Annotated[
                flag.kind | None, Option(flag.spelling, metavar=flag.takes, help=flag.help)
            ]
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            )

        @functools.wraps(command)
        def run(**named: Any) -> None:
            given = Given({flag.setting: named.pop(name) for name, flag in flags.items()})
            command(given, **named)

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
