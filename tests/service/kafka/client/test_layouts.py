import asyncio
import io
import random
import struct

import pytest

from tests.service.kafka.client.test_internals import REQUESTS
from wakeline.service.kafka.client import internals, layouts


def schemas():
    named = [getattr(getattr(internals, name.split(".")[0]), name.split(".")[1]) for name in REQUESTS]
    for request in [*named, internals.NextEpochRequest, internals.RightsRequest]:
        for form in request._CLASSES:
            yield from (form.SCHEMA, form.RESPONSE_TYPE.SCHEMA)


def value_for(field, rng):
    kind = getattr(field, "__name__", type(field).__name__)
    if kind == "Schema":
        return tuple(value_for(each, rng) for each in field.fields)
    if kind.startswith("Int"):
        return rng.getrandbits(int(kind[3:])) - 2 ** (int(kind[3:]) - 1)
    if kind == "Array":
        items = [value_for(field.array_of, rng) for _ in range(rng.randrange(3))]
        return rng.choice([None, items, items])
    texts = [None, "", "Ålesund"]
    choices = {"Boolean": [False, True], "Bytes": [None, b"", rng.randbytes(40)], "TaggedFields": [{}]}
    return rng.choice((choices | {"String": texts, "CompactString": texts})[kind])


def test_every_request_and_answer_is_written_and_read_as_the_library_does():
    rng = random.Random(1)
    for schema in list(schemas()) * 5:
        value, parts, read = value_for(schema, rng), [], []
        data = schema.encode(value)
        layouts.writer(schema)(value, parts)
        assert b"".join(parts) == data
        assert layouts.reader(schema)(b"head" + data + b"tail", 4, read) == 4 + len(data)
        assert read == [schema.decode(io.BytesIO(data))]


def test_an_answer_that_is_cut_short_anywhere_is_refused():
    schema = internals.fetch.FetchResponse_v11.SCHEMA
    data = schema.encode((0, 0, 0, [("topic", [(1, 0, 9, 9, 0, [(5, 6)], -1, b"batches")])]))
    for size in range(len(data)):
        with pytest.raises((ValueError, struct.error)):
            layouts.reader(schema)(data[:size], 0, [])


def test_answers_are_found_wherever_the_network_cuts_them():
    async def answered(rng):
        connection, stream, sent = internals.Connection("127.0.0.1", 1), b"", []
        fields = internals.fetch.FetchRequest(0, 1, 1, 1, []).prepare({1: (0, 11)})
        for number in range(4):
            sent.append([("topic", [(1, 0, 9, 9, 0, [], -1, rng.randbytes(rng.randrange(99)))])])
            frame = struct.pack(">i", number) + fields.RESPONSE_TYPE.SCHEMA.encode((0, 0, 0, sent[-1]))
            stream += struct.pack(">i", len(frame)) + frame
            connection._requests.append((number, fields, asyncio.get_running_loop().create_future()))
        answers = [answer for _, _, answer in connection._requests]
        while stream:
            size = rng.choice([1, 3, 50, 400])
            connection._receive(stream[:size])
            stream = stream[size:]
        assert [answer.result().topics for answer in answers] == sent

    for seed in range(30):
        asyncio.run(answered(random.Random(seed)))
