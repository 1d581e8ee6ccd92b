"""From settings to targets: each has one channel, and the routes that lead to it."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from wakeline.models.annotator import SEVERITIES
from wakeline.service.config.live.notify_settings import NotifySettings, Route
from wakeline.service.config.sections import Sources
from wakeline.service.errors import InputError
from wakeline.service.notify.channels.channel import Channel
from wakeline.service.notify.channels.webhook import MAKE_A_SECRET, Webhook

log = logging.getLogger(__name__)


class Target(NamedTuple):
    name: str  # all that logs, pages and metrics show of it: even a URL's host can be a token
    key: str  # under which a store keeps its place
    channel: Channel
    routes: list[Route]


def build_targets(sources: Sources, own_secret: Callable[[], str] | None = None) -> list[Target]:
    """`own_secret` gives what signs a webhook that the settings have no secret for."""
    settings = sources.build(NotifySettings)
    by_url: dict[str, list[Route]] = {}
    for route in settings.all_routes():
        by_url.setdefault(route.url(), []).append(route)
    _check_conditions(settings.all_routes(), sources)
    targets: list[Target] = []
    schemes = Counter[str]()
    for url, routes in by_url.items():
        scheme = match[1].lower() if (match := re.match(r"(\w{1,20})://", url)) else "target"
        scheme = "webhook" if scheme in ("http", "https") else scheme
        schemes[scheme] += 1
        given = _only(route.name for route in routes)
        name = given or f"{scheme}-{schemes[scheme]}"
        try:
            if scheme == "webhook":
                secret = _only(route.signing_secret() for route in routes) or settings.signing_secret()
                channel = _webhook(name, url, secret or (own_secret and own_secret()))
            else:
                from wakeline.service.notify.channels.people import People  # Apprise is slow to import

                channel = People(url)
        except InputError as error:
            raise InputError(f"cannot notify {name}: {error}") from None
        key = given or _fingerprint(url)
        if any(name == other.name or key == other.key for other in targets):
            raise InputError(
                f"{name} cannot be told from another target; give each a route with its own name"
            )
        targets.append(Target(name, key, channel, routes))
    return targets


def _only(values: Iterable[str | None]) -> str | None:
    distinct = set(values) - {None}
    if len(distinct) > 1:
        raise InputError("routes with the same `to` must not differ in their name or secret")
    return next(iter(distinct), None)


def _fingerprint(url: str) -> str:
    """Without the password, so that what waits for a target is still sent once that is put right."""
    bare = re.sub(r"(?<=[?&])pass(word)?=[^&]*", "", re.sub(r"(://[^:/]*):[^/]*@", r"\1@", url))
    return hashlib.sha256(bare.encode(errors="replace")).hexdigest()[:16]


def _webhook(name: str, url: str, secret: str | None) -> Channel:
    channel = Webhook(url, secret)
    if not secret:
        log.warning(
            "Posts to %s are not signed; set WAKELINE_WEBHOOK_SECRET to the output of %s", name, MAKE_A_SECRET
        )
    return channel


def _check_conditions(routes: list[Route], sources: Sources) -> None:
    """A route that can never match would otherwise look like a quiet night."""
    if not any(route.kind or route.zone for route in routes):
        return
    from wakeline.service.config.engine_settings import EngineSettings  # brings in every method

    engine = sources.build(EngineSettings)
    severities = engine.severities()
    zones = {each["properties"]["name"].casefold() for each in engine.zones.geojson()["features"]}
    for route in routes:
        least = route.min_severity or "info"
        for kind in route.kind or ():
            if kind not in severities:
                raise InputError(
                    f"routes: {kind!r} is not a kind of alert; there are {', '.join(severities)}"
                )
            if SEVERITIES.index(severities[kind]) < SEVERITIES.index(least):
                text = "A route asks for %s, which is usually %s, but its min_severity is %s"
                log.warning(text, kind, severities[kind], least)
        for zone in route.zone or ():
            if zones and zone.casefold() not in zones:
                raise InputError(f"routes: there is no zone named {zone!r}")
