"""FBTC: agreement with the traj package and the truth, and the cost of 50,000 curves.

python -m benchmarks.methods.fbtc
"""

import resource
import time

import numpy as np

from tests.models.fbtc.reference import curves, table
from tests.models.fbtc.simulated import shapes
from tests.models.modes.simulated import matched
from wakeline.models import FBTC, measures


def main():
    for name in ("pkg_trajdata", "sim_curves"):
        expected, clusters = table(f"{name}_measures"), table(f"{name}_clusters")
        rows = expected["id"].to_numpy() - 1
        gap = np.abs(measures(*curves(name))[rows] - expected.drop("id", "mid_index").to_numpy()).max()
        truth, theirs = (
            np.unique(clusters[column], return_inverse=True)[1] for column in ("true_group", "cluster_seed1")
        )
        ours = matched(truth, FBTC(4).fit(*curves(name)).labels_[rows])[0]
        print(f"{name}: measures within {gap:.0e}; {ours:.1%} right, traj {matched(truth, theirs)[0]:.1%}")
    for noise in (0.05, 0.5):
        values, times, truth = shapes(50_000, noise)
        started = time.process_time()
        model = FBTC(4).fit(values, times)
        seconds, peak = (
            time.process_time() - started,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        )
        print(
            f"50,000 curves, noise {noise}: {seconds:.1f} CPU s, peak {peak:.0f} MB, "
            f"{matched(truth, model.labels_)[0]:.1%} right"
        )


if __name__ == "__main__":
    main()
