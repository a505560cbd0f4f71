"""Chooses each subject's event or censoring from the ranked sources on the Events sheet."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, Origin, Use, spread, true_at
from sdtm2adam.derive.names.catalog import whole
from sdtm2adam.derive.names.resolve import Expression, Resolver, Step, needs_of
from sdtm2adam.derive.workspace import Workspace
from sdtm2adam.expressions.tree import Own
from sdtm2adam.formats.dataset import ARROW_TYPES, Kind, kind_of
from sdtm2adam.runtime.problems import Problems, Skipped, StudyError, counted, placed, some, suggest
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.sheets.rules import EventSource
from sdtm2adam.workbook.spec import in_order

if TYPE_CHECKING:
    # Imported where it is used, since a rebuild that derives nothing does without it.
    import pandas as pd

_KEY = ["subject", "parameter"]
_STATUS = {"event": 1, "competing": 2, "censor": 0, "cutoff": 0}


class _Rule:
    def __init__(self, workspace: Workspace, row: EventSource) -> None:
        if row.faulty:
            raise Skipped
        with placed(row.at("source")):
            self.source = workspace.catalog.dataset(row.source)
        resolver = Resolver(workspace.catalog, self.source)
        self.row = row
        self.filter = resolver.compile(row.cell("filter")) if row.filter else None
        self.date = resolver.compile(row.cell("date"))
        self.subject = resolver.compile(Cell(SUBJECT, row.at("source")))
        names = [name for name in workspace.catalog.variables(self.source) if name.endswith("SEQ")]
        usual = ("ASEQ", f"{row.source.removeprefix('AD')[:2]}SEQ", *(names if len(names) == 1 else ()))
        name = next((name for name in usual if name in names), None)
        self.sequence: Expression | None = resolver.compile(Cell(name, row.at("source"))) if name else None


def events_step(workspace: Workspace, dataset: str) -> Step:
    place = workspace.spec.datasets[whole(dataset)].at("name")
    rows = workspace.spec.rows_with(EventSource, "dataset", whole(dataset))
    if not rows:
        raise StudyError.at(place, "uses event_...() but has no rows on the Events sheet. Add its sources.")
    if absent := [name for name in (SUBJECT, "PARAMCD") if name not in workspace.catalog.variables(dataset)]:
        raise StudyError.at(place, f"needs {' and '.join(absent)} to match the Events sheet. Add to Variables.")
    rules, problems = [], Problems()
    for row in in_order(rows, lambda row: row.rank):
        with problems.collecting():
            rules.append(_Rule(workspace, row))
    problems.raise_errors()
    needs = needs_of(*(e for rule in rules for e in (rule.filter, rule.date, rule.subject, rule.sequence)))
    own = ((dataset, SUBJECT), (dataset, "PARAMCD"))
    return Step(rows[0].at("source"), (*own, *needs), lambda: _run(workspace, workspace.frame(dataset), rules))


def _run(workspace: Workspace, frame: Frame, rules: list[_Rule]) -> None:
    import pandas as pd

    records = pd.DataFrame({"subject": frame.columns[SUBJECT], "parameter": frame.columns["PARAMCD"]})
    parameters = {rule.row.parameter for rule in rules}
    if unknown := sorted(set(records.parameter.dropna()) - parameters):
        message = f"Events has no rows for PARAMCD {some(unknown)}.{suggest(unknown[0], parameters)}"
        raise StudyError.at(rules[0].row.at("parameter"), message)
    present = {*records.parameter.dropna(), *workspace.spec.blocks(frame.title)}
    if stray := next((rule.row for rule in rules if frame.size and rule.row.parameter not in present), None):
        message = f"no record of {frame.name} has PARAMCD {stray.parameter}.{suggest(stray.parameter, sorted(present))}"
        raise StudyError.at(stray.at("parameter"), message)
    timed = all(
        kind_of(workspace.values(workspace.frame(r.source), r.date, rows=np.arange(0))) == "datetime" for r in rules
    )
    kind: Kind = "datetime" if timed else "date"
    candidates = pd.concat([_candidates(workspace, rule, rank, kind) for rank, rule in enumerate(rules)])
    censored = {rule.row.parameter for rule in rules if rule.row.role == "censor"}
    chosen = records.reset_index(names="record").merge(_choose(candidates, censored), on=_KEY)
    rows, sheet = chosen.record.to_numpy(), [rules[rank].row for rank in chosen["rank"]]
    for parameter, neither in records[~records.index.isin(rows)].groupby("parameter").groups.items():
        workspace.problems.warn(
            next(rule.row for rule in rules if rule.row.parameter == parameter).at("parameter"),
            f"{counted(len(neither), 'record')} of {frame.name} (first {frame.describe(neither[0])}) found "
            "neither an event nor a censoring date. Add a censor source that every subject has.",
        )
    variables = [rule.date.node.variable if isinstance(rule.date.node, Own) else None for rule in rules]
    fields = {
        "date": pa.array(chosen.date.to_numpy("datetime64[us]")).cast(ARROW_TYPES[kind]),
        "censor": pa.array([0 if r.role == "event" else r.censor or 1 for r in sheet], pa.float64()),
        "status": pa.array([_STATUS[r.role] for r in sheet], pa.float64()),
        "description": pa.array([r.description or None for r in sheet], pa.string()),
        "dataset": pa.array([r.source for r in sheet], pa.string()),
        "variable": pa.array([variables[rank] for rank in chosen["rank"]], pa.string()),
        "seq": pa.array(chosen.sequence, pa.float64(), from_pandas=True),
    }
    frame.columns.update({f"{EVENT}.{name}": spread(values, rows, frame.size) for name, values in fields.items()})
    frame.uses[EVENT] = []
    for rank, rule in enumerate(rules):
        group, served = chosen[chosen["rank"] == rank], np.flatnonzero(records.parameter == rule.row.parameter)
        theirs = group.row.to_numpy(np.int64)
        origin = Origin(workspace.frame(rule.source), group.record.to_numpy(np.int64), theirs, rule.row.role)
        frame.further_origins += [origin] if len(group) else []
        for expression, field in ((rule.filter, "filter"), (rule.date, "date")):
            frame.uses[EVENT] += [Use(expression, served, origin, f"{rule.row.role} {field}")] if expression else []


def _candidates(workspace: Workspace, rule: _Rule, rank: int, kind: Kind) -> "pd.DataFrame":
    import pandas as pd

    source = workspace.frame(rule.source)
    rows = workspace.select(source, rule.filter)
    dates = workspace.values(source, rule.date, kind, rows, allow_partial=True)
    # Without a filter, a blank date just says that it did not happen.
    expected = bool(rule.filter) and rule.row.role in ("event", "competing")
    collected = workspace.values(source, rule.date, rows=rows).is_valid()
    undated = true_at(dates.is_null())
    if len(lost := undated if expected else np.intersect1d(undated, true_at(collected))):
        workspace.problems.warn(
            rule.date.place,
            f"{counted(len(lost), 'record')} (first {source.describe(rows[lost[0]])}) cannot count without a "
            "complete date. Impute the date, or leave such records out in Filter.",
        )
    sequence = workspace.values(source, rule.sequence, "number", rows) if rule.sequence else None
    found = pd.DataFrame(
        {
            "subject": workspace.values(source, rule.subject, "text", rows).to_pandas(),
            "date": dates.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False),
            "sequence": np.nan if sequence is None else sequence.to_numpy(zero_copy_only=False),
            "content": source.content_rank[rows],
            "row": rows,
        }
    )
    return found.dropna(subset=["subject", "date"]).assign(parameter=rule.row.parameter, role=rule.row.role, rank=rank)


def _choose(candidates: "pd.DataFrame", censored_parameters: set[str]) -> "pd.DataFrame":
    import pandas as pd

    def first(found: pd.DataFrame, earliest: bool = True) -> pd.DataFrame:
        order = ["date", "rank", "sequence", "content"]
        return found.sort_values(order, ascending=[earliest, True, True, True]).drop_duplicates(_KEY)

    cutoffs = first(candidates[candidates.role == "cutoff"])
    others = candidates[candidates.role != "cutoff"].merge(
        cutoffs[[*_KEY, "date"]].rename(columns={"date": "limit"}), on=_KEY, how="left"
    )
    late = others.date > others.limit
    # Anything known of a subject after the cutoff shows that the subject was followed up to it.
    reached = cutoffs.merge(others.loc[late, _KEY].drop_duplicates(), on=_KEY)
    by_precedence = [
        first(others[~late & (others.role != "censor")]),
        reached,
        first(others[~late & (others.role == "censor")], earliest=False),
        cutoffs[~cutoffs.parameter.isin(censored_parameters)],
    ]
    return pd.concat([part[candidates.columns] for part in by_precedence]).drop_duplicates(_KEY)
