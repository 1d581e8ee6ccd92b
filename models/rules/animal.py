"""What an animal is doing: `activity`, and the `mortality`, `cluster` and `migration` alerts."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from wakeline.kernels.jit import Array
from wakeline.kernels.rules import animal_death, animal_journeys, animal_sites, animal_tag
from wakeline.models.annotator import Annotation, Batch, Column, Event, Saved, Severity, TrackArray, Tracks
from wakeline.models.rules.animal_events import cluster_event, migration_event, mortality_event
from wakeline.models.rules.rule import Rule
from wakeline.models.units import DAY, HOUR, Duration

ACTIVITIES = ("resident", "migrating", "at_site", "dead")
Span = Annotated[Duration, Field(gt=0)]
Metres = Annotated[float, Field(ge=1, le=1e7)]


class AnimalOptions(Saved):
    mortality_after: Span = Field(
        22.5 * HOUR,
        description="The shortest stillness that raises `mortality`. The longer waits grow from it.",
    )
    mortality_evidence: float = Field(
        27.0, gt=0, description="The evidence that raises `mortality`; more is slower and surer."
    )
    least_movement: Metres = Field(
        45.0, description="The metres that a living animal shifts about, however settled it is."
    )
    cluster_radius: Metres = Field(65.0, description="Metres from a cluster's centre that count as there.")
    cluster_after: Span = Field(
        17.5 * HOUR, description="How long an animal must use one place to raise `cluster`."
    )
    cluster_ends: Span = Field(3 * DAY, description="How long it must stay away to clear `cluster`.")
    migration_distance: Metres = Field(
        15_000.0, description="The fewest metres from its range at which an animal raises `migration`."
    )
    migration_ends: Span = Field(
        10 * DAY, description="How long it must stay in one area to clear `migration`."
    )


class Animal(Rule[AnimalOptions]):
    name, rank, profiles = "animal", 85, ("wildlife",)
    fields, kinds = ("activity",), ("mortality", "cluster", "migration")
    severities: ClassVar[Mapping[str, Severity]] = {"mortality": "critical"}
    Options = AnimalOptions

    def arrays(self) -> dict[str, TrackArray]:
        return {
            "tag": TrackArray(animal_tag.TAG),
            "sites": TrackArray(animal_sites.SITE, (animal_sites.SITES,), pages=animal_sites.SITES),
            "spot": TrackArray(animal_death.SPOT),
            "habit": TrackArray(animal_death.HABIT),
            "journey": TrackArray(animal_journeys.JOURNEY),
        }

    def columns(self) -> tuple[Column, ...]:
        return (Column("activity", "label", ACTIVITIES),)

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        fixes, errors = batch.fixes, np.empty(len(batch.fixes), animal_tag.ERROR)
        animal_tag.measure_errors(fixes, batch.known["dop"], tracks.arrays["tag"], self.scale.noise, errors)
        visits, clusters = self._sites(fixes, errors, tracks)
        dead, deaths = self._deaths(animal_death.Seen(fixes, errors, visits, batch.known["dead"]), tracks)
        migrating, journeys = self._journeys(fixes, errors, tracks)
        holds = {"dead": dead, "migrating": migrating, "at_site": visits["at_site"]}
        # One fix does not show that an animal is resident.
        otherwise = np.where(np.isinf(fixes["interval"]), -1, ACTIVITIES.index("resident"))
        activity = np.select(list(holds.values()), [ACTIVITIES.index(name) for name in holds], otherwise)
        return Annotation({"activity": activity.astype(np.int32)}, clusters + deaths + journeys)

    def _sites(self, fixes: Array, errors: Array, tracks: Tracks) -> tuple[Array, list[Event]]:
        options, own = self.options, (tracks.arrays["sites"], tracks.changed["sites"])
        rules = animal_sites.Clustering(options.cluster_radius, options.cluster_after, options.cluster_ends)
        visits = np.empty(len(fixes), animal_sites.VISIT)
        # One fix can close every site and open another. Room that is never written costs no memory.
        news = np.empty((animal_sites.SITES + 1) * len(fixes), animal_sites.NEWS)
        count = animal_sites.watch_sites(fixes, errors, own, rules, visits, news)
        return visits, [cluster_event(item) for item in news[:count]]

    def _deaths(self, seen: animal_death.Seen, tracks: Tracks) -> tuple[Array, list[Event]]:
        options, own = self.options, (tracks.arrays["spot"], tracks.arrays["habit"])
        doubt = animal_death.Doubt(
            options.mortality_evidence, options.mortality_after, options.least_movement
        )
        dead, news = np.empty(len(seen.fixes), bool), np.empty(2 * len(seen.fixes), animal_death.NEWS)
        count = animal_death.watch_deaths(seen, own, doubt, dead, news)
        return dead, [mortality_event(item, seen.fixes) for item in news[:count]]

    def _journeys(self, fixes: Array, errors: Array, tracks: Tracks) -> tuple[Array, list[Event]]:
        travel = animal_journeys.Travel(self.options.migration_distance, self.options.migration_ends)
        migrating, news = np.empty(len(fixes), bool), np.empty(len(fixes), animal_journeys.NEWS)
        count = animal_journeys.watch_journeys(
            fixes, errors, tracks.arrays["journey"], travel, migrating, news
        )
        return migrating, [migration_event(item, fixes) for item in news[:count]]
