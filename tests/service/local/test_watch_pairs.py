"""Pairs in `watch`."""

from tests.service.engine.pairs.scenes import OCEAN, throng
from tests.service.kafka.harness import annotated, assert_same_alerts
from tests.service.local.harness import Watches
from wakeline.service.formats.messages.message_decoder import encode_fixes


def test_a_kill_among_open_pairs_changes_no_alert(tmp_path):
    path, exact = tmp_path / "meetings.jsonl", ("--model", "vessel", "--no-learn")
    path.write_bytes(b"\n".join(encode_fixes(throng(1, OCEAN, 12, 360))))
    with Watches(tmp_path) as watch:
        first = watch(path, *exact, "--speed", 400).ready()
        first.until(
            lambda: first.metric("pairs") and first.metric("alerts_total", kind="close_quarters"), "pairs"
        )
        first.kill()
        before, second = len(watch.alerts()), watch(path, *exact)
        second.says("end of the input")
        assert any(alert["other"] for alert in watch.alerts()[before:])
        assert_same_alerts(watch.alerts(), annotated(path)[1])
