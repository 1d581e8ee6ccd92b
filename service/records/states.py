"""A batch of state records, held as columns."""

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgpack
import msgspec
import numpy as np

from wakeline.kernels.codecs import state_records
from wakeline.kernels.codecs.packed import Packed, pack, unpack
from wakeline.kernels.codecs.spelling import SPILL
from wakeline.kernels.jit import Array
from wakeline.kernels.rows import NAME_BYTES, TYPE_BYTES
from wakeline.models.annotator import Column, Profile
from wakeline.service.records.fix_batch import MAX_ID_BYTES
from wakeline.service.records.mmsi import FLAGS

if TYPE_CHECKING:
    import polars

_KINDS = {
    "number": state_records.NUMBER,
    "integer": state_records.NUMBER,
    "label": state_records.LABEL,
    "shares": state_records.SHARES,
}
_MOST_DECIMALS = 9
# The fix's own fields: kind, column and decimals.
_OWN_FIELDS = {
    "track": (state_records.TRACK, 0, 0),
    "time": (state_records.TIME, 0, 0),
    "lat": (state_records.MEASURE, 0, 9),
    "lon": (state_records.MEASURE, 1, 9),
    "speed": (state_records.MEASURE, 2, 4),
    "course": (state_records.MEASURE, 3, 2),
}
# The fields that come from a fix's WHO.
TEXT_FIELDS = {"name": state_records.NAME, "type": state_records.TYPE, "flag": state_records.FLAG}
_FLAG_BYTES = np.array(FLAGS, "S2").view(np.uint8).reshape(-1, 2)


class StateLayout:
    """The fields that follow the fix, and where each lies in a float32 matrix with NaN for null."""

    def __init__(self, names: Sequence[str], columns: Sequence[Column], profile: Profile = "vessel") -> None:
        """`names` are all the fields in order; those with no column are TEXT_FIELDS, or always null."""
        self.names, self.columns = tuple(names), {column.name: column for column in columns}
        self.profile = profile
        self.places: dict[str, slice] = {}
        self.width, self.usual = 0, 640  # the second is the bytes that records have kept within, on average
        for name in filter(self.columns.__contains__, names):
            column = self.columns[name]
            self.places[name] = slice(
                self.width, self.width + (len(column.names) if column.kind == "shares" else 1)
            )
            self.width = self.places[name].stop
        self._forms: dict[bool, state_records.Form] = {}
        self._plans: dict[tuple[str, ...], Any] = {}

    @cached_property
    def longest(self) -> int:
        """Bytes of a record in either format, without its id. An escaped byte of a text takes six."""
        form = self.form(False)
        values = state_records.VALUE_BYTES * (len(form.fields) + self.width)
        return len(form.texts.data) + values + 6 * (NAME_BYTES + TYPE_BYTES)

    def form(self, binary: bool) -> state_records.Form:
        """The table by which the kernel writes JSON or, with `binary`, msgpack."""
        if binary in self._forms:
            return self._forms[binary]
        spell, before_value = (msgspec.msgpack.encode, b"%s") if binary else (msgspec.json.encode, b",%s:")
        fields, texts = [], list[bytes]()
        for name in (*_OWN_FIELDS, *self.names):
            first_text, column = len(texts), self.columns.get(name)
            texts.append(before_value % spell(name))
            if column is None:
                kind, place, decimals = _OWN_FIELDS.get(name) or (
                    TEXT_FIELDS.get(name, state_records.NULL),
                    0,
                    0,
                )
                fields.append((kind, place, 0, first_text, decimals, 0.0))
                continue
            texts += [
                (before_value if column.kind == "shares" else b"%s") % spell(each) for each in column.names
            ]
            decimals = 0 if column.kind == "integer" else min(column.decimals, _MOST_DECIMALS)
            place = self.places[name].start
            fields.append((_KINDS[column.kind], place, len(column.names), first_text, decimals, column.least))
        texts[0] = msgpack.Packer().pack_map_header(len(fields)) + texts[0] if binary else b"{" + texts[0][1:]
        table = np.array(fields, state_records.FIELD)
        self._forms[binary] = state_records.Form(table, pack([*texts, bytes(SPILL)]), _FLAG_BYTES, binary)
        return self._forms[binary]

    def fill(self, values: Mapping[str, Array], matrix: Array) -> None:
        """The lone columns go in together, as each pass over a large matrix is slow."""
        if (names := tuple(values)) not in self._plans:
            self._plans[names] = self._plan(names)
        shares, lone, places, least = self._plans[names]
        for name, place in shares:
            matrix[:, place] = _shaped(name, values[name], (len(matrix), place.stop - place.start))
        if lone:
            columns = np.array([_shaped(name, values[name], matrix.shape[:1]) for name in lone], np.float32)
            state_records.fill_columns(matrix, places, columns, least)

    def _plan(self, names: Sequence[str]) -> tuple[list[tuple[str, slice]], list[str], Array, Array]:
        """The shares with their places; and the other names, their places, and their least values."""
        shares = [(name, self.places[name]) for name in names if self.columns[name].kind == "shares"]
        lone = [name for name in names if self.columns[name].kind != "shares"]
        least = [-np.inf if self.columns[name].kind == "number" else 0.0 for name in lone]
        return shares, lone, np.array([self.places[name].start for name in lone], int), np.array(least)


def _shaped(name: str, column: Array, shape: tuple[int, ...]) -> Array:
    if column.shape == shape:
        return column
    if (*column.shape, 1)[:2] != (*shape, 1)[:2] or column.ndim > 2:
        raise ValueError(f"{name} has the wrong shape, {column.shape}")
    return column.reshape(shape)


def layout_of_all(layouts: Sequence[StateLayout]) -> StateLayout:
    """One with every column, and every name in a column, that any of these has."""
    columns = []
    for name, column in {name: column for each in layouts for name, column in each.columns.items()}.items():
        # Shares keep the last version's places, which hindsight fills. Labels keep their first order.
        names = [one for each in layouts if name in each.columns for one in each.columns[name].names]
        names = [*column.names * (column.kind == "shares"), *names]
        columns.append(replace(column, names=tuple(dict.fromkeys(names))))
    return StateLayout(layouts[-1].names, columns, layouts[-1].profile)


class States:
    """One state for each accepted fix, in the order of arrival. Iterating gives the records as dicts."""

    def __init__(self, layout: StateLayout, ids: Packed, fixes: Array, who: Array, matrix: Array) -> None:
        self._layout, self._ids, self._fixes, self._who, self._matrix = layout, ids, fixes, who, matrix
        self._name_fixes()

    def _name_fixes(self) -> None:
        fixes = self._fixes
        self.time, self.lat, self.lon = fixes["time"], fixes["lat"], fixes["lon"]
        self.speed, self.course = fixes["speed"], fixes["course"]

    def __len__(self) -> int:
        return len(self._fixes)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(msgspec.json.decode, unpack(self.json()))

    @cached_property
    def track(self) -> list[str]:
        return [text.decode() for text in unpack(self._ids)]

    def text(self, field: str) -> list[str | None]:
        """Each record's `name`, `type` or `flag`."""
        if field == "flag":
            return [FLAGS[digits] or None for digits in self._who["flag"].tolist()]
        stored = np.ascontiguousarray(self._who[field])
        return [each.decode() or None for each in stored.view(f"S{stored.shape[1]}").ravel().tolist()]

    @property
    def columns(self) -> tuple[Column, ...]:
        """The fields after the fix's own, for the methods that are on."""
        return tuple(self._layout.columns.values())

    @cached_property
    def values(self) -> dict[str, Array]:
        """Each column's array, as `Column` describes it."""
        values = {}
        for name, column in self._layout.columns.items():
            block = self._matrix[:, self._layout.places[name]]
            if column.kind in ("integer", "label"):
                block = np.nan_to_num(block, nan=-1).astype(np.int32)
            values[name] = block if column.kind == "shares" else block[:, 0]
        return values

    def records(self) -> list[dict[str, Any]]:
        """The records of the contract."""
        return list(self)

    def frame(self) -> "polars.DataFrame":
        """The same records as a table, with maps as struct columns."""
        import polars as pl

        kinds: dict[str, Any] = {"number": pl.Float64, "integer": pl.Int64, "label": pl.String}
        schema: dict[str, Any] = {"track": pl.String, "time": pl.String}
        schema |= dict.fromkeys(("lat", "lon", "speed", "course"), pl.Float64)
        for name in self._layout.names:
            column = self._layout.columns.get(name, Column(name, "label"))
            schema[name] = kinds.get(column.kind) or pl.Struct(dict.fromkeys(column.names, pl.Float64))
        lines = io.BytesIO(b"\n".join(unpack(self.json())))
        frame = pl.read_ndjson(lines, schema=schema) if len(self) else pl.DataFrame(schema=schema)
        micros = pl.Series((self.time * 1e6 + 0.5).astype(np.int64))
        return frame.with_columns(time=micros.cast(pl.Datetime("us", "UTC")))

    def parts(self) -> list[tuple[Array, "States"]]:
        """Internal: the states of each model, with their places among all."""
        return [(np.arange(len(self)), self)]

    @property
    def model_id(self) -> str:
        """Internal: of one of `parts`."""
        return self._layout.columns["model"].names[0].partition("@")[0]

    @property
    def profile(self) -> Profile:
        """Internal: of one of `parts`."""
        return self._layout.profile

    def bursts(self) -> tuple[Array, Array]:
        """Internal: whether each fix starts a burst, and the seconds since its track's last."""
        return self._fixes["starts_burst"], self._fixes["interval"]

    def rows(self) -> tuple[Array, Array]:
        """Internal: each record's FIX and WHO."""
        return self._fixes, self._who

    def column(self, name: str) -> tuple[Array, tuple[str, ...]]:
        """Internal: one column as it is held, with NaN for null, and the names of its labels."""
        return self._matrix[:, self._layout.places[name].start], self._layout.columns[name].names

    def keys(self) -> Packed:
        """Internal: each record's track id."""
        return self._ids

    def json(self) -> Packed:
        """Internal: each record as JSON."""
        return self._written(binary=False)

    def msgpack(self) -> Packed:
        """Internal: each record as msgpack."""
        return self._written(binary=True)

    def _written(self, binary: bool) -> Packed:
        rows, layout = (self._fixes, self._who, self._matrix), self._layout
        form, chosen = layout.form(binary), np.empty(layout.width + 1, np.uint64)
        longest = layout.longest + 6 * MAX_ID_BYTES
        # Room for the worst case is so large that the system would map it afresh for every batch.
        for each in (layout.usual, longest):
            out = Packed(np.empty(len(self) * each + longest, np.uint8), np.empty(len(self) + 1, np.int64))
            if state_records.write_states(rows, self._ids, form, chosen, out, longest) == len(self):
                break
        layout.usual = max(layout.usual, int(1.1 * out.bounds.item(-1) / max(len(self), 1)))
        return out.trimmed()

    def revised(self, values: Mapping[str, Array]) -> "States":
        """Internal: the same states with some columns replaced."""
        matrix = self._matrix.copy()
        self._layout.fill(values, matrix)
        return States(self._layout, self._ids, self._fixes, self._who, matrix)

    def _matrix_in(self, layout: StateLayout) -> Array:
        """The matrix under a layout with more columns, or more names in them."""
        matrix = np.zeros((len(self), layout.width), np.float32)
        for name in layout.columns.keys() - self._layout.columns.keys():
            matrix[:, layout.places[name]] = np.nan
        for name, own in self._layout.columns.items():
            block, target = self._matrix[:, self._layout.places[name]], matrix[:, layout.places[name]]
            names = layout.columns[name].names
            if own.names == names:
                target[:] = block
            elif own.kind == "shares":
                target[np.isnan(block[:, 0])] = np.nan
                target[:, [names.index(each) for each in own.names]] = block
            else:
                places = np.array([*map(names.index, own.names), np.nan])
                target[:, 0] = places[np.nan_to_num(block[:, 0], nan=-1).astype(int)]
        return matrix

    @staticmethod
    def concatenate(parts: Sequence["States"]) -> "States":
        """Internal: join one model's batches, whose columns differ at most in their names."""
        layout = layout_of_all([part._layout for part in parts])
        matrices = [part._matrix_in(layout) for part in parts]
        lengths = np.concatenate([[0], *(np.diff(part._ids.bounds) for part in parts)])
        ids = Packed(np.concatenate([part._ids.data for part in parts]), np.cumsum(lengths))
        fixes = np.concatenate([part._fixes for part in parts], dtype=parts[0]._fixes.dtype)
        who = np.concatenate([part._who for part in parts])
        return States(layout, ids, fixes, who, np.concatenate(matrices))
