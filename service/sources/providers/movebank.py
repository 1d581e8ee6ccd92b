"""Polling a Movebank study.

Tags upload days late, and Movebank selects by the time of the fix and not of the upload. So each poll
looks back, and the position holds each animal's newest fix.
"""

import asyncio
import io
import re
import tempfile
import time
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import msgspec
import polars as pl

from wakeline.models.units import DAY, HOUR
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.errors import InputError
from wakeline.service.formats.files.file_kinds import read_part, start_reading
from wakeline.service.formats.files.opening import Part
from wakeline.service.formats.messages.message_decoder import Decoded
from wakeline.service.formats.values.text import listed, shown
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.sources import network
from wakeline.service.sources.providers.movebank_api import MovebankApi
from wakeline.service.sources.source import NOTHING, FixSource, Setup, Trouble
from wakeline.service.tasks import in_background

# By the name in a study's description, in lower case and with dashes.
SENSORS = {
    "gps": 653,
    "argos-doppler-shift": 82798,
    "radio-transmitter": 673,
    "acoustic-telemetry": 1239574236,
}
USUAL_SENSORS = ("gps", "argos-doppler-shift")
RECENT = DAY  # how far before the last poll the next one starts
SWEEP_SECONDS = 6 * HOUR  # between polls that look back over the whole history
_LEAST_INTERVAL = 60.0
_CLOCK_SLACK = HOUR
_BATCH_ROWS = 20_000
_ANIMAL, _WHEN = "individual_local_identifier", "_epoch_seconds"
_NEEDED = (_ANIMAL, "timestamp", "location_lat", "location_long")


class Progress(msgspec.Struct):
    """It is stored, so a new field needs a default."""

    newest: dict[str, float] = {}  # by animal, in epoch seconds
    polled: float | None = None  # when the last complete poll began


class Movebank(FixSource):
    """`movebank://STUDY?sensor=...&prefix=...&accept_terms=...`"""

    pauses = (30.0, 1800.0)
    resumes = True

    def __init__(self, text: str, setup: Setup) -> None:
        url, settings = network.Url.parse(text, ["sensor", "prefix", "accept_terms"]), setup.settings
        if not re.fullmatch(r"[0-9]{1,18}", url.authority) or url.path:
            raise InputError(
                "write movebank://STUDY, with the number that the study's details give as its Movebank ID. "
                "The account belongs in WAKELINE_MOVEBANK_USERNAME and WAKELINE_MOVEBANK_PASSWORD"
            )
        self._chosen, self._prefix = url.listed("sensor"), url.option("prefix") or ""
        if not all(each in SENSORS or re.fullmatch(r"[0-9]+", each) for each in self._chosen):
            raise InputError(
                f"a sensor of movebank:// is one of {', '.join(SENSORS)}, or a sensor type's number"
            )
        if settings.movebank_username:
            settings.needed("movebank_password", "movebank_username")
        elif settings.secret("movebank_password"):
            raise InputError("movebank_password needs movebank_username")
        local = network.provider_is_local(settings, "movebank_url", "https")
        if settings.movebank_interval < _LEAST_INTERVAL and not local:
            raise InputError("movebank_interval must be a minute or more, as Movebank is shared by all")
        super().__init__(f"movebank://{url.authority}", setup)
        self._api = MovebankApi(settings, url.authority, url.option("accept_terms"))
        self._progress = self.saved_position(Progress) or Progress()
        self._sensors: list[str] = []
        self._sweep_at = 0.0

    async def read(self) -> None:
        while True:
            with tempfile.TemporaryDirectory(prefix="wakeline-") as folder:
                await self._poll(Path(folder, "table.csv"))
            await asyncio.sleep(self.setup.settings.movebank_interval)

    async def _poll(self, scratch: Path) -> None:
        progress, now = self._progress, time.time()
        recent = min(progress.polled or now, now) - RECENT
        oldest = now - self.setup.settings.movebank_history
        oldest = min(oldest, recent) if progress.polled else oldest
        if sweeping := time.monotonic() >= self._sweep_at:
            self._sensors = self._chosen or await self._sensors_of_study(scratch)
        start = oldest if sweeping else recent
        rows = await self._new_rows(start, now, scratch)
        # An animal that is heard again may have sent more than the recent fixes, and those must go first.
        heard_last = [progress.newest.get(animal, oldest) for animal in rows[_ANIMAL].unique()]
        if (deeper := max(min(heard_last, default=start), oldest)) < start:
            rows = await self._new_rows(deeper, now, scratch)
        self.connected()
        for part in rows.iter_slices(_BATCH_ROWS):
            decoded = await in_background(partial(self._decode, part))
            progress.newest |= dict(part.group_by(_ANIMAL).agg(pl.col(_WHEN).max()).iter_rows())
            self.count(decoded, "Movebank")
            await self.deliver(decoded, progress)
        progress.polled = now
        await self.deliver(NOTHING, progress)
        if sweeping:
            self._sweep_at = time.monotonic() + SWEEP_SECONDS

    async def _sensors_of_study(self, scratch: Path) -> list[str]:
        await self._api.download({"entity_type": "study"}, scratch)
        about = next(self._table(scratch).iter_rows(named=True), None)
        if about is None or about.get("i_have_download_access") == "false":
            raise Trouble(self._api.no_access())
        has = (about.get("sensor_type_ids") or "").lower().replace(" ", "-").split(",")
        usual = [sensor for sensor in USUAL_SENSORS if sensor in has]
        return usual or [sensor for sensor in SENSORS if sensor in has] or ["gps"]

    async def _new_rows(self, start: float, now: float, scratch: Path) -> pl.DataFrame:
        """In time order."""
        since = f"{datetime.fromtimestamp(start, UTC):%Y%m%d%H%M%S}000"
        query = {"entity_type": "event", "attributes": "all", "timestamp_start": since}
        found = [pl.DataFrame(schema={_ANIMAL: pl.String, _WHEN: pl.Float64})]
        for sensor in self._sensors:
            await self._api.download(query | {"sensor_type_id": str(SENSORS.get(sensor, sensor))}, scratch)
            if len(table := await in_background(partial(self._table, scratch))):
                found.append(await in_background(partial(self._unseen, table, now)))
        return pl.concat(found, how="diagonal").sort(_WHEN, maintain_order=True)

    def _table(self, path: Path) -> pl.DataFrame:
        try:
            return pl.read_csv(path, infer_schema=False, encoding="utf8-lossy", raise_if_empty=False)
        except pl.exceptions.PolarsError:
            raise Trouble(f"What Movebank sent for {self.name} is not a whole CSV table") from None

    def _unseen(self, table: pl.DataFrame, now: float) -> pl.DataFrame:
        """Without failed fixes, outliers, tags on no animal and wrong clocks: none may move `newest` on."""
        if missing := [name for name in _NEEDED if name not in table.columns]:
            raise Trouble(f"What Movebank sent for {self.name} lacks {listed(missing)}")
        when = pl.col("timestamp").str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False).dt.epoch("ms") / 1000
        lat, lon = (pl.col(name).cast(pl.Float64, strict=False) for name in _NEEDED[2:])
        newest = pl.col(_ANIMAL).replace_strict(self._progress.newest, default=0.0, return_dtype=pl.Float64)
        visible = pl.col("visible").ne_missing("false") if "visible" in table.columns else pl.lit(True)
        table = table.with_columns(when.alias(_WHEN))
        if table[_WHEN].is_null().all():
            raise Trouble(
                f"What Movebank sent for {self.name} has times such as {shown(table['timestamp'][0])}"
            )
        return table.filter(
            pl.col(_ANIMAL) != "",
            lat.abs() + lon.abs() > 0,
            visible,
            pl.col(_WHEN).is_between(newest, now + _CLOCK_SLACK, closed="right"),
        )

    def _decode(self, rows: pl.DataFrame) -> Decoded:
        """As a download of these rows would be read, whatever the settings say of other sources."""
        text = rows.drop(_WHEN).with_columns((self._prefix + pl.col(_ANIMAL)).alias(_ANIMAL)).write_csv()
        part = Part(self.name, partial(io.BytesIO, text.encode()))
        chunks = list(read_part(part, start_reading(part, ReadOptions(speed_unit="m/s", encoding="utf-8"))))
        return Decoded(
            FixBatch.concatenate([chunk.fixes for chunk in chunks]),
            [reject for chunk in chunks for reject in chunk.rejects],
            sum(chunk.skipped for chunk in chunks),
        )
