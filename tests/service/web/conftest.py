import re

import pytest

from tests.needs import require
from tests.service.kafka.harness import Process
from tests.service.web.chromium import PATH, chromium
from tests.service.web.stage import Stage
from tests.service.web.viewer import Viewer


@pytest.fixture(scope="module")
def browser():
    # Not for the session: Playwright holds this thread's event loop while it runs.
    require(PATH, "the browser tests need chromium on PATH")
    with chromium() as running:
        yield running


@pytest.fixture
def stage(browser):
    with Stage() as running:
        yield running
        for context in browser.contexts:  # before their server goes
            context.close()


@pytest.fixture
def view(browser):
    """Opens an address. Any error in the console, or request to another server, fails the test."""
    viewers = []

    def open_page(address, also=(), **options):
        viewers.append((Viewer(browser, **options), (address, "data:", *also)))
        viewers[-1][0].page.goto(address)
        return viewers[-1][0]

    yield open_page
    for viewer, _ in viewers:
        viewer.page.context.close()
    for viewer, allowed in viewers:
        assert viewer.errors == []
        assert [url for url in viewer.requests if not url.startswith(allowed)] == []


@pytest.fixture
def start(tmp_path):
    """Runs a command of wakeline. With `serves`, it waits for the map and sets `address`."""
    processes = []

    def run(*arguments, env=None, serves=True):
        process = Process(arguments, tmp_path / f"{len(processes)}.log", env)
        processes.append(process)
        if serves:
            found = process.until(lambda: re.search(r"http://127\.0\.0\.1:\d+/", process.log), "an address")
            process.address = found[0]
        return process

    yield run
    for process in processes:
        process.kill()
