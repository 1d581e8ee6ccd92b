import gc
import os

import pytest
from hypothesis import HealthCheck, settings

gc.set_threshold(200_000)  # as the commands do
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_settings_from_the_shell(monkeypatch):
    for name in list(os.environ):
        if name.startswith("WAKELINE_") and not name.startswith("WAKELINE_TEST"):
            monkeypatch.delenv(name)


def pytest_collection_modifyitems(items):
    """The files that take minutes go first, so that the quick ones keep every core busy until the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/service/kafka", "tests/test_guides")))
