import pytest

from tests.kafka.broker import bootstrap, prefix  # noqa: F401
from tests.kafka.harness import Site


@pytest.fixture
def site(bootstrap, prefix, tmp_path):  # noqa: F811
    with Site(bootstrap, prefix, tmp_path) as site:
        yield site
