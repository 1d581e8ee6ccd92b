"""Writes the bundled `wildlife` model, from reasoned values and no data.

Usage: python tools/make_wildlife_model.py

The walk reads each step as one of five minutes (models/walk/rescaling.py), so its states are set by the
metres of such a step. Up to 25 m is GPS noise, and from about 90 m on is travel.
"""

from wakeline.kernels.walk import tuning
from wakeline.models.annotator import Saved
from wakeline.models.segclust.live_ranges import RangeParameters
from wakeline.models.units import DAY, MINUTE
from wakeline.models.walk.saved_walk import State, WalkParameters
from wakeline.service import Model, save_model
from wakeline.service.offline.model_files import BUNDLED

STEP, STAY = 5 * MINUTE, 0.8
# By name: the chance of no move, the mean and gamma shape of a move beyond the floor, and its persistence.
STATES = {
    "stationary": (0.3, 7.0, 1.2, 0.0),
    "local": (1e-3, 48.0, 5.0, 0.3),
    "travelling": (1e-6, 210.0, 1.3, 1.5),
}
# A middling home range. It only sets how much evidence a short shift needs.
RANGE = RangeParameters(radius=2000.0, memory=2 * DAY)


def wildlife_model() -> Model:
    states = tuple(
        State(
            name=name,
            share=1 / 3,
            still=still,
            shape=shape,
            scale=metres / shape / STEP,
            kappa=(kappa,),
            stray=0.2,
            transition=tuple(STAY if other == name else round((1 - STAY) / 2, 6) for other in STATES),
        )
        for name, (still, metres, shape, kappa) in STATES.items()
    )
    walk = WalkParameters(
        states=states,
        floor=tuning.STILL_METRES / STEP,
        turn_trust=tuning.TURN_TRUST,
        forgetting=tuning.FORGETTING,
        largest_kappa=tuning.GUARDED_KAPPA,
        evidence=0.0,
        any_interval=True,
    )
    return Model.named_by_content("wildlife", STEP, {"walk": walk, "ranges": RANGE, "immobile": Saved()})


if __name__ == "__main__":
    save_model(wildlife_model(), BUNDLED["wildlife"])
