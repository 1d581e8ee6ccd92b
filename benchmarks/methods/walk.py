"""The hidden-state walk: one EM pass against hmmlearn's, and coverage in the paper's two scenarios."""

import argparse
import time

import numpy as np
from hmmlearn.hmm import GaussianHMM

from tests.models.walk.scenarios import SCENARIOS, covered
from tests.simulated import OVERLAPPING
from wakeline.models import HiddenWalk
from wakeline.models.walk.fitting.search import em_pass
from wakeline.models.walk.observations import observe

PASSES = 10


def fastest(work):
    seconds = []
    for _ in range(5):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def speed(rows):
    gaits = OVERLAPPING
    truth = HiddenWalk.from_parameters(
        gaits.transition, gaits.shape, np.divide(gaits.speed, gaits.shape), gaits.kappa
    )
    walk = truth.simulate(rows)
    data, _ = observe(walk.length, walk.heading, None, None, None, False, 0)
    ours = fastest(lambda: [em_pass(truth._fitted(), data, True) for _ in range(PASSES)])
    print(f"n={rows:,}: wakeline {ours / PASSES / rows * 1e9:.0f} ns an observation", end="")
    features = np.column_stack([walk.length, np.cos(np.diff(walk.heading, prepend=0))])
    for implementation in ("log", "scaling"):
        peer = GaussianHMM(3, n_iter=1, tol=-np.inf, implementation=implementation, random_state=0).fit(
            features
        )
        peer.init_params, peer.n_iter, peer.monitor_.n_iter = "", PASSES, PASSES
        theirs = fastest(lambda peer=peer: peer.fit(features))
        print(f"; {theirs / ours:.1f} times hmmlearn ({implementation})", end="")
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500, help="simulations of each scenario")
    parser.add_argument("--scenarios", type=int, nargs="*", default=SCENARIOS)
    arguments = parser.parse_args()
    for rows in (20_000, 200_000):
        speed(rows)
    for scenario in arguments.scenarios:
        wald, profiled, steps = zip(
            *(covered(scenario, seed, True) for seed in range(arguments.runs)), strict=True
        )
        print(f"scenario {scenario}, {np.mean(steps):.0f} steps on average: transitions, scales, kappas")
        print(f"  Wald    {np.mean(wald, axis=0)}\n  profile {np.mean(profiled, axis=0)}", flush=True)


if __name__ == "__main__":
    main()
