import pytest

from tests.service.notify.receivers import Hook, Mailbox


@pytest.fixture
def hook():
    with Hook() as running:
        yield running


@pytest.fixture
def mailbox():
    with Mailbox() as running:
        yield running
