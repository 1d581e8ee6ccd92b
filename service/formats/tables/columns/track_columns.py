"""Which column of a table tells its tracks apart. A true id turns a tangle of fixes into paths."""

import functools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.errors import InputError
from wakeline.service.formats.context import Reading
from wakeline.service.formats.mapping.column_names import Names
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.values.numbers import numbers
from wakeline.service.formats.values.positions import distances
from wakeline.service.formats.values.text import listed, shown

NO_ID = ("NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "nan", "NaN", "\\N", "#REF!", "#VALUE!")
_MEASURED = re.compile(
    r"(alt|ele|height|depth|[hvpt]?dop|(n|num|no)?sat|temp|batt|volt|head|activ|fix|status|dur|year|month|day"
    r"|hour|min|sec|sex|speed|behav|state|season|comment|note|remark).*|z"
)
_VAGUE = ("id", "name", "serial", "serialnumber", "tag")
_FASTEST = 350.0  # m/s; nothing that is tracked keeps this up
_APART = 1000.0  # metres


class _Paths(NamedTuple):
    """The fixes of a sample, joined in time order within each group."""

    groups: int
    steps: Array  # metres
    tangled: bool  # whether some group must hold several tracks


class _Sample:
    def __init__(self, columns: Columns, fixes: Array) -> None:
        usable = np.isfinite(fixes["time"] + fixes["lat"] + fixes["lon"]) & (
            (fixes["lat"] != 0) | (fixes["lon"] != 0)
        )
        self._rows = np.flatnonzero(usable)[np.argsort(fixes["time"][usable], kind="stable")]
        self._columns, self.fixes = columns, fixes[self._rows]
        self.paths = functools.cache(self._paths)

    def codes(self, key: str | None) -> Array:
        """A number for each fix's value, in time order."""
        if key is None:
            return np.zeros(len(self._rows), np.int64)
        cells, seen = self._columns[key], dict[Any, int]()
        return np.array([seen.setdefault(cells[row], len(seen)) for row in self._rows.tolist()], np.int64)

    def _paths(self, key: str | None) -> _Paths:
        codes = self.codes(key)
        order = np.argsort(codes, kind="stable")
        fixes, codes = self.fixes[order], codes[order]
        starts = np.flatnonzero(codes[1:] == codes[:-1])
        steps, waits = distances(fixes, starts, starts + 1), np.diff(fixes["time"])[starts]
        impossible = np.sum((steps > 0) & (waits == 0) | (steps > _APART + _FASTEST * waits))
        # Between two tracks that report in turn, a path goes far and comes straight back.
        twice = np.flatnonzero(np.diff(starts) == 1)
        back = distances(fixes, starts[twice], starts[twice] + 2)
        shuttles = np.sum((steps[twice] > 10 * _APART) & (back < steps[twice] / 10))
        tangled = impossible > max(1, len(steps) / 10) or shuttles > max(3, len(steps) / 2)
        return _Paths(len(codes) - len(starts), steps, bool(tangled))

    def separates(self, key: str, plainly: bool = False) -> bool:
        """Whether it parts tracks that were out at one time. Two tags on one animal do not, `plainly`."""
        whole, parted = self.paths(None), self.paths(key)
        if parted.tangled or parted.groups < 2 or 2 * parted.groups > len(self.fixes):
            return False
        # Any cut into stretches saves a few long steps, so those are left out of the comparison.
        shorter = 2 * parted.steps.sum() < np.sort(whole.steps)[: len(parted.steps)].sum()
        return bool(shorter and (not plainly or whole.steps.mean() > _APART / 10)) or (
            whole.tangled and not plainly
        )

    def is_scattered(self) -> bool:
        """Whether the fixes are those of many tracks, each of which may have only one."""
        return self.paths(None).tangled and bool(np.median(self.paths(None).steps) > _APART)

    def follows_breaks(self, key: str) -> bool:
        """Whether each value has one stretch of time, and the next starts somewhere else."""
        changes, parted = np.flatnonzero(np.diff(self.codes(key))), self.paths(key)
        if not 0 < len(changes) == parted.groups - 1 or 3 * parted.groups > len(self.fixes):
            return False
        return bool(
            np.median(self.paths(None).steps[changes]) > max(_APART, 5 * np.quantile(parted.steps, 0.95))
        )

    def shreds(self, key: str, within: str | None) -> bool:
        """Whether it only cuts one path into pieces that take turns, as a satellite's number does."""
        whole, parted = self.paths(within), self.paths(key)
        if whole.tangled or len(self.fixes) < 10 or parted.groups <= whole.groups:
            return False
        takes_turns = 2 * np.count_nonzero(np.diff(self.codes(key))) > len(self.fixes)
        # With no other id to go by, the pieces must be many and plainly worse.
        worse = 0.9 if within else 1.5 if parted.groups >= 5 else np.inf
        longer = not len(parted.steps) or parted.steps.mean() > worse * (whole.steps.mean() + 1e-9)
        return bool(takes_turns and longer)


def is_blank(cell: Any) -> bool:
    return cell is None or cell != cell or (type(cell) is str and cell.strip() in ("", *NO_ID))


class TrackFinder:
    """`fixes` gives the sample's time, lat and lon, and is called only where names do not settle it."""

    def __init__(
        self, name: str, names: Names, columns: Columns, fixes: Callable[[], Array], reading: Reading
    ) -> None:
        self._name, self._names, self._columns = name, names, columns
        self._fixes, self._reading = fixes, reading

    @functools.cached_property
    def _sample(self) -> _Sample:
        return _Sample(self._columns, self._fixes())

    def find(self, unused: list[str], one_collar: bool, tags_stand_in: bool) -> tuple[str, ...]:
        """The columns of the id, of which a row takes the first that it has. Empty for one track."""
        known = self._names.all("track")
        usable = [key for key in known if not all(map(is_blank, self._columns[key]))]
        for key in [key for key in usable if key in _VAGUE]:
            if self._is_no_id(key, next((other for other in usable if other != key), None)):
                usable.remove(key)
        if not usable and (self._reading.options.track_id or one_collar):
            return ()
        # These are only the first rows, and an id that is empty so far may be filled further on.
        empty = [key for key in known if all(map(is_blank, self._columns[key]))]
        chosen, others = next(iter(usable), None), [key for key in unused if key not in known]
        if chosen is None:
            chosen = self._by_values(others)
        elif len(set(self._columns[chosen])) == 1 and (usable[1:] or others):
            chosen = self._in_place_of(chosen, usable[1:], others)
        if chosen is None:
            watched = [key for key in others if self._may_be_id(key) and self._sample.paths(key).groups == 1]
            self._reading.constants = {key: set(self._columns[key]) for key in empty + watched}
            return ()
        if [chosen] != known[:1]:
            passed = f", and not {shown(self._columns.label(known[0]))}" if known else ""
            self._note(f"the track is {shown(self._columns.label(chosen))}{passed}, judged by its values")
        before = [key for key in empty if chosen not in known or known.index(key) < known.index(chosen)]
        spare = [
            key
            for key in usable[1:2]
            if chosen == usable[0] and tags_stand_in and self._stands_in(key, chosen)
        ]
        return (*before, chosen, *spare)

    def _note(self, text: str) -> None:
        self._reading.note(f"{text} (--column track=NAME)")

    def _is_no_id(self, key: str, other: str | None) -> bool:
        """A vague name may number or name the rows, and a bare `id` may be a satellite's."""
        cells = self._columns[key]
        if len(set(cells)) == len(cells) >= (4 if key == "id" else 10):
            return (key == "id" and other is not None) or not self._sample.is_scattered()
        return key == "id" and 1 < len(set(cells)) < len(cells) and self._sample.shreds(key, other)

    def _stands_in(self, spare: str, chosen: str) -> bool:
        """Whether some collars have had no animal entered at all. One lost cell is still a reject."""
        pairs = set(zip(self._columns[spare], map(is_blank, self._columns[chosen]), strict=True))
        unnamed = [tag for tag, blank in pairs if blank and not is_blank(tag)]
        if not unnamed or any((tag, False) in pairs for tag in unnamed) or spare in self._names.all("name"):
            return False
        label = self._columns.label
        self._note(f"{shown(label(spare))} is the track where {shown(label(chosen))} is empty")
        return True

    def _in_place_of(self, constant: str, known: list[str], others: list[str]) -> str:
        """A constant id stands, unless its fixes are plainly those of several tracks."""
        sample = self._sample
        if found := next((key for key in known if sample.separates(key, plainly=True)), None):
            return found
        if not sample.paths(None).tangled:
            return constant
        return (
            self._only_one([k for k in others if self._may_be_id(k) and sample.separates(k, plainly=True)])
            or constant
        )

    def _by_values(self, others: list[str]) -> str | None:
        sample, others = self._sample, list(filter(self._may_be_id, others))
        id_like = [key for key in self._names.ids_alike() if key in others]
        for keys, test in (
            (id_like, sample.separates),
            (others, sample.separates),
            (id_like[:1], lambda key: sample.is_scattered() and not sample.paths(key).tangled),
            (id_like, self._in_stretches),
            (others, sample.follows_breaks),
        ):
            if found := self._only_one(list(filter(test, keys))):
                return found
        if sample.paths(None).tangled:
            raise InputError(
                f"{self._name} has no column of track ids, yet it has several positions at one time."
                " Give --column track=NAME, or --track-id NAME if it is one track all the same"
            )
        return next((key for key in id_like if sample.paths(key).groups == 1), None)

    def _may_be_id(self, key: str) -> bool:
        if _MEASURED.fullmatch(key.partition("#")[0]) and key not in self._names.ids_alike():
            return False
        cells = self._columns[key]
        values = numbers(cells)
        values = values[np.isfinite(values)]
        return 2 * sum(map(is_blank, cells)) < len(cells) and bool((values == np.round(values)).all())

    def _in_stretches(self, key: str) -> bool:
        groups = self._sample.paths(key).groups
        few = 1 < groups <= len(self._sample.fixes) / 2
        return few and not self._sample.paths(key).tangled and not self._sample.shreds(key, None)

    def _only_one(self, keys: list[str]) -> str | None:
        """The coarsest grouping that is about as good as any, since a boat's trips also separate boats."""
        if len(keys) <= 1:
            return next(iter(keys), None)
        sample = self._sample
        shortest = min(sample.paths(key).steps.mean() for key in keys)
        good = [key for key in keys if sample.paths(key).steps.mean() <= 2 * shortest]
        best = min(good, key=lambda key: sample.paths(key).groups)
        for key in good:
            pairs = set(zip(sample.codes(key).tolist(), sample.codes(best).tolist(), strict=True))
            if len(pairs) > sample.paths(key).groups:
                choices = listed([self._columns.label(best), self._columns.label(key)])
                raise InputError(
                    f"{self._name}: either of {choices} could be the track; give --column track=NAME"
                )
        return best
