"""An example consumer: posts each alert to a webhook, at least once and in order for each track.

    WEBHOOK_URL=https://example.org/hook python deploy/webhook.py 127.0.0.1:9092 wakeline.alerts

An alert's `id` goes along as `Idempotency-Key`, so the receiver can drop a repeat.
"""

import asyncio
import json
import os
import sys

import aiohttp
from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError


async def deliver(session: aiohttp.ClientSession, url: str, alert: dict) -> None:
    pause = 0.5
    while True:
        try:
            async with session.post(url, json=alert, headers={"Idempotency-Key": alert["id"]}) as answer:
                if answer.ok:
                    return None
                if answer.status in (400, 413, 422):  # about this alert, so a retry would block the rest
                    return print(f"The webhook refused alert {alert['id']}: {answer.status}", file=sys.stderr)
                problem = f"status {answer.status}"
        except (aiohttp.ClientError, TimeoutError) as error:
            problem = type(error).__name__  # its text may hold the address, which is often a secret
        print(f"Trying again in {pause} s after {problem}", file=sys.stderr)
        await asyncio.sleep(pause)
        pause = min(2 * pause, 30)


async def forward(bootstrap: str, topic: str, url: str) -> None:
    consumer = AIOKafkaConsumer(
        topic,
        bootstrap_servers=bootstrap,
        group_id=f"{topic}.webhook",
        isolation_level="read_committed",  # or it would also see alerts of aborted transactions
        auto_offset_reset="earliest",
        enable_auto_commit=False,
    )
    async with consumer, aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(30)) as session:
        async for record in consumer:
            await deliver(session, url, json.loads(record.value))
            try:
                await consumer.commit()
            except KafkaError as error:
                print(f"The last alert may be sent again: {error}", file=sys.stderr)


if __name__ == "__main__":
    if len(sys.argv) != 3 or "WEBHOOK_URL" not in os.environ:
        sys.exit(__doc__)
    asyncio.run(forward(sys.argv[1], sys.argv[2], os.environ["WEBHOOK_URL"]))
