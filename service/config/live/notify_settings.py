"""Who is told of which alerts. Addresses hold passwords, so no message here quotes one."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, SecretStr, model_validator

from wakeline.models.annotator import Severity
from wakeline.models.units import HOUR, MINUTE, Duration
from wakeline.service.config.fields import ONE_OR_MORE
from wakeline.service.config.secrets import secret_of
from wakeline.service.config.sections import Section


def _urls(given: Any) -> Any:
    """Spaces part them in a variable, since a URL may hold commas."""
    return given.split() if isinstance(given, str) else given


Words = Annotated[tuple[str, ...], ONE_OR_MORE, Field(min_length=1)]


class Route(Section):
    """Alerts that meet all of its conditions go to one target."""

    to: SecretStr | None = None
    to_file: Path | None = None
    name: str | None = Field(None, pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,39}$")
    secret: SecretStr | None = None
    secret_file: Path | None = None
    min_severity: Severity | None = None
    kind: Words | None = None
    type: Words | None = None
    zone: Words | None = None

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if (self.to is None) == (self.to_file is None):
            raise ValueError("a route needs either `to` or `to_file`")
        return self

    def url(self) -> str:
        return secret_of(self.to, self.to_file, "a route's to_file") or ""

    def signing_secret(self) -> str | None:
        return secret_of(self.secret, self.secret_file, "a route's secret_file")


class NotifySettings(Section):
    """Where alerts are delivered, by `notify` and by `watch`."""

    notify: Annotated[tuple[SecretStr, ...], BeforeValidator(_urls)] | None = Field(
        default=None,
        description="The URLs of targets that take every alert of `min_severity` or more. The flag is "
        "`--notify` on `watch` and `--to` on `notify`.",
    )
    routes: tuple[Route, ...] = Field(
        default=(),
        description="Targets that take only some alerts. In a settings file, start each with `[[routes]]`.",
    )
    min_severity: Severity = Field(
        default="warning", description="The least grave alert that is printed and delivered."
    )
    webhook_secret: SecretStr | None = Field(default=None, description="What signs the posts to webhooks.")
    webhook_secret_file: Path | None = None
    digest_after: int = Field(3, ge=1, le=1000, description="How many messages a person may get at once.")
    digest_every: Duration = Field(
        default=MINUTE, description="The time between messages after those. Zero turns digests off."
    )
    notify_history: Duration = Field(default=HOUR, description="How far back a new target starts.")

    def all_routes(self) -> list[Route]:
        """A plain target is a route with no condition but the severity."""
        routes = [*(Route(to=url, name=None) for url in self.notify or ()), *self.routes]
        return [r.model_copy(update={"min_severity": r.min_severity or self.min_severity}) for r in routes]

    def signing_secret(self) -> str | None:
        return secret_of(self.webhook_secret, self.webhook_secret_file, "webhook_secret_file")
