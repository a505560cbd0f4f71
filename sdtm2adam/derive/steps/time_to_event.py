"""Chooses each subject's event or censoring from the ranked sources on the Events sheet."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive.columns.frame import SUBJECT, ExpressionUse, Frame, RecordOrigin, spread, true_rows
from sdtm2adam.derive.names.catalog import Catalog, whole_dataset
from sdtm2adam.derive.names.resolve import DerivationStep, Resolver, needs_of
from sdtm2adam.derive.workspace import Workspace
from sdtm2adam.expressions.tree import OwnVariable
from sdtm2adam.formats.dataset import ARROW_TYPES, Kind, kind_of
from sdtm2adam.runtime.problems import Problems, Skipped, StudyError, counted, errors_at, first_few, suggest
from sdtm2adam.workbook.sheets.row import SheetCell
from sdtm2adam.workbook.sheets.rules import EventSource
from sdtm2adam.workbook.spec import sorted_by_order

if TYPE_CHECKING:
    # Imported where it is used, since a rebuild that derives nothing does without it.
    import pandas as pd

_KEY = ["subject", "parameter"]
_STATUS = {"event": 1, "competing": 2, "censor": 0, "cutoff": 0}


class _EventRule:
    """A row of Events, with its cells resolved for its source's records."""

    def __init__(self, catalog: Catalog, row: EventSource) -> None:
        if row.faulty:
            raise Skipped
        with errors_at(row.at("source")):
            self.source = catalog.dataset(row.source)
        resolver = Resolver(catalog, self.source)
        self.row = row
        self.filter = resolver.compile(row.cell("filter")) if row.filter else None
        self.date = resolver.compile(row.cell("date"))
        self.subject = resolver.compile(SheetCell(SUBJECT, row.at("source")))
        sequence = self._sequence_variable(catalog)
        self.sequence = resolver.compile(SheetCell(sequence, row.at("source"))) if sequence else None

    def _sequence_variable(self, catalog: Catalog) -> str:
        """Gives the variable for SRCSEQ: ASEQ, else the domain's --SEQ, else the only name that ends in SEQ."""
        names = [name for name in catalog.variables(self.source) if name.endswith("SEQ")]
        for usual in ("ASEQ", f"{self.row.source.removeprefix('AD')[:2]}SEQ"):
            if usual in names:
                return usual
        return names[0] if len(names) == 1 else ""


def events_step(workspace: Workspace, dataset: str) -> DerivationStep:
    """Plans the step that gives a dataset the hidden variables which event_date() and its like read."""
    place = workspace.spec.datasets[whole_dataset(dataset)].at("name")
    rows = workspace.spec.rows_with(EventSource, "dataset", whole_dataset(dataset))
    if not rows:
        raise StudyError.at(place, "uses event_...() but has no rows on the Events sheet. Add its sources.")
    if absent := [name for name in (SUBJECT, "PARAMCD") if name not in workspace.catalog.variables(dataset)]:
        raise StudyError.at(place, f"needs {' and '.join(absent)} to match the Events sheet. Add to Variables.")
    rules, problems = [], Problems()
    for row in sorted_by_order(rows, lambda row: row.rank):
        with problems.collecting():
            rules.append(_EventRule(workspace.catalog, row))
    problems.raise_errors()
    needs = [(dataset, SUBJECT), (dataset, "PARAMCD")]
    for rule in rules:
        needs += needs_of(rule.filter, rule.date, rule.subject, rule.sequence)
    return DerivationStep(rows[0].at("source"), tuple(needs), lambda: _run(workspace, workspace.frame(dataset), rules))


def _run(workspace: Workspace, frame: Frame, rules: list[_EventRule]) -> None:
    """Adds the event variables to the frame. A rule's rank is its place in `rules`."""
    import pandas as pd

    records = pd.DataFrame({"subject": frame.columns[SUBJECT], "parameter": frame.columns["PARAMCD"]})
    _check_parameters(workspace, frame, rules, set(records.parameter.dropna()))
    kind: Kind = "datetime" if all(_gives_datetimes(workspace, rule) for rule in rules) else "date"
    candidates = pd.concat([_candidates(workspace, rule, rank, kind) for rank, rule in enumerate(rules)])
    censored_parameters = {rule.row.parameter for rule in rules if rule.row.role == "censor"}
    chosen = records.reset_index(names="record").merge(_choose(candidates, censored_parameters), on=_KEY)
    rows = chosen.record.to_numpy()
    for parameter, undated in records[~records.index.isin(rows)].groupby("parameter").groups.items():
        workspace.problems.warn(
            next(rule.row for rule in rules if rule.row.parameter == parameter).at("parameter"),
            f"{counted(len(undated), 'record')} of {frame.name} (first {frame.describe(undated[0])}) found "
            "neither an event nor a censoring date. Add a censor source that every subject has.",
        )
    for name, values in _event_variables(chosen, rules, kind).items():
        frame.columns[f"{EVENT}.{name}"] = spread(values, rows, frame.size)
    uses = frame.uses[EVENT] = []
    for rank, rule in enumerate(rules):
        won, role = chosen[chosen["rank"] == rank], rule.row.role
        source = workspace.frame(rule.source)
        origin = RecordOrigin(source, won.record.to_numpy(np.int64), won.row.to_numpy(np.int64), role)
        if len(won):
            frame.further_origins.append(origin)
        parameter_rows = np.flatnonzero(records.parameter == rule.row.parameter)
        if rule.filter:
            uses.append(ExpressionUse(rule.filter, parameter_rows, origin, f"{role} filter"))
        uses.append(ExpressionUse(rule.date, parameter_rows, origin, f"{role} date"))


def _check_parameters(workspace: Workspace, frame: Frame, rules: list[_EventRule], in_records: set[str]) -> None:
    """Requires rows of Events for each PARAMCD of the records, and records or a block for each PARAMCD of Events."""
    in_events = {rule.row.parameter for rule in rules}
    if unknown := sorted(in_records - in_events):
        message = f"Events has no rows for PARAMCD {first_few(unknown)}.{suggest(unknown[0], in_events)}"
        raise StudyError.at(rules[0].row.at("parameter"), message)
    present = {*in_records, *workspace.spec.blocks(frame.title)}
    for rule in rules:
        parameter = rule.row.parameter
        if frame.size and parameter not in present:
            message = f"no record of {frame.name} has PARAMCD {parameter}.{suggest(parameter, sorted(present))}"
            raise StudyError.at(rule.row.at("parameter"), message)


def _gives_datetimes(workspace: Workspace, rule: _EventRule) -> bool:
    no_records = np.arange(0)
    return kind_of(workspace.values(workspace.frame(rule.source), rule.date, rows=no_records)) == "datetime"


def _event_variables(chosen: "pd.DataFrame", rules: list[_EventRule], kind: Kind) -> dict[str, pa.Array]:
    """Gives ADT, CNSR, the status, EVNTDESC, SRCDOM, SRCVAR and SRCSEQ of the chosen dates, by the engine's names."""
    winners = [rules[rank] for rank in chosen["rank"]]
    rows = [rule.row for rule in winners]
    date_variables = [rule.date.node.variable if isinstance(rule.date.node, OwnVariable) else None for rule in winners]
    return {
        "date": pa.array(chosen.date.to_numpy("datetime64[us]")).cast(ARROW_TYPES[kind]),
        "censor": pa.array([0 if row.role == "event" else (row.censor or 1) for row in rows], pa.float64()),
        "status": pa.array([_STATUS[row.role] for row in rows], pa.float64()),
        "description": pa.array([row.description or None for row in rows], pa.string()),
        "dataset": pa.array([row.source for row in rows], pa.string()),
        "variable": pa.array(date_variables, pa.string()),
        "seq": pa.array(chosen.sequence, pa.float64(), from_pandas=True),
    }


def _candidates(workspace: Workspace, rule: _EventRule, rank: int, kind: Kind) -> "pd.DataFrame":
    """Gives the source's records that meet the rule's filter and have a complete date. It warns of those lost."""
    import pandas as pd

    source = workspace.frame(rule.source)
    rows = workspace.select(source, rule.filter)
    dates = workspace.values(source, rule.date, kind, rows, allow_partial=True)
    has_any_date = workspace.values(source, rule.date, rows=rows).is_valid()
    lost = true_rows(dates.is_null())
    # Only an event that a filter picks out must have a date. Elsewhere a blank one says that it did not happen.
    if not (rule.filter and rule.row.role in ("event", "competing")):
        lost = np.intersect1d(lost, true_rows(has_any_date))
    if len(lost):
        workspace.problems.warn(
            rule.date.place,
            f"{source.count_and_first(rows[lost])} cannot count without a complete date. "
            "Impute the date, or leave such records out in Filter.",
        )
    sequence = workspace.values(source, rule.sequence, "number", rows) if rule.sequence else None
    records = pd.DataFrame(
        {
            "subject": workspace.values(source, rule.subject, "text", rows).to_pandas(),
            "date": dates.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False),
            "sequence": np.nan if sequence is None else sequence.to_numpy(zero_copy_only=False),
            "content": source.content_rank[rows],
            "row": rows,
        }
    )
    dated = records.dropna(subset=["subject", "date"])
    return dated.assign(parameter=rule.row.parameter, role=rule.row.role, rank=rank)


def _choose(candidates: "pd.DataFrame", censored_parameters: set[str]) -> "pd.DataFrame":
    """Chooses one candidate for each subject and parameter: the first of these that there is.

    1. The earliest event or competing event up to the subject's earliest cutoff.
    2. That cutoff, if the subject has any date after it.
    3. The latest censoring date up to the cutoff.
    4. The cutoff, if the parameter has no censor source.

    On one date the lower rank wins, and then the lower sequence number.
    """
    import pandas as pd

    def best(records: pd.DataFrame, earliest: bool = True) -> pd.DataFrame:
        order = ["date", "rank", "sequence", "content"]
        return records.sort_values(order, ascending=[earliest, True, True, True]).drop_duplicates(_KEY)

    cutoffs = best(candidates[candidates.role == "cutoff"])
    others = candidates[candidates.role != "cutoff"].merge(
        cutoffs[[*_KEY, "date"]].rename(columns={"date": "limit"}), on=_KEY, how="left"
    )
    late = others.date > others.limit
    # Anything known of a subject after the cutoff shows that the subject was followed up to it.
    reached_cutoffs = cutoffs.merge(others.loc[late, _KEY].drop_duplicates(), on=_KEY)
    by_precedence = [
        best(others[~late & (others.role != "censor")]),
        reached_cutoffs,
        best(others[~late & (others.role == "censor")], earliest=False),
        cutoffs[~cutoffs.parameter.isin(censored_parameters)],
    ]
    return pd.concat([part[candidates.columns] for part in by_precedence]).drop_duplicates(_KEY)
