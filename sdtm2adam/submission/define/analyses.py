"""Analysis Results Metadata: the sheets Analysis Displays and Analysis Results, over what a build made."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sdtm2adam.runtime.problems import Invalid, suggest
from sdtm2adam.submission.define.citations import Citations
from sdtm2adam.submission.define.model import Code, DefineAnalysis, DefineSelection, Display, Where
from sdtm2adam.submission.define.where_clauses import WhereClauseBuilder
from sdtm2adam.workbook.sheets.define import AnalysisDisplay, AnalysisResult
from sdtm2adam.workbook.sheets.outputs import Output
from sdtm2adam.workbook.spec import grouped

# An analysis's reason and purpose are required, and no program can tell them. Their lists are extensible.
UNSTATED = "NOT STATED"
# A dataset and its condition in brackets, up to the next such pair or the end: ADVS[PARAMCD EQ SYSBP], ADSL[...].
_CRITERION = re.compile(r"(\w+)\s*\[(.*?)\]\s*(?:,|;|\band\b)?\s*(?=\w+\s*\[|$)", re.DOTALL | re.IGNORECASE)


def parameter_of(selections: Sequence[DefineSelection], conditions: WhereClauseBuilder) -> str:
    """Gives the first of an analysis's datasets that has a PARAMCD, or an empty text."""
    return next(
        (selection.dataset for selection in selections if "PARAMCD" in conditions.variables[selection.dataset]), ""
    )


def displays_of(built: Sequence[Display], conditions: WhereClauseBuilder, cite: Citations) -> Iterator[Display]:
    """Yields the displays that a build described and those that the sheets list, completed by the sheets.

    Results that the sheet lists for a display take the place of those that the build described.
    """
    rows = {row.id.upper(): row for row in cite.spec.rows(AnalysisDisplay)}
    results = grouped(cite.spec.rows(AnalysisResult), lambda row: row.display.upper())
    outputs = {row.id.upper(): row for row in cite.spec.rows(Output)}
    built_by_id = {display.id.upper(): display for display in built}
    for id in dict.fromkeys([*built_by_id, *rows, *results]):
        row = rows.get(id) or AnalysisDisplay(id=built_by_id[id].id if id in built_by_id else results[id][0].display)
        title = " ".join(outputs[id].titles) if id in outputs else row.id
        display = built_by_id.get(id) or Display(row.id, row.id, title, ())
        listed = [_analysis(result, conditions, cite) for result in results.get(id, [])]
        analyses = [analysis for analysis in listed if analysis] or display.analyses
        if analyses:
            yield replace(
                display,
                name=row.name or display.name,
                title=row.title or display.title,
                analyses=tuple(_with_reason_and_purpose(analysis, row) for analysis in analyses),
                references=cite.references(row) or display.references,
            )
        elif id not in outputs and id not in results:
            message = "is no output and has no rows in Analysis Results, so define.xml is without it."
            cite.problems.warn(row.at("id"), message + suggest(row.id, outputs))


def _with_reason_and_purpose(analysis: DefineAnalysis, display_row: AnalysisDisplay) -> DefineAnalysis:
    return replace(
        analysis,
        reason=analysis.reason or display_row.reason or UNSTATED,
        purpose=analysis.purpose or display_row.purpose or UNSTATED,
    )


def _analysis(row: AnalysisResult, conditions: WhereClauseBuilder, cite: Citations) -> DefineAnalysis | None:
    """Makes the analysis of a row of Analysis Results. A row at fault gets a warning, and gives None."""
    cell_being_read = "criteria"
    try:
        wheres = _criteria(row.criteria, conditions)
        cell_being_read = "variables"
        variables = _variables(row.variables, list(wheres), conditions)
        if not wheres and not variables:
            raise Invalid("name what is analysed, such as ADVS.CHG.")
    except Invalid as fault:
        cite.problems.warn(row.at(cell_being_read), f"define.xml is without this result: {fault}")
        return None
    selections = [DefineSelection(name, where, tuple(variables.pop(name, ()))) for name, where in wheres.items()]
    selections += [DefineSelection(name, None, tuple(names)) for name, names in variables.items()]
    return DefineAnalysis(
        row.id,
        row.description or row.id,
        row.reason,
        row.purpose,
        tuple(selections),
        parameter_of(selections, conditions),
        cite.comment(row, "join_comment"),
        row.documentation,
        cite.references(row, "references", "reference_pages"),
        Code(row.context, row.code) if row.context or row.code else None,
        cite.references(row),
    )


def _dataset(name: str, conditions: WhereClauseBuilder) -> str:
    if name.upper() not in conditions.variables:
        raise Invalid(f"ADaM has no {name}.{suggest(name, conditions.variables)}")
    return name.upper()


def _criteria(text: str, conditions: WhereClauseBuilder) -> dict[str, Where | None]:
    """Reads a cell of selection criteria. A dataset with empty brackets has no where clause."""
    if _CRITERION.sub("", text).strip():
        raise Invalid("write each dataset with its condition in brackets, as in ADVS[PARAMCD EQ SYSBP].")
    by_dataset: dict[str, Where | None] = {}
    for name, condition in _CRITERION.findall(text):
        dataset, condition = _dataset(name, conditions), " ".join(condition.strip().splitlines())
        wheres = conditions.from_cell(dataset, condition) if condition else (None,)
        if len(wheres) != 1 or dataset in by_dataset:
            raise Invalid(f"give {dataset} one condition, which compares its variables with constants and has no or.")
        by_dataset[dataset] = wheres[0]
    return by_dataset


def _variables(text: str, datasets: list[str], conditions: WhereClauseBuilder) -> dict[str, list[str]]:
    """Reads a cell of analysis variables. One without a dataset is of the first of `datasets` that has it."""
    by_dataset: dict[str, list[str]] = {}
    for written in text.replace(",", " ").upper().split():
        prefix, _, name = written.rpartition(".")
        candidates = [_dataset(prefix, conditions)] if prefix else datasets
        holders = [dataset for dataset in candidates if name in conditions.variables[dataset]]
        if not holders:
            available = [variable for dataset in candidates for variable in conditions.variables[dataset]]
            raise Invalid(f"there is no {written}.{suggest(name, available) or ' Name its dataset too.'}")
        by_dataset.setdefault(holders[0], []).append(name)
    return by_dataset
