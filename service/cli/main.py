"""The `wakeline` command. Command modules import their work inside the function, so `--help` is quick."""

import gc
import sys
import warnings
from importlib import import_module

import typer

from wakeline.service.errors import InputError, ServiceError, report_failure

_ON_KAFKA = ("ingest", "serve", "doctor", "dashboard", "notify", "model")
COMMANDS = ("demo", "watch", "train", "annotate", "report", "inspect", *_ON_KAFKA, "schema")


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    """Each module has a `command`: a function, or a `typer.Typer` of sub-commands."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_options)
    for name in names:
        command = import_module(
            f"{__package__}.kafka.{name}" if name in _ON_KAFKA else f"{__package__}.{name}"
        ).command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"wakeline {version('wakeline')}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Print the version."),
) -> None:
    """Say what each ship or animal is doing, fix by fix, and when that changes."""


def main() -> None:
    gc.set_threshold(200_000)  # imports, the compiler and batches all make many objects, and little garbage
    chosen = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        build_app(chosen or COMMANDS)(prog_name="wakeline")
    except (InputError, ServiceError, OSError) as error:
        sys.exit(report_failure(error))
    finally:
        gc.freeze()  # or leaving would walk every object several times
