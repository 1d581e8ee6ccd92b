"""The engine's own thread changes nothing but the time taken."""

import threading

import pytest

from wakeline.service.formats import threads as threads_module
from wakeline.service.formats.files.reading import stream_fixes
from wakeline.service.offline import annotation
from wakeline.service.offline.model_files import DATA, load_model


@pytest.mark.parametrize("learn", [False, True])
def test_batches_worked_ahead_give_what_they_give_in_turn(monkeypatch, learn):
    monkeypatch.setattr(threads_module, "usable_cores", lambda: 2)
    reads = list(stream_fixes([DATA / "new-york-demo.csv.gz"], batch_size=1000))
    in_turn, ahead = (annotation.Run(load_model("vessel"), None, learn) for _ in range(2))
    threads, kinds = threading.active_count(), set()
    marked = [(fixes, [number]) for number, (fixes, _) in enumerate(reads)]
    for (fixes, mark), (result, unread) in zip(marked, ahead.process_each(marked), strict=True):
        expected = in_turn.process(fixes)
        assert result.states.json().data.tobytes() == expected.states.json().data.tobytes()
        assert (result.alerts, result.rejects, unread) == (expected.alerts, expected.rejects, mark)
        assert mark == [0] or threading.active_count() > threads
        kinds |= {alert.kind for alert in result.alerts}
    assert ahead.finish() == in_turn.finish()
    assert {"stay", "close_quarters"} <= kinds
