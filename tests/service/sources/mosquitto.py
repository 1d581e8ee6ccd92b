"""A real MQTT broker on loopback, with a listener of each kind."""

import getpass
import json
import os
import shutil
import socket
import subprocess

from paho.mqtt import publish

from tests.needs import require
from tests.service.kafka.broker import free_port, wait_for
from tests.service.sources.hosting import SECRET


class Mosquitto:
    """`open` and `ws` take anyone; `mqtt`, `mqtts` and `wss` want a password; `mutual` a certificate."""

    def __init__(self, folder, certificates):
        self._program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        require(self._program, "this needs the MQTT broker mosquitto")
        self._config, passwords = folder / "mosquitto.conf", folder / "passwords"
        subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "ranger", SECRET], check=True)
        anyone, user, web = ["allow_anonymous true"], [f"password_file {passwords}"], ["protocol websockets"]
        tls = [
            f"cafile {certificates}/ca.pem",
            f"certfile {certificates}/host.pem",
            f"keyfile {certificates}/host.key",
        ]
        # Without `socket_domain`, a WebSocket listener ignores an IPv4 address to bind to.
        web.append("socket_domain ipv4")
        listeners = {
            "open": anyone,
            "ws": web + anyone,
            "mqtt": user,
            "mqtts": tls + user,
            "wss": web + tls + user,
        }
        listeners["mutual"] = [*tls, *anyone, "require_certificate true"]
        self.ports = {name: free_port() for name in listeners}
        lines = [f"user {getpass.getuser()}", "per_listener_settings true", "log_dest none"]
        for name, options in listeners.items():
            lines += [f"listener {self.ports[name]} 127.0.0.1", *options]
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        def listens(port):
            assert self._process.poll() is None, "mosquitto ended"
            with socket.socket() as probe:
                return not probe.connect_ex(("127.0.0.1", port))

        self._process = subprocess.Popen([self._program, "-c", self._config])
        wait_for(lambda: all(map(listens, self.ports.values())), "mosquitto")

    def stop(self):
        self._process.kill()
        self._process.wait()

    def at(self, listener):
        return f"127.0.0.1:{self.ports[listener]}"

    def publish(self, topic, *values, retain=False):
        payloads = [value if isinstance(value, bytes) else json.dumps(value) for value in values]
        publish.multiple([(topic, each, 1, retain) for each in payloads], "127.0.0.1", self.ports["open"])
