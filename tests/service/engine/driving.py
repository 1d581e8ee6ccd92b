"""Ways to run an engine and compare what comes out."""

from collections import defaultdict
from functools import cache

import msgspec
import numpy as np

from wakeline.kernels.codecs.packed import unpack
from wakeline.models.registry import annotators
from wakeline.service import Engine, EngineSettings, load_model


@cache
def vessel():
    return load_model("vessel")


def only(*methods, **settings):
    return EngineSettings(
        off=tuple(name for name in (*annotators(), "pairs") if name not in methods), **settings
    )


class Topic(dict):
    """A compacted topic."""

    def write(self, engine):
        """Returns the bytes written."""
        keys, values = map(unpack, engine.checkpoint())
        for key, value in zip(keys, values, strict=True):
            if value:
                self[key] = value
            else:
                self.pop(key, None)
        return sum(map(len, keys + values))


def run(model, fixes, settings=None, cuts=(), restart=False):
    """Each track's states, alerts and rejects, by (kind, track). `restart` restores after every batch."""
    engine, topic, found = Engine(model, settings), Topic(), defaultdict(list)
    for rows in np.split(np.arange(len(fixes)), sorted(cuts)):
        states, alerts, rejects = engine.process(fixes.take(rows))
        for track, state in zip(states.track, unpack(states.json()), strict=True):
            found["state", track].append(state)
        for kind, records in (("alert", alerts), ("reject", rejects)):
            for record in records:
                found[kind, record.track].append(msgspec.json.encode(record))
        if restart:
            topic.write(engine)
            engine = Engine(model, settings)
            assert engine.restore(topic)[1:] == ([], [])
    return dict(found)


def kinds(alerts):
    return [alert.kind for alert in alerts]


def reasons(rejects):
    return [reject.reason for reject in rejects]
