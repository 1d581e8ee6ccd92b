"""A list of alerts or rejects that can also be a table."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeVar, get_args, get_type_hints

import msgspec

if TYPE_CHECKING:
    import polars

R = TypeVar("R", bound=msgspec.Struct)
_TIMES = ("time", "detected")


class RecordList(list[R]):
    """A plain list, which also converts as `States` does."""

    def __init__(self, kind: type[R], records: Iterable[R] = ()) -> None:
        super().__init__(records)
        self._kind = kind

    def records(self) -> list[dict[str, Any]]:
        """The records of the contract."""
        return msgspec.to_builtins(list(self))

    def frame(self) -> "polars.DataFrame":
        """The same records as a table, with maps as struct columns. An empty list has the same columns."""
        import polars as pl

        rows, columns = self.records(), []
        for name, hint in get_type_hints(self._kind).items():
            column = series_of(name, [row[name] for row in rows])
            if name in _TIMES:
                column = column.cast(pl.String).str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="us")
                column = column.dt.replace_time_zone("UTC")
            elif dict not in (kinds := {hint, getattr(hint, "__origin__", None), *get_args(hint)}):
                column = column.cast(
                    pl.Float64 if float in kinds else pl.Int64 if int in kinds else pl.String
                )
            columns.append(column)
        return pl.DataFrame(columns)


def series_of(name: str, values: list[Any]) -> "polars.Series":
    """Internal: a column of JSON values. Where their types differ, or they are lists, they become text."""
    import polars as pl

    kinds = set(map(type, values)) - {type(None)}
    if kinds == {dict}:
        keys = dict.fromkeys(key for value in values for key in value or ())
        fields = [series_of(key, [(value or {}).get(key) for value in values]) for key in keys]
        return pl.DataFrame(fields).to_struct(name) if fields else pl.Series(name, [None] * len(values))
    if kinds == {int, float}:
        return pl.Series(name, values, pl.Float64)
    if len(kinds) > 1 or kinds & {list, tuple}:
        values = [v if v is None or isinstance(v, str) else msgspec.json.encode(v).decode() for v in values]
    return pl.Series(name, values)
