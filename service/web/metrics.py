"""A worker's measurements, for Prometheus. No label holds anything that came from the input."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wakeline.service.kafka.worker.monitor import Monitor, Problem, Status, Tally
from wakeline.service.records.reject import Reason

_SHORT = (0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2.5, 5, 10, 30, 300)
_LONG = (0.1, 0.5, 1, 2.5, 5, 10, 20, 60, 300)
_COUNTERS = {
    "fixes": ["Input that ended as a state or a reject."],
    "states": ["States written."],
    "skipped": ["Feed messages that were not fixes."],
    "rejects": ["Rejects written.", "reason"],
    "alerts": ["Alerts written.", "kind"],
    "problems": ["Faults noticed; the log explains each.", "problem"],
    "annotator_seconds": ["Time spent in each method.", "annotator"],
    "checkpoint_bytes": ["Keys and values written to the checkpoint topic."],
}


class Metrics(Monitor, Collector):
    """Counters move only when a transaction commits, so they agree with the topics."""

    def __init__(self) -> None:
        disable_created_metrics()
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def histogram(name: str, text: str, buckets: tuple[float, ...]) -> Histogram:
            return Histogram(f"wakeline_{name}_seconds", text, buckets=buckets, registry=registry)

        # Plain numbers, as the library's counters take a lock for each of a transaction's dozen additions.
        self._totals: dict[str, defaultdict[str, float]] = {name: defaultdict(float) for name in _COUNTERS}
        registry.register(self)
        self._latency = histogram(
            "latency", "From a transaction's oldest input record to its commit.", _SHORT
        )
        self._commits = histogram("commit", "Time to write and commit one transaction.", _SHORT)
        self._restores = histogram("restore", "Time to restore one partition.", _LONG)
        # A series that first appears at 1 shows no increase, so alert rules would miss it.
        self._totals["rejects"].update(dict.fromkeys(get_args(Reason), 0))
        self._totals["problems"].update(dict.fromkeys(get_args(Problem), 0))

    def watch(self, status: Callable[[], Status]) -> None:
        self.registry.register(_StatusCollector(status))

    def committed(self, tally: Tally) -> None:
        totals = self._totals
        totals["fixes"][""] += tally.states + tally.rejects.total()
        totals["states"][""] += tally.states
        totals["skipped"][""] += tally.skipped
        totals["checkpoint_bytes"][""] += tally.checkpoint_bytes
        for name in ("rejects", "alerts", "annotator_seconds"):
            for label, amount in getattr(tally, name).items():
                totals[name][label] += amount
        self._commits.observe(tally.commit_seconds)
        if tally.latency is not None:
            self._latency.observe(tally.latency)

    def restored(self, seconds: float) -> None:
        self._restores.observe(seconds)

    def noticed(self, problem: Problem) -> None:
        self._totals["problems"][problem] += 1

    def collect(self) -> Iterator[Metric]:
        for name, (text, *labels) in _COUNTERS.items():
            family, totals = CounterMetricFamily(f"wakeline_{name}", text, labels=labels), self._totals[name]
            for label, total in totals.copy().items() if labels else [("", totals[""])]:
                family.add_metric([label] * len(labels), total)
            yield family


class _StatusCollector(Collector):
    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        sources, last_fixes = status.sources, {each.name: each.last_fix or 0 for each in status.sources}
        for name, text, value in (
            ("ready", "1 unless compiling, connecting or restoring.", status.waiting_for is None),
            ("live_tracks", "Tracks in memory.", status.live_tracks),
            ("held_fixes", "Fixes in the reorder window.", status.held_fixes),
            ("pairs", "Pairs of tracks that are being followed.", status.pairs),
            ("pair_delay_seconds", "The age of the oldest position not yet compared.", status.pair_delay),
            ("model_version", "Version of the model in use.", status.model_version),
        ):
            yield GaugeMetricFamily(f"wakeline_{name}", text, value)
        yield CounterMetricFamily(
            "wakeline_learnt_steps", "Steps learnt from, by all workers.", status.learnt_steps
        )
        yield CounterMetricFamily(
            "wakeline_refused_versions", "Versions that failed the guards.", status.refused_versions
        )
        for name, text, label, values in (
            ("lag", "Input offsets not yet committed.", "partition", status.lag),
            ("source_up", "1 unless it has a problem.", "source", {s.name: not s.problem for s in sources}),
            ("source_last_fix_seconds", "When its last fix came, or 0.", "source", last_fixes),
            ("model_info", "The model in use.", "id", {status.model_id: 1}),
            ("model_fit", "Mean log predictive density of recent steps, in nats.", "method", status.fit),
        ):
            family = GaugeMetricFamily(f"wakeline_{name}", text, labels=[label])
            for key, number in values.items():
                family.add_metric([str(key)], number)
            yield family
        text = "Distance of the learnt model from the published one, from 0 to 1."
        family = GaugeMetricFamily("wakeline_model_drift", text, labels=["method", "part"])
        for method, parts in status.drift.items():
            for part, distance in parts.items():
                family.add_metric([method, part], distance)
        yield family
