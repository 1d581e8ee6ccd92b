"""Every command and example in the README and the guides runs, and prints what the page shows."""

import asyncio
import json
import re
import shutil
import sys
import threading
from contextlib import closing

import pytest

from tests.needs import ROOT, require
from tests.reader import follow, steps_of
from tests.service.kafka.broker import bootstrap, free_port, prefix  # noqa: F401
from tests.service.local.harness import Receiver
from tests.service.notify.receivers import Mailbox
from tests.service.sources.hosting import SECRET, serving
from tests.service.sources.movebank_server import Study
from tests.test_packaging import declared
from wakeline.service import EngineSettings

GUIDES = ROOT / "docs/guides"
NOT_RUN = {
    "python3 -m venv .venv && . .venv/bin/activate": "the tests run in such an environment",
    "pip install .": "it needs a package index; test_packaging.py checks what it installs",
    "make test": "it is what runs this test",
    "deploy/broker/broker.sh start": "the same script starts the tests' broker, which stands in",
}


def steps(page, **stand_ins):
    """With free ports in place of fixed ones, and a local stand-in for each address on the network."""
    text = page.read_text()
    for port in ("8050", "8060"):
        text = re.sub(rf"(?<=[ :]){port}\b", str(free_port()), text)
    for address, stand_in in stand_ins.items():
        assert address in text
        text = text.replace(address, stand_in)
    for command in NOT_RUN:
        text = re.sub(rf"^{re.escape(command)}( +#.*)?$", ":", text, flags=re.MULTILINE)
    found = steps_of(text)
    assert len(found) + sum(bool(step.output) for step in found) == text.count("```") / 2
    hosts = {host for step in found for host in re.findall(r"(?:tcp|https?|mailto)://([\w.]+)", step.code)}
    assert hosts <= {"127.0.0.1"}
    return found


@pytest.fixture
def movebank():
    """A study of one zebra, served on a thread of its own."""
    study = Study()
    study.add("Zuri", hours_ago=2)
    with closing(asyncio.new_event_loop()) as loop:
        server = serving(study)
        address = loop.run_until_complete(server.__aenter__())
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        yield study, f"http://{address}/direct-read"
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.run_until_complete(server.__aexit__(None, None, None))


def test_every_guide_is_followed_and_every_exception_is_needed():
    assert {page.stem for page in GUIDES.iterdir()} == {"harbour", "animals", "integration"}
    text = "".join(page.read_text() for page in (ROOT / "README.md", *GUIDES.iterdir()))
    assert all(f"\n{command}" in text for command in NOT_RUN)


def test_the_guides_import_only_what_a_plain_install_has():
    text = "".join(page.read_text() for page in GUIDES.iterdir())
    modules = set(
        re.findall(r"^(?:from|import) (\w+)", "".join(step.code for step in steps_of(text)), re.MULTILINE)
    )
    assert modules - {"wakeline", *sys.stdlib_module_names} <= declared() and "polars" in modules


def test_the_readme(tmp_path):
    follow(steps(ROOT / "README.md"), tmp_path)


def test_watching_a_harbour(tmp_path):
    def send_a_ship():
        receiver.accept()
        fix = {"track": "367000001", "lat": 40.6655, "lon": -74.0725, "speed": 0}
        receiver.send(fix | {"time": 1_700_000_000 + 60 * minute} for minute in range(40))

    with Mailbox() as mailbox, Receiver() as receiver:
        threading.Thread(target=send_a_ship, daemon=True).start()
        mail = re.search(r"127[\d.:]+", mailbox.url)[0]
        stand_ins = {"tcp://receiver:10110": receiver.url, "mail.example.org:25": mail}
        follow(steps(GUIDES / "harbour.md", **stand_ins), tmp_path)
        assert "wakeline can reach you" in mailbox.subjects()[0]


def test_watching_animals(tmp_path, movebank):
    study, address = movebank
    stand_ins = {"movebank://2911040": "movebank://7", "YOUR_NAME": "ada", "YOUR_PASSWORD": SECRET}
    follow(steps(GUIDES / "animals.md", **stand_ins), tmp_path, WAKELINE_MOVEBANK_URL=address)
    assert study.requests


def test_wiring_alerts(tmp_path, bootstrap, prefix):  # noqa: F811
    require(shutil.which("curl"), "the guide uses curl")
    stand_ins = {"127.0.0.1:9092": bootstrap, "trial": prefix}
    follow(steps(GUIDES / "integration.md", **stand_ins), tmp_path, WAKELINE_PORT="0")


def test_every_kind_of_alert_has_a_real_example(tmp_path):
    page = ROOT / "docs/reference/alerts.md"
    follow(steps(page), tmp_path)
    raised = [
        json.loads(line) for file in tmp_path.rglob("*.jsonl") for line in file.read_text().splitlines()
    ]
    sections = dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^#|\Z)", page.read_text(), re.MULTILINE | re.DOTALL))
    assert sections.keys() == EngineSettings().severities().keys()
    for kind, section in sections.items():
        shown = {line.removeprefix("> ") for line in section.splitlines() if line.startswith("> ")}
        messages = {alert["message"] for alert in raised if alert["kind"] == kind}
        assert shown and shown <= messages, f"{kind} reads otherwise now: {sorted(messages)[:5]}"
