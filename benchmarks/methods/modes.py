"""Movement modes: accuracy on the paper's plan of simulation, and the cost of a pass and of the live filter.

python -m benchmarks.methods.modes [accuracy] [pass] [live]
"""

import sys
import time
import warnings

import numpy as np

from tests.models.modes.simulated import matched, paper_design, random_design, simulate
from tests.models.modes.voyages import fleet, sail, steady, wandering
from wakeline.models import MovementModes
from wakeline.models.modes.fitting import mixture
from wakeline.models.modes.series import prepare


def least_seconds(work, repeats=5):
    work()
    best = np.inf
    for _ in range(repeats):
        started = time.process_time()
        work()
        best = min(best, time.process_time() - started)
    return best


def accuracy():
    for name, designs in (
        ("one design", [paper_design()] * 10),
        ("random designs", map(random_design, range(60))),
    ):
        rows = []
        for seed, design in enumerate(designs):
            truth, started = simulate(design, seed=seed), time.process_time()
            model = MovementModes(min_duration=10 * design.interval, seed=seed).fit(*truth.data)
            seconds = time.process_time() - started
            # A track that never leaves the shared mode could be on either route.
            telling = np.bincount(truth.track, truth.mode > 0) > 0
            routes = (
                matched(truth.route[telling], model.clusters_[telling])[0] == 1 and model.clusters_.max() == 1
            )
            rising = (np.diff(model.elbo_trace_) >= 0).all()
            rows.append(
                (matched(truth.mode, model.labels_)[0], len(model.mean_) == 3, routes, rising, seconds)
            )
        right, three, routes, rising, seconds = np.transpose(rows)
        print(
            f"{name}, {len(rows)} runs: modes right {right.mean():.2%} (least {right.min():.2%}); "
            f"three modes in "
            f"{three.sum():.0f}, both routes right in {routes.sum():.0f}, "
            f"ELBO never fell in {rising.sum():.0f}; "
            f"median fit {np.median(seconds):.1f} s"
        )


def one_pass(rows=50_000, modes=90, clusters=30):
    from sklearn.mixture import BayesianGaussianMixture

    rng = np.random.default_rng(0)
    # Overlapping modes and shuffled rows: the kernel can skip almost nothing.
    velocity = rng.normal(0, 3, (modes, 2))[rng.integers(modes, size=rows)] + rng.normal(size=(rows, 2))
    series = prepare(velocity, np.arange(rows), np.arange(rows) // 376).series
    start = mixture.fit_mixture(series, modes, clusters, 1, rng)
    posterior, spans = start.posterior, mixture.whole_tracks(series)
    ours = least_seconds(lambda: mixture.local_step(posterior, series.velocity, spans, start.membership))

    def peer(passes):
        model = BayesianGaussianMixture(n_components=modes, max_iter=passes, tol=0, init_params="random")
        return least_seconds(lambda: model.fit(velocity), 1)

    with warnings.catch_warnings(action="ignore"):
        theirs = (peer(6) - peer(1)) / 5
    print(
        f"one pass, {modes} modes: {ours / rows * 1e6:.2f} us a row; "
        f"scikit-learn {theirs / rows * 1e6:.1f}; {theirs / ours:.0f} times"
    )


def live(tracks=2000, minutes=60):
    from wakeline.service import Engine, load_model
    from wakeline.service.config.engine_settings import EngineSettings
    from wakeline.service.engine.wiring import build_annotators

    rng, model = np.random.default_rng(0), load_model("vessel")
    settings = EngineSettings(off=tuple(set(model.methods) - {"modes", "fbtc"}))
    plans = [wandering(steady(rng.uniform(1, 10), rng.uniform(0, 360), minutes), 0.5, rng) for _ in range(50)]
    for interval in (60, 10):
        fixes = fleet(
            sail(f"ship {n}", plans[n % 50], interval, start=1.7e9 + n % 60, seed=n) for n in range(tracks)
        )
        batches = [fixes.take(slice(start, start + 5000)) for start in range(0, len(fixes), 5000)]
        for learn in (False, True):
            runs = []
            for _ in range(4):
                engine = Engine(model, settings, learn=learn, timer=time.process_time)
                for batch in batches:
                    engine.process(batch)
                runs.append(engine.seconds)
            costs = {name: min(run[name] for run in runs) / len(fixes) * 1e6 for name in runs[0]}
            print(
                f"live, fixes {interval} s apart, learning {learn}: "
                + ", ".join(f"{k} {v:.2f} us a fix" for k, v in costs.items())
            )
    print(
        f"building both annotators: {least_seconds(lambda: build_annotators(model, settings)) * 1e3:.1f} ms"
    )


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "pass": one_pass, "live": live}
    for part in sys.argv[1:] or parts:
        parts[part]()
