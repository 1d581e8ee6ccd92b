"""What a check says, and the commands that mend it."""

import shlex
import textwrap
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.printable import printable

_WIDTH, _INDENT = 100, " " * 8


class Finding(NamedTuple):
    """A `note` is no fault: something that could not be checked, or that only some deployments need."""

    level: Literal["ok", "note", "warn", "FAIL"]
    text: str
    commands: Sequence[str] = ()

    def __str__(self) -> str:
        text = textwrap.fill(
            printable(self.text),
            _WIDTH,
            initial_indent=f"  {self.level:6}",
            subsequent_indent=_INDENT,
            break_long_words=False,
            break_on_hyphens=False,
        )
        return "\n".join([text, *(f"{_INDENT}  {printable(command)}" for command in self.commands)])


def listed(words: Iterable[object]) -> str:
    *first, last = map(str, words)
    return f"{', '.join(first)} and {last}" if first else last


def tool(settings: KafkaSettings, name: str, *arguments: object) -> str:
    """A command line for one of the scripts that come with Kafka."""
    words = [f"kafka-{name}.sh", "--bootstrap-server", settings.bootstrap.split(",")[0].strip()]
    if settings.uses_tls or settings.sasl_mechanism:
        words += ["--command-config", "admin.properties"]
    return shlex.join([*words, *map(str, arguments)])


def configure(settings: KafkaSettings, topics: Iterable[str], change: str) -> list[str]:
    return [tool(settings, "configs", "--alter", "--topic", name, "--add-config", change) for name in topics]
