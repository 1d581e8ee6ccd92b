"""Flags of every command that talks to Kafka."""

from typing import Annotated

from typer import Option

Bootstrap = Annotated[
    str | None, Option("--bootstrap", metavar="HOST:PORT", help="Kafka's brokers. [default: 127.0.0.1:9092]")
]
Prefix = Annotated[
    str | None,
    Option("--prefix", metavar="NAME", help="Topics are NAME.fixes and so on. [default: wakeline]"),
]
HealthHost = Annotated[str | None, Option(metavar="ADDRESS", help="Where HTTP listens. [default: 127.0.0.1]")]
Partitions = Annotated[
    int | None, Option("--partitions", metavar="N", help="Of topics that have to be created. [default: 4]")
]
