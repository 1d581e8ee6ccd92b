"""Compiles every kernel that a worker calls, so that an image starts from the cache."""

from wakeline.service import Engine, load_model
from wakeline.service.kafka.client import batches

batches.warm_up()
Engine(load_model("vessel"), learn=True).warm_up()
