"""Movement modes at the size of the paper's AIS study: 18,603 tracks, 7 million fixes, 90 modes, 30 clusters.

python -m benchmarks.methods.modes_scale [TRACKS]
"""

import resource
import sys
import time

import numpy as np

from tests.models.modes.simulated import Design, matched, simulate
from wakeline.models import MovementModes


def shipping_lanes(rng):
    """72 modes on four rings of speed, and 24 routes of three modes each."""
    speed, angle = np.repeat([4.0, 6.0, 8.5, 11.0], 18), np.tile(np.arange(18) * np.pi / 9, 4)
    mean = speed[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    rate = rng.uniform(0.003, 0.01, 72)
    recall = rate[:, None, None] * np.array([[[1, -spin], [spin, 1]] for spin in rng.normal(0, 0.4, 72)])
    diffusion = (rng.uniform(0.2, 0.4, 72) * np.sqrt(2 * rate))[:, None, None] * np.eye(2)
    return Design(
        mean, recall, diffusion, rng.permutation(72).reshape(24, 3), np.full(72, 5000.0), rows=(200, 554)
    )


def main():
    tracks = int(sys.argv[1]) if len(sys.argv) > 1 else 18_603
    truth = simulate(shipping_lanes(np.random.default_rng(0)), tracks)
    started = time.process_time()
    model = MovementModes(max_modes=90, max_clusters=30).fit(*truth.data)
    seconds, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{len(truth.time):,} fixes: {seconds:.0f} CPU s; peak memory {peak:.2f} GB, the simulation included"
    )
    print(
        f"{len(model.elbo_trace_)} full passes after SVI; "
        f"{len(model.mean_)} modes, {len(model.weights_)} clusters"
    )
    print(
        f"modes right {matched(truth.mode, model.labels_)[0]:.2%}, "
        f"tracks right {matched(truth.route, model.clusters_)[0]:.2%}"
    )


if __name__ == "__main__":
    main()
