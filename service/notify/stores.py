"""What delivery needs of a store. Kafka is one, and the database of `watch` is another."""

from collections.abc import Mapping
from typing import Protocol

Cursor = dict[int, int]  # how far each partition has been read
Changes = Mapping[str, bytes | None]  # None removes a key


class Outbox(Protocol):
    """One target's view of the committed alerts, and a small table of its own.

    A store waits out its own passing faults. Whatever it raises ends the command.
    """

    async def load(self) -> Mapping[str, bytes]:
        """The table as it was last saved."""

    async def save(self, changes: Changes) -> None:
        """All or none of them, and never before earlier ones."""

    async def read(self, cursor: Cursor | None, since: float) -> tuple[list[bytes], Cursor | None]:
        """Some of the next alerts, and the cursor after them. It does not wait for any.

        With no cursor, it starts at those committed at the time `since`.
        """
