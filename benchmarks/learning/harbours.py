"""A model trained on one harbour learns on the other, and is compared with one trained there afresh."""

from functools import cache

import numpy as np

from benchmarks.accuracy.quality import SHARED, WALK_ONLY, scored
from benchmarks.learning.voyages import ALONE, learnt
from wakeline.models.walk.fitting.likelihood import run_filter
from wakeline.service import annotate, load_model, read_fixes, train
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.engine.wiring import build_annotators

NEW_YORK, VIRGINIA = "new-york-week", "virginia-beach"


def path(name):
    return SHARED / "data" / "ais" / f"{name}.csv.gz"


@cache
def harbour(name):
    return read_fixes(path(name)).in_time_order()


def trained(fixes, directions=True, seed=0):
    settings = ALONE.model_copy(update={"methods": {"modes": {"directions": directions}}})
    return train(fixes, 60, "vessel", seed=seed, settings=settings)


def surprise(model, fixes, rows=slice(None)):
    return float(np.nanmean(annotate(fixes, model, ALONE).states.values["surprise"][rows]))


def surprises(start, fixes, directions=True, seed=0, unseen=False):
    """Frozen, trained afresh and learnt: on all the fixes, or on a last third that none of them has seen."""
    cut = 2 * len(fixes) // 3
    seen, judged = (fixes.take(slice(cut)), slice(cut, None)) if unseen else (fixes, slice(None))
    return [
        surprise(model, fixes, judged)
        for model in (start, trained(seen, directions, seed), learnt(start, seen))
    ]


def walk_surprise(model, fixes):
    """Minus the walk's log likelihood, a step."""
    steps = whole_tracks(fixes, limits_for("vessel", 60, WALK_ONLY)).batch.steps
    walk = next(each for each in build_annotators(model, WALK_ONLY) if each.name == "walk")
    data, _ = walk._observe(steps)
    return -run_filter(walk._walk, data).log_likelihood / len(steps)


def walk_surprises(start, fixes, unseen=False):
    """Frozen, trained afresh and learnt, as `surprises` has them."""
    cut = 2 * len(fixes) // 3
    seen, judged = (fixes.take(slice(cut)), fixes.take(slice(cut, None))) if unseen else (fixes, fixes)
    models = start, train(seen, 60, "vessel", settings=WALK_ONLY), learnt(start, seen, WALK_ONLY)
    return [walk_surprise(model, judged) for model in models]


def stops_caught(model, name, learn):
    alerts = annotate(harbour(name), model, WALK_ONLY, learn=learn).alerts
    return scored("score_alerts.py", path(name), alerts, {"state_change"})


def gained(frozen, fresh, after_learning):
    return (frozen - after_learning) / (frozen - fresh)


def show(name, found):
    frozen, fresh, after_learning = found
    share = f"{gained(*found):.0%} of the gain" if frozen - fresh > 0.03 else "training afresh gains nothing"
    print(f"  {name:44} {frozen:6.3f} {fresh:6.3f} {after_learning:6.3f}   {share}", flush=True)


def main():
    for source, name in ((NEW_YORK, VIRGINIA), (VIRGINIA, NEW_YORK)):
        fixes = harbour(name)
        print(f"Trained on {source}, learning on {name}: surprise when frozen, trained afresh, and learnt")
        for directions, kind in ((True, "modes with courses"), (False, "modes in the own frame")):
            start = trained(harbour(source), directions)
            show(f"{kind}, all fixes", surprises(start, fixes, directions))
            show(f"{kind}, an unseen last third", surprises(start, fixes, directions, unseen=True))
            others = [surprise(trained(fixes, directions, seed), fixes) for seed in (1, 2, 3)]
            print(f"  {'    afresh with three other seeds':44}", *(f"{each:6.2f}" for each in others))
        start = train(harbour(source), 60, "vessel", settings=WALK_ONLY)
        show("the walk, all steps", walk_surprises(start, fixes))
        show("the walk, an unseen last third", walk_surprises(start, fixes, unseen=True))
        for label, learn in (("frozen", False), ("learning", True)):
            print(
                f"  stops and departures, {label}:",
                {k: float(v) for k, v in stops_caught(start, name, learn).items()},
            )
    for name in (NEW_YORK, VIRGINIA):
        print(f"The bundled model on {name}, which it was trained on")
        bundled = load_model("vessel")
        show("against modes with courses, trained afresh", surprises(bundled, harbour(name)))
        counts = [annotate(harbour(name), bundled, ALONE, learn=each).alerts for each in (False, True)]
        print(
            "  anomalies when frozen, and learning:",
            *(sum(a.kind == "anomaly" for a in each) for each in counts),
        )


if __name__ == "__main__":
    main()
