"""Which records are added to a findings dataset: one for each group, or one for each visit that a group lacks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sdtm2adam.derive.columns.column import Column
from sdtm2adam.derive.columns.frame import Frame, Rows, index_in, value_ranks
from sdtm2adam.derive.columns.group_keys import combined, firsts, identical
from sdtm2adam.runtime.problems import Invalid, counted, suggest
from sdtm2adam.workbook.sheets.rules import VisitWindow


def numbered(columns: Sequence[pa.Array | Column], size: int) -> Rows:
    """A number from 0 for each combination of values; missing is a value like any other."""
    return firsts(combined((identical(Column.of(column)) for column in columns), size))[1].astype(np.int64)


def leaders(frame: Frame, rows: Rows, groups: Rows) -> Rows:
    """One record of each group, chosen by its content and not by its place in a file."""
    order = np.argsort(frame.content_rank[rows])
    return np.sort(rows[order][np.unique(groups[order], return_index=True)[1]])


@dataclass(frozen=True)
class Candidates:
    """The records that may be carried forward."""

    frame: Frame
    rows: Rows
    groups: Rows
    days: pa.Array


@dataclass(frozen=True)
class Visits:
    """A set of windows in order, and those of them at which a record is due."""

    windows: list[VisitWindow]
    due: Rows

    @classmethod
    def of(cls, windows: list[VisitWindow], chosen: Sequence[str]) -> "Visits":
        names = [window.name for window in windows]
        if unknown := next((name for name in chosen if name not in names), None):
            raise Invalid(f"Windows has no visit {unknown}.{suggest(unknown, names)}")
        # Among windows of days, one without any, such as the end of treatment, is no point in time.
        timed = [window.name for window in windows if window.has_days] or names
        return cls(windows, np.flatnonzero(np.isin(names, chosen or timed)))

    @property
    def names(self) -> pa.Array:
        return pa.array([window.name for window in self.windows], pa.string())

    def _lacking(self, wanted: list[pa.Array], seen: list[pa.Array], visits: pa.Array) -> tuple[Rows, Rows]:
        """Each wanted group, with each due visit at which no record is seen."""
        size = len(wanted[0])
        both = [pa.concat_arrays(pair) for pair in zip(wanted, seen, strict=True)]
        groups, places = numbered(both, size + len(visits)), index_in(visits, self.names)
        has = np.zeros((len(groups), len(self.windows) + 1), bool)
        has[groups[size:], places] = True
        which, due = np.nonzero(~has[groups[:size]][:, self.due])
        return which, self.due[due]

    def absent(self, wanted: list[pa.Array], seen: list[pa.Array], visits: pa.Array) -> tuple[Rows, pa.Array]:
        which, places = self._lacking(wanted, seen, visits)
        return which, self.names.take(places)

    def carried(
        self,
        candidates: Candidates,
        order: list[tuple[pa.Array, bool]],
        by: Sequence[str],
        seen: list[pa.Array],
        visits: pa.Array,
    ) -> tuple[Rows, pa.Array]:
        """For each visit without a record, the last of the earlier ones: in time, or in the order given."""
        frame, rows, groups = candidates.frame, candidates.rows, candidates.groups
        leading = rows[np.unique(groups, return_index=True)[1]]
        lacking, places = self._lacking([frame.column(name).take(leading).array() for name in by], seen, visits)
        when = self._positions(frame.columns["AVISIT"].take(rows), candidates.days)
        keys = [value_ranks(values, descending, missing_first=True) for values, descending in order]
        keys += [when, value_ranks(candidates.days, missing_first=True)]
        ranking = np.lexsort([*reversed(keys), groups])
        sorted_keys = np.column_stack([groups, *keys])
        parents, tied = np.full(len(lacking), -1), []
        for place in np.unique(places):
            earlier, wanted = ranking[when[ranking] < place], places == place
            ends = np.flatnonzero(np.diff(groups[earlier], append=-1))
            ends = ends[np.isin(groups[earlier[ends]], lacking[wanted])]
            last = np.full(len(leading), -1)
            last[groups[earlier[ends]]] = rows[earlier[ends]]
            parents[wanted] = last[lacking[wanted]]
            pairs = np.column_stack([earlier[ends - 1], earlier[ends]])[ends > 0]
            tied += rows[pairs[(sorted_keys[pairs[:, 0]] == sorted_keys[pairs[:, 1]]).all(axis=1)]].tolist()
        if tied:
            raise Invalid(
                f"a tie leaves undecided what is carried to {counted(len(tied), 'visit')}, such as:"
                + "".join(f"\n  {frame.describe(row)}" for row in tied[0])
                + "\nLet Filter keep one record a visit, or give an Order that ends in a variable such as --SEQ."
            )
        return parents[parents >= 0], self.names.take(places[parents >= 0])

    def _positions(self, visits: pa.Array, days: pa.Array) -> np.ndarray:
        """A record's place among the windows. One that is in none stands between them, by its day."""
        places, day = index_in(visits, self.names), days.to_numpy(zero_copy_only=False)
        between = np.full(len(places), np.inf)
        for place, window in reversed(list(enumerate(self.windows))):
            if window.has_days and (limit := window.target if window.target is not None else window.last) is not None:
                between[day <= limit] = place - 0.5
        return np.where(places >= 0, places, between)
