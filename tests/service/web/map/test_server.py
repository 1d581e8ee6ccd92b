import json
import socket
from urllib.parse import urlsplit

import pytest

from tests.service.web.stage import Stage, changes, request, state
from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.config.sections import Sources
from wakeline.service.errors import InputError
from wakeline.service.web.map import server
from wakeline.service.web.map.pace import Pace
from wakeline.service.web.map.scene import Scene

FORM = {"Content_Type": "application/x-www-form-urlencoded"}


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "map.example"])
@pytest.mark.parametrize("token", [None, " "])
def test_beyond_loopback_there_is_no_app_without_a_token(host, token):
    with pytest.raises(InputError, match="WAKELINE_TOKEN"):
        server.build_app(Scene(MapSettings(host=host, token=token), ""))


def test_the_token_comes_from_a_variable_or_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("WAKELINE_TOKEN", "from-variable")
    settings = Sources(flags={"host": "0.0.0.0"}).build(MapSettings)
    assert settings.secret() == "from-variable" and "from-variable" not in repr(settings)
    file = tmp_path / "token"
    with pytest.raises(InputError, match="cannot read"):
        MapSettings(token_file=file).secret()
    file.write_text("\n")
    with pytest.raises(InputError, match="empty"):
        MapSettings(token_file=file).secret()
    file.write_text("from-file\n")
    assert Sources(flags={"token_file": file}).build(MapSettings).secret() == "from-file"


def test_a_token_guards_everything_but_health():
    with Stage(token="sésame") as stage:
        stage.add([state("rhino")])
        lists = [f"/api/{name}" for name in ("alerts", "tracks", "animals", "zones", "words", "clusters.gpx")]
        for path in ("/", "/api/changes", "/api/track?id=rhino", "/api/setup", "/static/main.js", *lists):
            status, _, body = request(stage.address, path, Authorization="Bearer wrong", Cookie="a=b")
            assert status == 401 and b"rhino" not in body
        assert request(stage.address, "/api/trails", "POST", '["rhino"]')[0] == 401
        assert request(stage.address, "/healthz")[0] == 200
        assert request(stage.address, "/login", "POST", "token=wrong", **FORM)[0] == 401
        assert request(stage.address, "/login", "POST", b"token=\xff", **FORM)[0] == 401
        status, headers, _ = request(stage.address, "/login", "POST", "token=s%C3%A9same", **FORM)
        cookie = headers["Set-Cookie"]
        assert status == 303 and "HttpOnly" in cookie and "same;" not in cookie
        assert b"rhino" in request(stage.address, "/api/changes", Cookie=cookie.partition(";")[0])[2]
        assert b"rhino" in request(stage.address, "/api/changes", Authorization="Bearer sésame".encode())[2]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Host": "proxy.example"}, 200),
        ({"Origin": "https://proxy.example"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_other_sites_are_refused(headers, status):
    with Stage(allowed_hosts=("proxy.example",)) as stage:
        answer = request(stage.address, "/api/changes", **headers)
    assert answer[0] == status
    assert "default-src 'none'" in answer[1]["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/api/changes?version=x", None),
        ("/api/trails", "{"),
        ("/api/trails", json.dumps(["a"] * 1000)),
        ("/api/replay", '{"speed": -1}'),
        ("/api/replay", '{"speed": 1e999}'),
        ("/api/replay", '{"pause": true}'),
    ],
)
def test_bad_requests_change_nothing(path, body):
    pace = Pace(60, [60], False)
    with Stage(pace) as stage:
        assert request(stage.address, path, "POST" if body else "GET", body)[0] == 400
    assert pace == Pace(60, [60], False)


@pytest.mark.parametrize(
    "given",
    [
        ["tiles=https://tiles.example/{z}/{x}/{y}.png"],
        ["tiles=https://tiles.example/", "tiles_attribution=a"],
        ["tiles=https://tiles.example/{z}/{x}/{y}?key={key}", "tiles_attribution=a"],
        ["tiles=https://a; script-src */{z}/{x}/{y}", "tiles_attribution=a"],
    ],
)
def test_tiles_need_a_sound_address_and_a_credit(given):
    with pytest.raises(InputError, match="tiles"):
        Sources(assignments=given).build(MapSettings)


def test_a_taken_port_is_passed_over_unless_it_was_asked_for(monkeypatch):
    with Stage() as first:
        port = urlsplit(first.address).port
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        with Stage(port=None) as second:
            assert second.address != first.address and request(second.address, "/healthz")[0] == 200
        with pytest.raises(InputError, match="--port"), Stage(port=port):
            pass


def test_a_viewer_that_never_reads_holds_up_nobody():
    with Stage() as stage, socket.socket() as stalled:
        stage.add([state(f"{number:0>100}") for number in range(5000)])
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", urlsplit(stage.address).port))
        stalled.sendall(b"GET /api/changes HTTP/1.1\r\nHost: localhost\r\n\r\n" * 30)  # 25 MB of answers
        assert stalled.recv(12) == b"HTTP/1.1 200"
        for second in range(1, 6):
            stage.add([state("live", second)])
            assert changes(stage.address)["version"] == 5000 + second
