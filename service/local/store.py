"""All that `watch` keeps, in one SQLite file. docs/using/watch.md describes the format."""

import errno
import fcntl
import os
import sqlite3
import threading
import time
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

import msgspec

from wakeline.service.errors import InputError, ServiceError, cause_of
from wakeline.service.records.alert import Alert

FORMAT = 1
FILE = "wakeline.sqlite"
_APPLICATION = int.from_bytes(b"wake")
_PAGE = 2000  # rows read at once, so that no reader holds up a commit for long
_SCHEMA = f"""
BEGIN;
CREATE TABLE records (shelf TEXT NOT NULL, key BLOB NOT NULL, value BLOB NOT NULL, UNIQUE (shelf, key));
CREATE TABLE alerts (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    stored REAL NOT NULL,
    severity TEXT NOT NULL,
    value BLOB NOT NULL
);
CREATE INDEX alerts_by_age ON alerts (severity, stored, id);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class Store:
    """Any thread may use it. With no folder it is a temporary file, which ends with the process."""

    def __init__(self, folder: Path | None) -> None:
        self._place = str(folder / FILE) if folder else "the temporary state"
        self._lock = threading.RLock()
        with ExitStack() as exits:
            if folder:
                exits.callback(os.close, _take_folder(folder))
            with self._explained():
                self._db = sqlite3.connect(
                    folder / FILE if folder else "", isolation_level=None, check_same_thread=False
                )
                exits.callback(self._db.close)
                self._prepare()
            self._exits = exits.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._exits.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """What is written inside is on the disk together when this ends, or not at all. They may nest."""
        with self._lock, self._explained():
            if self._db.in_transaction:
                yield
                return
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield

    def shelf(self, name: str) -> "Shelf":
        return Shelf(self, name)

    def add_alerts(self, alerts: Iterable[Alert]) -> list[Alert]:
        """Returns those that are new."""
        insert = "INSERT OR IGNORE INTO alerts (id, stored, severity, value) VALUES (?, ?, ?, ?)"
        with self.transaction():
            # Ages never go back with the clock, so an all-clear cannot expire before its opening alert.
            newest = self.read("SELECT stored FROM alerts ORDER BY number DESC LIMIT 1")
            now = max(time.time(), *(row[0] for row in newest), 0)
            return [
                alert
                for alert in alerts
                if self._db.execute(
                    insert, (alert.id, now, alert.severity, msgspec.json.encode(alert))
                ).rowcount
            ]

    def alerts_after(self, number: int, limit: int = _PAGE) -> list[tuple[int, bytes]]:
        """Each alert's number and JSON, in the order raised. Numbers rise, and are never given twice."""
        return self.read(
            "SELECT number, value FROM alerts WHERE number > ? ORDER BY number LIMIT ?", number, limit
        )

    def alert_pages(self) -> Iterator[list[bytes]]:
        """The JSON of every alert that is kept now."""
        number, last = 0, self.last_alert()
        while number < last and (page := self.alerts_after(number)):
            number = page[-1][0]
            yield [value for _, value in page]

    def last_alert(self) -> int:
        """The newest number given so far, or 0."""
        return sum(row[0] for row in self.read("SELECT seq FROM sqlite_sequence WHERE name = 'alerts'"))

    def last_alert_before(self, moment: float) -> int:
        """The number of the newest that was stored before then, or 0."""
        return self.read("SELECT coalesce(max(number), 0) FROM alerts WHERE stored < ?", moment)[0][0]

    def expire_alerts(self, before: float, most_info: int, spared: Container[str]) -> set[str]:
        """Remove those stored `before`, and `info` beyond the newest `most_info`. Returns their ids."""
        old = "SELECT id FROM alerts WHERE severity IN ('info', 'warning', 'critical') AND stored < ?"
        surplus = "SELECT id FROM alerts WHERE severity = 'info' AND stored <= ?"
        edge = "SELECT stored FROM alerts WHERE severity = 'info' ORDER BY stored DESC LIMIT 1 OFFSET ?"
        with self.transaction():
            rows = self.read(old, before)
            if edges := self.read(edge, most_info):
                rows += self.read(surplus, edges[0][0])
            gone = {alert for (alert,) in rows if alert not in spared}
            self.write("DELETE FROM alerts WHERE id = ?", zip(gone))
        return gone

    def read(self, query: str, *arguments: Any) -> list[Any]:
        with self._lock, self._explained():
            return self._db.execute(query, arguments).fetchall()

    def write(self, statement: str, rows: Iterable[tuple[Any, ...]]) -> None:
        with self.transaction():
            self._db.executemany(statement, rows)

    def _prepare(self) -> None:
        [(application,)], [(found,)] = self.read("PRAGMA application_id"), self.read("PRAGMA user_version")
        new = not self.read("SELECT 1 FROM sqlite_master LIMIT 1")
        if not new and application != _APPLICATION:
            raise InputError(f"{self._place} is another program's database; give --state another folder")
        if found > FORMAT:
            raise ServiceError(
                f"{self._place} has format {found}, and this release reads up to {FORMAT}. "
                "It is left as it is; upgrade wakeline, or give --state another folder"
            )
        self.read("PRAGMA journal_mode = WAL")
        # FULL syncs each commit, so an alert that was announced outlasts a power cut. macOS needs fullfsync.
        for pragma in (
            "synchronous = FULL",
            "fullfsync = ON",
            "wal_autocheckpoint = 16000",
            "cache_size = -8000",
        ):
            self.read(f"PRAGMA {pragma}")
        self.read(f"PRAGMA journal_size_limit = {96 << 20}")
        if new:
            self._db.executescript(_SCHEMA)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                advice = "it is damaged. Put back a copy, or move the folder aside to start afresh"
            elif code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                state = "full" if code == sqlite3.SQLITE_FULL else "full, over its quota or failing"
                advice = f"the disk is {state}. What was committed is safe: make room and start again"
            elif code == sqlite3.SQLITE_BUSY:
                advice = "another program is writing to it"
            else:
                advice = str(error)
            raise ServiceError(f"cannot use {self._place}: {advice}") from None


class Shelf(Mapping[bytes, bytes]):
    """Values by key, as a compacted topic holds them. They stay on the disk until they are asked for."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name

    def __getitem__(self, key: bytes) -> bytes:
        for (value,) in self._store.read(
            "SELECT value FROM records WHERE shelf = ? AND key = ?", self._name, key
        ):
            return value
        raise KeyError(key)

    def __iter__(self) -> Iterator[bytes]:
        """In the order of the keys."""
        return (key for key, _ in self.items())

    def items(self) -> Iterator[tuple[bytes, bytes]]:  # type: ignore[override]
        query = "SELECT key, value FROM records WHERE shelf = ? AND key >= ? ORDER BY key LIMIT 200"
        least = b""
        while page := self._store.read(query, self._name, least):
            yield from page
            least = page[-1][0] + b"\0"

    def __len__(self) -> int:
        return self._store.read("SELECT count(*) FROM records WHERE shelf = ?", self._name)[0][0]

    def update(self, records: Mapping[bytes, bytes] | Iterable[tuple[bytes, bytes]]) -> None:
        """The last value of a key counts, and an empty one deletes it."""
        name, latest = self._name, dict(records).items()
        with self._store.transaction():
            self._store.write(
                "DELETE FROM records WHERE shelf = ? AND key = ?",
                [(name, key) for key, value in latest if not value],
            )
            self._store.write(
                "INSERT INTO records VALUES (?, ?, ?) "
                "ON CONFLICT (shelf, key) DO UPDATE SET value = excluded.value",
                [(name, key, value) for key, value in latest if value],
            )


def _take_folder(folder: Path) -> int:
    """Lock it for as long as the descriptor is open. The system lets go however the process ends."""
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)  # positions of animals are not for every user
        lock = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else cause_of(error)
        kind = ServiceError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(f"cannot use {folder} as the state folder: {cause}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(lock)
        if isinstance(error, BlockingIOError):
            raise ServiceError(
                f"another wakeline watch is already using {folder}; stop it, or give --state another folder"
            ) from None
        raise InputError(f"cannot lock {folder} ({cause_of(error)}); give --state a local disk") from None
    return lock
