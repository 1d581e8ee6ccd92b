"""Every source of a command, checked and then run side by side. `ingest` and `watch` both read this way."""

import asyncio
import logging
import math
import os
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module

from wakeline.service.config.live.source_settings import SourceSettings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.config.sections import Sources
from wakeline.service.errors import InputError, ServiceError
from wakeline.service.formats.account import Account
from wakeline.service.printable import printable
from wakeline.service.sources.files import NamedFiles
from wakeline.service.sources.folder import Folder
from wakeline.service.sources.line_sources import StandardInput, stdin_is_live
from wakeline.service.sources.source import Delivery, FixSource, Setup, Sink, SinkFailed, SourceStatus
from wakeline.service.tasks import in_background

__all__ = ["Delivery", "Intake", "SourceStatus"]

log = logging.getLogger(__name__)

Opener = Callable[[str, Setup], FixSource]
# As `module:class` in this folder, so that a protocol's library is imported only when it is used.
_SCHEMES = {
    "tcp": "line_sources:TcpSource",
    "udp": "line_sources:UdpSource",
    **dict.fromkeys(("http", "https"), "providers.receiver:Receiver"),
    **dict.fromkeys(("mqtt", "mqtts", "ws", "wss"), "providers.mqtt:Mqtt"),
    "aisstream": "providers.aisstream:AisStream",
    "digitraffic": "providers.mqtt:Digitraffic",
    "movebank": "providers.movebank:Movebank",
}


class Intake:
    """Raises InputError for a mistake in a name or a setting.

    `positions` holds the last stored `Delivery.position` of each source. `schemes` adds kinds of address.
    Without `resume_files`, a named file is always read whole. The host adds the rejects to `account`.
    """

    def __init__(
        self,
        names: Sequence[str],
        settings: Sources,
        speed: float | None = None,
        positions: Mapping[str, bytes] = {},
        schemes: Mapping[str, Opener] = {},
        resume_files: bool = True,
    ) -> None:
        if speed is not None and not 0 < speed < math.inf:
            raise InputError("--speed must be above zero: 60 replays an hour in a minute")
        self.account = Account()
        self._setup = Setup(
            settings,
            settings.build(SourceSettings),
            settings.build(ReadOptions),
            self.account,
            positions,
            speed,
        )
        self._schemes = schemes
        self._failures: list[Exception] = []
        self.sources: list[FixSource] = []
        paths = []
        for name in dict.fromkeys(names):
            if "://" in name:
                self.sources.append(self._open(name))
            elif os.path.isdir(name):
                self.sources.append(Folder(name, self._setup))
            elif name == "-" or os.path.exists(name):
                paths.append(name)
            else:
                raise InputError(f"there is no file {printable(name)}")
        for place, source in enumerate(self.sources):
            if any(source.name == other.name for other in self.sources[:place]):
                raise InputError(f"{source.name} is given twice")
        self._files = NamedFiles(paths, self._setup, resume_files)
        self.sources += [self._files] if paths else []

    @property
    def live(self) -> bool:
        """Whether any source has no end."""
        return any(source.live for source in self.sources)

    @property
    def files_left(self) -> bool:
        return self._files in self.sources and self._files.paths != ["-"] and not self._files.ended

    def status(self) -> list[SourceStatus]:
        return [source.status() for source in self.sources]

    async def run(self, sink: Sink) -> None:
        """Until all have ended. A source that fails stops no other: the first such error is raised last.

        An error of the sink stops them all, and is raised as it is.
        """
        try:
            async with asyncio.TaskGroup() as group:
                for source in self.sources:
                    if source is not self._files:
                        group.create_task(self._run_one(source, sink))
                for source in await self._local_sources():
                    group.create_task(self._run_one(source, sink))
        except ExceptionGroup as errors:
            first = errors.exceptions[0]
            raise (first.__cause__ or first) if isinstance(first, SinkFailed) else first from None
        if self._failures:
            raise self._failures[0]

    def _open(self, url: str) -> FixSource:
        scheme = url.partition("://")[0]
        if scheme not in self._schemes and scheme not in _SCHEMES:
            known = ", ".join(f"{each}://" for each in (*_SCHEMES, *self._schemes))
            raise InputError(f"{printable(scheme)}:// is not a source; give a file, a folder, - or {known}")
        if self._setup.speed is not None:
            raise InputError(f"--speed replays files and standard input; {scheme}:// comes at its own pace")
        if scheme in self._schemes:
            return self._schemes[scheme](url, self._setup)
        module, name = _SCHEMES[scheme].split(":")
        return getattr(import_module(f"{__package__}.{module}"), name)(url, self._setup)

    async def _local_sources(self) -> list[FixSource]:
        """Only its first bytes tell whether standard input is one of the files."""
        files, found = self._files, list[FixSource]()
        if "-" in files.paths and await in_background(stdin_is_live):
            files.paths.remove("-")
            found.append(StandardInput("stdin", self._setup))
            self.sources = [each for each in self.sources if each is not files or files.paths] + found
        elif "-" in files.paths:
            log.info("Standard input is read to its end first. Only piped NMEA or JSON lines flow live.")
        return [*found, files] if files.paths else found

    async def _run_one(self, source: FixSource, sink: Sink) -> None:
        try:
            await source.run(sink)
        except SinkFailed:
            raise
        except Exception as error:
            expected = isinstance(error, InputError | ServiceError)
            source.problem = printable(str(error)) if expected else f"{source.name} failed; see the log"
            self._failures.append(error)
            if not all(other.ended for other in self.sources if other is not source):
                log.error("%s. The other sources carry on.", source.problem, exc_info=not expected)
        source.ended = True
