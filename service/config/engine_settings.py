"""What a user may set about the engine and its training."""

from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from wakeline.models.annotator import Profile, Saved, Severity
from wakeline.models.registry import annotators
from wakeline.models.rules.conditions import UserRule, refuse_unknown
from wakeline.models.units import DAY, Duration
from wakeline.service.config.fields import Span
from wakeline.service.config.pair_settings import PAIRS, SEVERITIES, PairSettings
from wakeline.service.config.sections import Section, explain
from wakeline.service.config.zone_settings import ZoneSettings

Positive = Annotated[float, Field(gt=0)]


def _default_severities() -> dict[str, Severity]:
    gate: dict[str, Severity] = {"silent": "warning", "jump": "warning"}
    own = {kind: each.severities.get(kind, "info") for each in annotators().values() for kind in each.kinds}
    return gate | own | SEVERITIES


class EngineSettings(ZoneSettings, PairSettings):
    """Durations are seconds, or text such as `5m`. What is unset follows the model's profile and step."""

    off: tuple[str, ...] = Field(
        (),
        description="Methods and rules to switch off, by the names that their options have below, or "
        "`pairs`. Their fields in each state are then null.",
    )
    mute: tuple[str, ...] = Field((), description="Kinds of alert not to raise.")
    severity: dict[str, Severity] = Field(
        {},
        description="`info`, `warning` or `critical` for a kind of alert, as in `--set severity.jump=info`.",
    )
    max_gap: Span | None = Field(
        None,
        description="A longer pause starts a new burst. Unless you set it, a track that is always heard "
        "seldom, such as a ship by satellite, may also pause for four of its own usual "
        "intervals. Default: 30 min for ships and 10 min for animals; at least 6 steps.",
    )
    max_speed: Positive | None = Field(
        None,
        description="A fix that needs a higher speed, in m/s, is rejected as an outlier. Default: 50 for "
        "ships, 70 for animals.",
    )
    noise: Positive | None = Field(
        None,
        description="The error, in metres, of a fix that reports no accuracy. Default: 5 for ships, 10 for "
        "animals.",
    )
    silent_after: Span | None = Field(
        None,
        description="The shortest absence that raises `silent`. Default: 30 min for ships and 60 h for "
        "animals; at least 10 steps.",
    )
    feed_outage: Span | None = Field(
        None,
        description="A pause of the whole feed this long is an outage, and raises no `silent`. For animals "
        "the default shortens with `silent_after`. Default: 10 min for ships and 36 h for "
        "animals; at least 3 steps.",
    )
    expire_after: Span | None = Field(
        None,
        description="A track unheard for this long is forgotten. Default: 2 days for ships and 90 for "
        "animals; at least 100 steps.",
    )
    max_future: Span = Field(DAY, description="How far ahead of the clock a fix may be dated.")
    max_tracks: int = Field(
        1_000_000, ge=1, description="The most live tracks in one run, or in one Kafka partition."
    )
    learn_every: int = Field(500, ge=50, description="The fewest steps between two learnt versions.")
    methods: dict[str, dict[str, Any]] = Field({}, description="Options of each method, by its name.")
    rules: tuple[UserRule, ...] = Field(
        (), description="Your own rules. In a settings file, start each with `[[rules]]`."
    )

    @field_validator("rules", mode="before")
    @classmethod
    def _read_rules(cls, given: Any) -> list[UserRule]:
        """One by one, so that a mistake is given with its rule's name."""
        if not isinstance(given, list | tuple):
            raise ValueError("must be a list of rules; in a settings file, start each with [[rules]]")
        rules: dict[str, UserRule] = {}
        for number, each in enumerate(given, 1):
            try:
                rule = UserRule.model_validate(each)
            except ValidationError as error:
                name = each.get("name") if isinstance(each, dict) else None
                raise ValueError(f"rule {name or number!r}: {explain(error)}") from None
            if rules.setdefault(rule.name, rule) is not rule:
                raise ValueError(f"two rules are named {rule.name!r}")
        return list(rules.values())

    @model_validator(mode="after")
    def _check_zones_of_rules(self) -> Self:
        for rule in self.rules:
            try:
                refuse_unknown(
                    "a zone", [*(rule.when.zone or ()), *(rule.when.outside or ())], self.zones.named
                )
            except ValueError as error:
                raise ValueError(f"rules: rule {rule.name!r}: {error}") from None
        return self

    @model_validator(mode="after")
    def _check_methods(self) -> Self:
        for name in (*(each for each in self.off if each != PAIRS), *self.methods):
            if name not in annotators():
                raise ValueError(f"{name!r} is not a method; there are {', '.join(annotators())}")
        kinds = _default_severities()
        for setting in ("mute", "severity"):
            for kind in getattr(self, setting):
                if kind not in kinds:
                    raise ValueError(
                        f"{setting}: {kind!r} is not a kind of alert; there are {', '.join(kinds)}"
                    )
        for name in self.methods:
            try:
                self.options_of(name)
            except ValidationError as error:
                raise ValueError(explain(error, name)) from None
        return self

    @property
    def watches_pairs(self) -> bool:
        """Internal."""
        return PAIRS not in self.off and not SEVERITIES.keys() <= set(self.mute)

    def severities(self) -> dict[str, Severity]:
        """Of every kind of alert."""
        return _default_severities() | self.severity

    def options_of(self, method: str) -> Saved:
        return annotators()[method].Options.model_validate(self.methods.get(method, {}))


class RunSettings(Section):
    """Which model runs over files, and how."""

    model: str | None = Field(
        None,
        description="A model file, `auto`, `vessel` or `wildlife`. Default: `auto` in `watch`; `serve` uses "
        "its topic's, and `annotate` trains one.",
    )
    models: dict[str, str] = Field(
        {},
        description="A model file, `vessel` or `wildlife` for each type of track, as in `--set "
        "models.tug=tugs.json`. Paths start from the settings file.",
    )
    learn: bool | None = Field(
        None,
        description="Whether the model goes on learning. Default: on in `watch`, in `serve` and with `auto`.",
    )


class TrainSettings(Section):
    """What training would otherwise infer or default."""

    profile: Profile | None = Field(
        None, description="`vessel` or `wildlife`. Default: guessed from the tracks."
    )
    step: Annotated[Duration, Field(ge=1)] | None = Field(
        None,
        description="The time that one step of the model covers. Default: the median interval between "
        "fixes, rounded; at least 1 min for AIS.",
    )
    states: int | None = Field(
        None, ge=1, le=12, description="The number of hidden states of the walk. Default: 3."
    )
    seed: int = Field(0, ge=0, lt=2**32, description="The same seed and data give the same model.")
