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
