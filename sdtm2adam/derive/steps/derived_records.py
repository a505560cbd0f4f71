"""Chooses the records that are added to a findings dataset: one for each group, or for each visit that it lacks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.column_keys import exact_key
from sdtm2adam.derive.columns.frame import Frame, index_in, value_ranks
from sdtm2adam.formats.group_keys import combined_key, first_records
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import Invalid, counted, suggest
from sdtm2adam.workbook.sheets.rules import VisitWindow


def groups_by_value(columns: Sequence[pa.Array | CodedColumn], size: int) -> Rows:
    """Numbers the combinations of values from 0, in the order in which they appear. Missing is a value like others."""
    _, groups = first_records(combined_key((exact_key(CodedColumn.of(column)) for column in columns), size))
    return groups.astype(np.int64)


def group_leaders(frame: Frame, rows: Rows, groups: Rows) -> Rows:
    """Chooses one of `rows` for each group, by its content and not by its place in a file. They come in order."""
    by_content = np.argsort(frame.content_rank[rows])
    _, first_places = np.unique(groups[by_content], return_index=True)
    return np.sort(rows[by_content][first_places])


@dataclass(frozen=True)
class CarryCandidates:
    """The records that may be carried forward, each with its group's number and its study day."""

    frame: Frame
    rows: Rows
    groups: Rows
    days: pa.Array


@dataclass(frozen=True)
class DueVisits:
    """A set of windows in order, and the places among them of the visits at which a record is due."""

    windows: list[VisitWindow]
    due: Rows

    @classmethod
    def of(cls, windows: list[VisitWindow], due_names: Sequence[str]) -> "DueVisits":
        """Makes the named visits due, or if none is named all that are points in time."""
        names = [window.name for window in windows]
        if unknown := next((name for name in due_names if name not in names), None):
            raise Invalid(f"Windows has no visit {unknown}.{suggest(unknown, names)}")
        # Among windows of days, one without any, such as the end of treatment, is no point in time.
        timed = [window.name for window in windows if window.has_days] or names
        return cls(windows, np.flatnonzero(np.isin(names, due_names or timed)))

    @property
    def _names(self) -> pa.Array:
        return pa.array([window.name for window in self.windows], pa.string())

    def missed(self, wanted: list[pa.Array], observed: list[pa.Array], visits: pa.Array) -> tuple[Rows, pa.Array]:
        """Finds the due visits at which a group has no record. Gives for each its place in `wanted`, and its name.

        `wanted` has the By values of the groups, and `observed` and `visits` those and the visits of the records.
        """
        groups, windows = self._missed_windows(wanted, observed, visits)
        return groups, self._names.take(windows)

    def _missed_windows(self, wanted: list[pa.Array], observed: list[pa.Array], visits: pa.Array) -> tuple[Rows, Rows]:
        count = len(wanted[0])
        stacked = [pa.concat_arrays(pair) for pair in zip(wanted, observed, strict=True)]
        groups = groups_by_value(stacked, count + len(visits))
        wanted_groups, observed_groups = groups[:count], groups[count:]
        # The last column takes the records whose visit is in no window.
        has_record = np.zeros((len(groups), len(self.windows) + 1), bool)
        has_record[observed_groups, index_in(visits, self._names)] = True
        group_places, due_places = np.nonzero(~has_record[wanted_groups][:, self.due])
        return group_places, self.due[due_places]

    def carried(
        self,
        candidates: CarryCandidates,
        order: list[tuple[pa.Array, bool]],
        by: Sequence[str],
        observed: list[pa.Array],
        visits: pa.Array,
    ) -> tuple[Rows, pa.Array]:
        """Chooses what to carry to each missed visit. Gives the records, and the visits that they are carried to.

        Of the group's earlier records it is the last: by `order`, whose keys each say if they descend, and then in
        time. A tie for last is an error.
        """
        frame, rows, groups = candidates.frame, candidates.rows, candidates.groups
        _, first_places = np.unique(groups, return_index=True)
        wanted = [frame.column(name).take(rows[first_places]).array() for name in by]
        missed_groups, missed_windows = self._missed_windows(wanted, observed, visits)
        positions = self._positions(frame.columns["AVISIT"].take(rows), candidates.days)
        keys = [value_ranks(values, descending, missing_first=True) for values, descending in order]
        keys += [positions, value_ranks(candidates.days, missing_first=True)]
        ranking = np.lexsort([*reversed(keys), groups])  # by group, and then by the keys
        key_table = np.column_stack([groups, *keys])
        parents, tied_pairs = np.full(len(missed_groups), -1), []
        for window in np.unique(missed_windows):
            at_window = missed_windows == window
            earlier = ranking[positions[ranking] < window]
            # Where each group that missed this visit has its last record in `earlier`.
            ends = np.flatnonzero(np.diff(groups[earlier], append=-1))
            ends = ends[np.isin(groups[earlier[ends]], missed_groups[at_window])]
            last_of_group = np.full(len(first_places), -1)
            last_of_group[groups[earlier[ends]]] = rows[earlier[ends]]
            parents[at_window] = last_of_group[missed_groups[at_window]]
            last_two = np.column_stack([earlier[ends - 1], earlier[ends]])[ends > 0]
            tie = (key_table[last_two[:, 0]] == key_table[last_two[:, 1]]).all(axis=1)
            tied_pairs += rows[last_two[tie]].tolist()
        if tied_pairs:
            raise Invalid(
                f"a tie leaves undecided what is carried to {counted(len(tied_pairs), 'visit')}, such as:"
                + frame.describe_each(tied_pairs[0])
                + "\nLet Filter keep one record a visit, or give an Order that ends in a variable such as --SEQ."
            )
        return parents[parents >= 0], self._names.take(missed_windows[parents >= 0])

    def _positions(self, visits: pa.Array, days: pa.Array) -> NDArray[np.float64]:
        """Gives each record's place among the windows. One that is in none stands between two, by its day."""
        places, study_days = index_in(visits, self._names), days.to_numpy(zero_copy_only=False)
        between = np.full(len(places), np.inf)
        for place, window in reversed(list(enumerate(self.windows))):
            limit = window.last if window.target is None else window.target
            if window.has_days and limit is not None:
                between[study_days <= limit] = place - 0.5
        return np.where(places >= 0, places, between)
