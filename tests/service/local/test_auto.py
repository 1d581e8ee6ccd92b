"""`wakeline watch` with no model, over ships and animals together."""

from tests.service.engine.sets.streams import mixed
from wakeline.service.formats.messages.message_decoder import encode_fixes

QUICK = ("--off", "modes,fbtc,embc,segments", "--set", "learn_interval=0.2", "--set", "reorder_window=0")
QUICK += ("--set", "learn_every=1000000")  # or whether a trial beats the bundled model would depend on timing


def test_it_finds_models_and_keeps_them_through_a_kill(watch, receiver):
    lines = encode_fixes(mixed(hours=300, ship_steps=60))
    first = watch(receiver.url, *QUICK)
    receiver.accept()
    receiver.send(lines[:-200])
    first.says("'untyped/1h' now have")
    first.kill()

    second = watch(receiver.url, *QUICK).ready()
    receiver.accept()
    receiver.send(lines[-200:])
    second.has_committed(200)
    models = {state["track"][:4]: state["model"] for state in second.api("tracks")}
    assert models["deer"].startswith("wildlife-untyped-1h-") and models["2000"].startswith("vessel-")
    assert models["deer"].partition("@")[0] in second.api("words")["models"]
