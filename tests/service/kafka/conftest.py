import pytest

from tests.service.kafka.broker import bootstrap, prefix  # noqa: F401
from tests.service.kafka.harness import Site


@pytest.fixture
def site(bootstrap, prefix, tmp_path):  # noqa: F811
    with Site(bootstrap, prefix, tmp_path) as site:
        yield site
