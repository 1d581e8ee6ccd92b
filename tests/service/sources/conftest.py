import asyncio
import inspect
import logging
import shutil
import subprocess

import pytest

from tests.needs import require
from tests.service.sources.hosting import SECRET


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """A folder with `ca.pem`, and `host.pem` and `host.key` for 127.0.0.1 as a server or a client."""
    require(shutil.which("openssl"), "making certificates needs openssl")
    folder = tmp_path_factory.mktemp("certificates")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -nodes"
    for rest in (
        "-subj /CN=authority -addext keyUsage=keyCertSign -keyout ca.key -out ca.pem",
        "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:false -subj /CN=host "
        "-addext subjectAltName=IP:127.0.0.1 -keyout host.key -out host.pem",
    ):
        subprocess.run(f"{request} {rest}".split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(autouse=True)
def no_secret_is_logged(caplog):
    """By any library, at any level."""
    caplog.set_level(logging.DEBUG)
    yield
    assert SECRET not in "".join(map(logging.Formatter().format, caplog.get_records("call")))


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Runs each `async def` test on a loop of its own."""
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    arguments = {name: pyfuncitem.funcargs[name] for name in inspect.signature(pyfuncitem.obj).parameters}
    asyncio.run(asyncio.wait_for(pyfuncitem.obj(**arguments), 180))
    return True
