"""Mistakes that are told before anything connects, in words that never repeat a secret."""

import pytest

from tests.service.sources.hosting import SECRET, Host
from wakeline.service.errors import InputError

KEY, TOKEN = {"aisstream_key": SECRET}, {"receiver_token": SECRET}


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        (f"ftp://a:{SECRET}@host", {}, "not a source"),
        (f"tcp://a:{SECRET}@host:1", {}, "tcp://HOST:PORT"),
        ("tcp://a..b:1", {}, "tcp://HOST:PORT"),
        ("aisstream://", {}, "WAKELINE_AISSTREAM_KEY"),
        ("aisstream://", {"aisstream_key_file": SECRET}, "aisstream_key_file names: No such file"),
        ("aisstream://", KEY | {"aisstream_url": "ws://example.org/"}, "encrypted"),
        ("aisstream://", KEY | {"source_ca_file": __file__}, "source_ca_file"),
        (f"aisstream://{SECRET}", KEY, "The key belongs in"),
        (f"aisstream://?key={SECRET}", KEY, "got 'key'"),
        (f"aisstream://?{SECRET}", KEY, "takes mmsi="),
        ("aisstream://52,3,51,4", KEY, "no such box"),
        ("aisstream://nan,3,51,4", KEY, "no such box"),
        ("aisstream://?mmsi=" + ",".join(map(str, range(51))), KEY, "50 ships"),
        ("digitraffic://?mmsi=#", {}, "mmsi=230"),
        ("digitraffic://helsinki", {}, "for every ship"),
        (f"mqtt://a:{SECRET}@host/t", {}, "list of processes"),
        (f"mqtt://a:{SECRET}/x@host/t", {}, "list of processes"),
        (f"mqtt://a:12/{SECRET}@host/t", {}, "list of processes"),
        ("mqtt://host", {}, "needs a topic"),
        ("wss://host/mqtt", {}, "topic=owntracks"),
        ("mqtt://host/a/#/b", {}, "no MQTT topic"),
        ("mqtt://a@host/t?password_file=/nowhere", {}, "password_file names"),
        ("mqtts://host/t", {"mqtt_cert_file": __file__}, "mqtt_cert_file"),
        (f"movebank://a:{SECRET}@7", {}, "Movebank ID"),
        ("movebank://7?sensor=sonar", {}, "one of gps"),
        ("movebank://7", {"movebank_username": "ada"}, "WAKELINE_MOVEBANK_PASSWORD"),
        ("movebank://7", {"movebank_password": SECRET}, "needs movebank_username"),
        ("movebank://7", {"movebank_url": "https://example.org", "movebank_interval": 5}, "a minute or more"),
        ("http://:8055", {}, "WAKELINE_RECEIVER_TOKEN"),
        (f"https://example.org/a.csv?key={SECRET}", TOKEN, "download it first"),
        ("https://:8055", TOKEN, "receiver_cert_file"),
        ("udp://:9 udp://127.0.0.1:9", {}, "given twice"),
    ],
)
def test_a_mistake_is_named(source, settings, message):
    with pytest.raises(InputError, match=message) as error:
        Host(**settings).intake_of(*source.split())
    assert SECRET not in str(error.value)
