"""The limit: a bare aiokafka loop with no model. It decodes fixes and produces states, in transactions.

Usage: python -m benchmarks.limit BOOTSTRAP PREFIX EXAMPLE_STATE
"""

import asyncio
import sys
from typing import Any

import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer


class Fix(msgspec.Struct):
    track: str
    time: str
    lat: float
    lon: float
    speed: float | None = None
    course: float | None = None


async def main(bootstrap, prefix, example):
    # The example's fields after the fix's own, so that records are as large as wakeline's.
    rest = {
        name: value
        for name, value in msgspec.json.decode(example).items()
        if name not in Fix.__struct_fields__
    }
    state = msgspec.defstruct("State", [(name, Any) for name in (*Fix.__struct_fields__, *rest)])
    constants = tuple(rest.values())
    decode, encode = msgspec.json.Decoder(Fix).decode, msgspec.json.Encoder().encode
    consumer = AIOKafkaConsumer(
        f"{prefix}.fixes",
        bootstrap_servers=bootstrap,
        group_id=prefix,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
    )
    producer = AIOKafkaProducer(
        bootstrap_servers=bootstrap, transactional_id=f"{prefix}-limit", max_batch_size=900_000
    )
    async with consumer, producer:
        while True:
            fetched = await consumer.getmany(timeout_ms=500)
            if not fetched:
                continue
            async with producer.transaction():
                sent = []
                for source, records in fetched.items():
                    batch = producer.create_batch()
                    for record in records:
                        fix = decode(record.value)
                        value = encode(
                            state(fix.track, fix.time, fix.lat, fix.lon, fix.speed, fix.course, *constants)
                        )
                        while batch.append(key=record.key, value=value, timestamp=None) is None:
                            sent.append(
                                await producer.send_batch(
                                    batch, f"{prefix}.states", partition=source.partition
                                )
                            )
                            batch = producer.create_batch()
                    sent.append(
                        await producer.send_batch(batch, f"{prefix}.states", partition=source.partition)
                    )
                await asyncio.gather(*sent)
                await producer.send_offsets_to_transaction(
                    {source: records[-1].offset + 1 for source, records in fetched.items()}, prefix
                )


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
