"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wakeline.service.errors import InputError

Files = Annotated[list[Path], Argument(metavar="FILE...", help="Files of fixes; - is standard input.")]
Config = Annotated[Path | None, Option("--config", metavar="FILE", help="A TOML file of settings.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Any setting, such as max_gap=1h or walk.hold=5m."),
]
Off = Annotated[
    list[str] | None,
    Option(
        "--off",
        metavar="METHOD",
        help="Switch off a method or a rule, such as fbtc or animal. Repeat it, or use commas.",
    ),
]
ZoneFiles = Annotated[
    list[Path] | None, Option("--zones", metavar="FILE", help="A GeoJSON of zones to watch. May be repeated.")
]
ModelName = Annotated[
    str | None,
    Option("--model", metavar="MODEL", help="A model file, auto, or the bundled vessel or wildlife."),
]
Learn = Annotated[
    bool | None, Option("--learn/--no-learn", help="Keep learning from the stream. [default: learn]")
]
ProfileName = Annotated[
    str | None,
    Option("--profile", metavar="vessel|wildlife", help="What moves. [default: inferred]"),
]
Step = Annotated[
    str | None, Option("--step", metavar="DURATION", help="The model's step, such as 5m. [default: inferred]")
]
StateCount = Annotated[int | None, Option("--states", metavar="N", help="Hidden states. [default: 3]")]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="Same seed, same model. [default: 0]")]


def refuse_training_flags(model: str | None, *training: object) -> None:
    if model and any(value is not None for value in training):
        raise InputError(
            "--profile, --step, --states and --seed are for training, so they cannot go with --model"
        )
