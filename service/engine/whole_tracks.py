"""All the fixes and steps of a finished input at once, for training, hindsight and reports."""

import sys

import numpy as np

from wakeline.service.engine.profiles import Limits
from wakeline.service.engine.stages.admission import admit
from wakeline.service.engine.stages.gate import Gate, Passage
from wakeline.service.engine.store.track_table import NO_SLOT, TrackTable
from wakeline.service.records.fix_batch import FixBatch


def whole_tracks(fixes: FixBatch, limits: Limits) -> Passage:
    """The gate's verdicts as the engine would give them, except that no track expires."""
    table = TrackTable(sys.maxsize)
    gate = Gate(table, limits._replace(expire_after=np.inf))
    table.arrange(gate.groups(), lambda group: None)
    slots, _ = admit(fixes, table, None, np.inf)
    return gate.run(fixes, slots, np.flatnonzero(slots != NO_SLOT))
