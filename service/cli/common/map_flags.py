"""Flags of the commands that serve the map."""

from pathlib import Path
from typing import Annotated

from typer import Option

MapHost = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Where to listen; beyond loopback it needs a token. [default: 127.0.0.1]"),
]
MapPort = Annotated[int | None, Option(metavar="N", help="The map's port. [default: 8050, or a free one]")]
TokenFile = Annotated[
    Path | None, Option(metavar="FILE", help="Holds the token that viewers must give; or set WAKELINE_TOKEN.")
]
Browser = Annotated[bool, Option("--browser/--no-browser", help="Open the map in a browser.")]
