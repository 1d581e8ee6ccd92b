"""The peer: what a user would write on Quix Streams. Exactly-once, with a three-state filter for each track.

Usage: python -m benchmarks.peer BOOTSTRAP PREFIX STATE_FOLDER
"""

import math
import sys
from datetime import datetime

import numpy as np
from quixstreams import Application
from scipy.special import gammaln, i0

NAMES = ("stopped", "manoeuvring", "transit")
TRANSITION = np.array([[0.98, 0.02, 0.0], [0.04, 0.76, 0.2], [0.0, 0.1, 0.9]])
SHAPE, SCALE, KAPPA = np.array([1.0, 1.5, 3.5]), np.array([0.03, 0.6, 1.7]), np.array([0.1, 1.0, 8.0])
# The log density is this matrix times (1, log speed, speed, cos turn).
TERMS = np.column_stack(
    [-gammaln(SHAPE) - SHAPE * np.log(SCALE) - np.log(i0(KAPPA)), SHAPE - 1, -1 / SCALE, KAPPA]
)


def advance(fix, state):
    """Like wakeline, it runs the filter only when a fix closes a step, and answers every fix."""
    time = datetime.fromisoformat(fix["time"]).timestamp()
    last = state.get("track") or [time - 60, fix["course"], [1 / 3] * 3]
    probs = last[2]
    if time - last[0] >= 55:
        speed, turn = max(fix["speed"], 1e-3), math.radians(fix["course"] - last[1])
        densities = TERMS @ (1.0, math.log(speed), speed, math.cos(turn))
        joint = (probs @ TRANSITION) * np.exp(densities - densities.max())
        probs = (joint / joint.sum()).tolist()
        state.set("track", [time, fix["course"], probs])
    return fix | {"state": NAMES[probs.index(max(probs))], "probs": dict(zip(NAMES, probs, strict=True))}


def main(bootstrap, prefix, folder):
    app = Application(
        bootstrap,
        consumer_group=prefix,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        state_dir=folder,
        loglevel="WARNING",
    )
    app.dataframe(app.topic(f"{prefix}.fixes")).apply(advance, stateful=True).to_topic(
        app.topic(f"{prefix}.states")
    )
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
