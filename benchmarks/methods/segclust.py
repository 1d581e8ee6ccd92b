"""Segmentation and segmentation-clustering: speed against peers, memory, and the paper's simulations."""

import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from tests.models.segclust import naive, reference
from tests.needs import SHARED
from wakeline.models import segment, segment_cluster, simulate_foraging, simulate_home_ranges, track_signals

PACKAGE_SECONDS = 158.0  # segclust2d 0.3.3 on sim_n1000, up to 30 segments and 2 to 4 clusters
RUNS = 500


def cpu_seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def ten_phases(rows: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.normal(np.repeat(rng.normal(0, 3, (10, 2)), rows // 10, axis=0))


def long_series() -> None:
    X = ten_phases(50_000)
    segment(X[:100], 10)
    seconds = cpu_seconds(lambda: segment(X, 10))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"segment, 50,000 rows, up to 50 segments: {seconds:.1f} s, {peak:.0f} MiB in all")


def against_ruptures() -> None:
    import ruptures

    X, found = ten_phases(1000), []
    peer = ruptures.Dynp("normal", min_size=10, jump=1)
    theirs = cpu_seconds(lambda: found.extend(peer.fit(X).predict(9)))
    ours = cpu_seconds(lambda: segment(X, 10, n_segments=10), 5)
    same = segment(X, 10, n_segments=10).breaks.tolist() == found[:-1]
    print(f"segment, 1,000 rows: {1e3 * ours:.1f} ms, {theirs / ours:.0f} times Dynp; same breaks: {same}")


def against_the_package() -> None:
    X = reference.series("sim_n1000")
    ours = cpu_seconds(lambda: segment_cluster(X, 10, max_segments=30), 3)
    print(f"segment_cluster, 1,000 rows: {ours:.2f} s, {PACKAGE_SECONDS / ours:.0f} times the package")
    for name in reference.NAMES:
        answer, truth = reference.answer(name, "segclust"), reference.true_states(name)
        sizes = answer["settings"]["ncluster"]
        found = segment_cluster(
            reference.series(name), answer["lmin_effective"], sizes, answer["Kmax_effective"]
        )
        theirs = reference.table(name, "segclust_labels")["cluster"].astype(int) - 1
        scores = naive.agreement(found.labels, truth), naive.agreement(theirs, truth)
        print(f"  {name}: {scores[0]:.1%} of rows right; the package {scores[1]:.1%}")


def the_papers_simulations() -> None:
    for name, design in (("centre", {}), ("size", {"centres": [(0, 0)] * 3, "turn_sds": [0.5, 0.7, 0.5]})):
        found = [segment(simulate_home_ranges(**design, seed=seed)[0], 45).n_segments for seed in range(RUNS)]
        print(
            f"home ranges that change in {name}: three phases in {found.count(3) / RUNS:.1%} of {RUNS} runs"
        )
    for noise in (0.2, 0.3, 0.4):
        scores = []
        for seed in range(100):
            positions, truth = simulate_foraging(noise, seed=seed)
            signals = track_signals(*positions.T)
            labels = segment_cluster(np.c_[signals.smoothed_speed, abs(signals.spatial_turn)], 10, 3).labels
            scores.append(np.mean(labels == truth))
        print(f"foraging with noise {noise}: a median of {np.median(scores):.1%} of rows right in 100 runs")


if __name__ == "__main__":
    long_series()  # first, so that the peak memory is its own
    against_ruptures()
    if SHARED.exists():
        against_the_package()
    the_papers_simulations()
