"""A webhook and a mail server on loopback, and alerts to send them."""

import email
import email.policy
import json
import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import msgspec
from aiosmtpd.controller import Controller
from standardwebhooks import Webhook

from tests.service.kafka.broker import free_port
from wakeline.service import Alert

SECRET = "whsec_" + "c2VjcmV0" * 4
TIME = "2024-03-05T06:07:00Z"


def warning(id_, **fields):
    usual = {"id": id_, "kind": "adrift", "track": f"ship-{id_}", "time": TIME, "detected": TIME}
    usual |= {"lat": 40.6, "lon": -74.04, "before": {}, "after": {"cleared": False}, "model": "vessel@0"}
    return Alert(**usual | {"message": f"{id_} is adrift.", "severity": "warning", "episode": id_} | fields)


def all_clear(opener, **fields):
    ended = {"id": f"{opener.id}-end", "after": {"cleared": True}, "message": f"{opener.id} is under way."}
    return msgspec.structs.replace(opener, **ended | fields)


class Post(NamedTuple):
    headers: dict
    body: bytes
    time: float
    status: int

    @property
    def json(self):
        return json.loads(self.body)

    def verified(self, secret=SECRET):
        return Webhook(secret).verify(self.body, self.headers)


class Hook(ExitStack):
    """`answer` takes a post's JSON, and gives a status, or a status and headers."""

    def __init__(self, answer=lambda _: 200, port=0):
        super().__init__()
        self.answer, self.posts, hook = answer, [], self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                answer = hook.answer(json.loads(body))
                status, headers = (answer, {}) if isinstance(answer, int) else answer
                hook.posts.append(Post(dict(self.headers), body, time.monotonic(), status))
                self.send_response(status)
                for name, value in ({"Content-Length": "0"} | headers).items():
                    self.send_header(name, value)
                self.end_headers()

            def log_message(self, *_):
                pass

        server = self.enter_context(ThreadingHTTPServer(("127.0.0.1", port), Handler))
        server.handle_error = lambda *_: None  # a sender that was killed
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        self.callback(server.shutdown)
        self.place = f"127.0.0.1:{server.server_port}"
        self.url = f"http://{self.place}/hook/t0ps3cret"

    def taken(self):
        return [post.json["id"] for post in self.posts if post.status == 200]


class Mailbox(ExitStack):
    """It knows of no user called nobody, and refuses mail that speaks of spam."""

    def __init__(self, **options):
        super().__init__()
        self.mails = []
        server = Controller(self, "127.0.0.1", free_port(), ready_timeout=60, **options)
        server.start()
        self.callback(server.stop)
        self.url = f"mailto://127.0.0.1:{server.port}?from=wakeline@example.org&to=watch@example.org"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        if "spam" in mail["Subject"]:
            return "554 Refused"
        self.mails.append(mail)
        return "250 OK"

    def subjects(self):
        return [mail["Subject"] for mail in self.mails]
