"""Compiles every kernel that a worker calls, so that an image starts from the cache."""

import gc

from wakeline.service import Engine, EngineSettings, load_model, read_fixes, train
from wakeline.service.engine.pairs.warm_up import warm_up_pairs
from wakeline.service.formats.messages import plain_fixes
from wakeline.service.kafka.client import batches
from wakeline.service.offline.model_files import DATA

gc.set_threshold(200_000)  # the compiler makes many objects, and little garbage
batches.warm_up()
plain_fixes.warm_up()
zone = {
    "type": "Feature",
    "properties": {"name": "any", "radius": 1000},
    "geometry": {"type": "Point", "coordinates": [0, 0]},
}
Engine(load_model("auto"), EngineSettings(zones=zone), learn=True).warm_up()
warm_up_pairs(load_model("vessel"), EngineSettings())
train(read_fixes(DATA / "new-york-demo.csv.gz"))  # as `auto` will
