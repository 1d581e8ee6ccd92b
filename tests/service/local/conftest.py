import pytest

from tests.service.local.harness import Receiver, Watches


@pytest.fixture
def watch(tmp_path):
    """Starts `wakeline watch` on this test's state folder."""
    with Watches(tmp_path) as watches:
        yield watches


@pytest.fixture
def receiver():
    with Receiver() as listening:
        yield listening
