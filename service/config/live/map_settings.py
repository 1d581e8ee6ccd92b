"""What a user may set about the live map."""

import re
from pathlib import Path
from typing import Self

from pydantic import Field, SecretStr, model_validator

from wakeline.models.units import Duration
from wakeline.service.config.secrets import secret_of
from wakeline.service.config.sections import Section
from wakeline.service.errors import InputError
from wakeline.service.remote import is_loopback

_TILE_ORIGIN = re.compile(r"https?://(\{s\}\.)?[A-Za-z0-9.-]+(:\d+)?(?=/)")


class MapSettings(Section):
    """Where the map listens, who may see it, and how much it remembers."""

    host: str = Field(
        default="127.0.0.1", description="Where the map listens. Anything but loopback needs a token."
    )
    port: int | None = Field(
        None,
        ge=0,
        le=65_535,
        description="The map's port. `serve` reads `host` and `port` too, so leave them out of a shared "
        "file. Default: 8050, or a free one if that is taken.",
    )
    token: SecretStr | None = Field(None, description="What viewers must give.")
    token_file: Path | None = None
    allowed_hosts: tuple[str, ...] = Field(
        (), description="Names under which a reverse proxy offers the map."
    )
    tiles: str | None = Field(
        None, description="The address of base tiles, such as `https://tiles.example.org/{z}/{x}/{y}.png`."
    )
    tiles_attribution: str | None = Field(
        None, description="The credit that the tiles' owner asks for, as plain text. `tiles` needs it."
    )
    map_history: int = Field(
        200_000,
        ge=0,
        description="How many states to read back on start. A dashboard reads five times as many alerts, "
        "and does not find an open warning that is older than those.",
    )
    map_tracks: int = Field(
        50_000, ge=1, description="The most tracks to show. The longest unheard go first."
    )
    map_forget_after: Duration | None = Field(
        None,
        description="A track this far behind the feed leaves the map, unless it has an open warning. A "
        "stopped feed keeps its last picture. Default: 6 h for ships, 30 days for animals.",
    )

    @model_validator(mode="after")
    def _check_tiles(self) -> Self:
        if self.tiles is None:
            return self
        places = set(re.findall(r"\{(.*?)\}", self.tiles.replace("{-y}", "{y}"))) - {"s", "r"}
        if not _TILE_ORIGIN.match(self.tiles) or places != {"x", "y", "z"}:
            raise ValueError("tiles must look like https://tiles.example.org/{z}/{x}/{y}.png")
        if not self.tiles_attribution:
            raise ValueError("tiles needs tiles_attribution, the credit that their owner asks for")
        return self

    def tile_origin(self) -> str:
        """As a content security policy names it; empty with no tiles."""
        match = _TILE_ORIGIN.match(self.tiles or "")
        return match[0].replace("{s}", "*") if match else ""

    def secret(self) -> str | None:
        """The token, if there is one. Raises InputError if the map would be open to the network."""
        token = secret_of(self.token, self.token_file, "token_file")
        if not token and not is_loopback(self.host):
            raise InputError(
                f"listening on {self.host!r} would show positions to the network, so it needs a token; "
                "set WAKELINE_TOKEN or --token-file"
            )
        return token
