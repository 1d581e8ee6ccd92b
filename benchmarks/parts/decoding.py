"""CPU time to decode a fix of each shape into columns, beside the standard library parsing the same bytes.

python -m benchmarks.parts.decoding
"""

import json
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

import msgspec

from tests.service.formats.examples import KNOWN, LIVE, SENTENCE, T
from wakeline.service.formats.messages.message_decoder import MessageDecoder
from wakeline.service.records.reject import Source

COUNT = 5000
ROUNDS = 30


def microseconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return (time.process_time() - start) / COUNT * 1e6


def parse_all(values: list[bytes]) -> list[object]:
    return list(map(json.loads, values))


def streams() -> dict[str, list[bytes]]:
    epoch = [
        {"track": f"244{n:06}", "time": T + n, "lat": 51.95123, "lon": 4.05321, "speed": 5.1, "course": 271.5}
        for n in range(COUNT)
    ]
    iso = [fix | {"time": f"{datetime.fromtimestamp(T + n, UTC):%FT%TZ}"} for n, fix in enumerate(epoch)]
    aliases = [
        {
            "mmsi": 244000000 + n,
            "time": fix["time"],
            "lat": 51.95123,
            "lon": 4.05321,
            "sog": 9.9,
            "cog": 271.5,
        }
        for n, fix in enumerate(iso)
    ]
    faults = ({"time": "17:42.0"}, {"lat": "north"}, {"track": None})
    faulty = [fix | faults[n // 1000 % 3] if n % 1000 == 500 else fix for n, fix in enumerate(iso)]
    records = {
        "contract, epoch times": epoch,
        "contract, ISO times": iso,
        "contract, ISO times and mmsi, sog, cog": aliases,
        "contract, ISO times, 1 in 1,000 bad": faulty,
    }
    for name in (
        "aisstream",
        "Digitraffic",
        "BarentsWatch",
        "AIS-catcher",
        "gpsd TPV",
        "Traccar",
        "Gundi",
        "GeoJSON",
    ):
        records[name] = [KNOWN[name][0]] * COUNT
    return {name: list(map(msgspec.json.encode, stream)) for name, stream in records.items()} | {
        "NMEA": [SENTENCE.encode()] * COUNT
    }


def main() -> None:
    work: dict[tuple[str, str], Callable[[], object]] = {}
    for name, values in streams().items():
        work[name, "ours"] = decode = partial(MessageDecoder().decode, values, range(COUNT), Source(), **LIVE)
        assert len(decode().fixes) > 0.99 * COUNT
        if name != "NMEA":
            work[name, "peer"] = partial(parse_all, values)
    # Taking turns gives each stream its share of the machine's quiet moments.
    rounds = [{key: microseconds(run) for key, run in work.items()} for _ in range(ROUNDS)]
    best = {key: min(times[key] for times in rounds) for key in work}
    print(f"{'stream':42} us a fix   of json.loads")
    for (name, whose), ours in best.items():
        if whose == "ours":
            ratio = f"{ours / best[name, 'peer']:.2f}" if (name, "peer") in best else ""
            print(f"{name:42} {ours:8.2f}   {ratio}")


if __name__ == "__main__":
    main()
