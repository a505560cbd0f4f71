"""Analysis Results Metadata: the sheets Analysis Displays and Analysis Results, over what a build made."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sdtm2adam.runtime.problems import Invalid, suggest
from sdtm2adam.submission.define.citations import Citations
from sdtm2adam.submission.define.model import Analysis, Code, Display, Selection, Where
from sdtm2adam.submission.define.where_clauses import Conditions
from sdtm2adam.workbook.sheets.define import AnalysisDisplay, AnalysisResult
from sdtm2adam.workbook.sheets.outputs import Output
from sdtm2adam.workbook.spec import grouped

# Both attributes are required, and no program can tell them. Their lists are extensible.
UNSTATED = "NOT STATED"


def parameter_of(selections: Sequence[Selection], conditions: Conditions) -> str:
    return next((one.dataset for one in selections if "PARAMCD" in conditions.variables[one.dataset]), "")


def displays_of(made: Sequence[Display], conditions: Conditions, cite: Citations) -> Iterator[Display]:
    """Results that the sheet lists for a display take the place of those that were `made` for it."""
    rows = {row.id.upper(): row for row in cite.spec.rows(AnalysisDisplay)}
    results = grouped(cite.spec.rows(AnalysisResult), lambda row: row.display.upper())
    outputs = {row.id.upper(): row for row in cite.spec.rows(Output)}
    known: Mapping[str, Display] = {display.id.upper(): display for display in made}
    for id in dict.fromkeys([*known, *rows, *results]):
        row = rows.get(id) or AnalysisDisplay(id=known[id].id if id in known else results[id][0].display)
        title = " ".join(outputs[id].titles) if id in outputs else row.id
        display = known.get(id) or Display(row.id, row.id, title, ())
        listed = [_analysis(result, conditions, cite) for result in results.get(id, [])]
        analyses = [
            replace(one, reason=one.reason or row.reason or UNSTATED, purpose=one.purpose or row.purpose or UNSTATED)
            for one in list(filter(None, listed)) or display.analyses
        ]
        if analyses:
            yield replace(
                display,
                name=row.name or display.name,
                title=row.title or display.title,
                analyses=tuple(analyses),
                references=cite.references(row) or display.references,
            )
        elif id not in outputs and id not in results:
            message = "is no output and has no rows in Analysis Results, so define.xml is without it."
            cite.problems.warn(row.at("id"), message + suggest(row.id, outputs))


def _analysis(row: AnalysisResult, conditions: Conditions, cite: Citations) -> Analysis | None:
    field = "criteria"
    try:
        wheres = _criteria(row.criteria, conditions)
        field = "variables"
        variables = _variables(row.variables, list(wheres), conditions)
        if not wheres and not variables:
            raise Invalid("name what is analysed, such as ADVS.CHG.")
    except Invalid as fault:
        cite.problems.warn(row.at(field), f"define.xml is without this result: {fault}")
        return None
    selections = [Selection(name, where, tuple(variables.pop(name, ()))) for name, where in wheres.items()]
    selections += [Selection(name, None, tuple(own)) for name, own in variables.items()]
    return Analysis(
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


def _dataset(name: str, conditions: Conditions) -> str:
    if name.upper() not in conditions.variables:
        raise Invalid(f"ADaM has no {name}.{suggest(name, conditions.variables)}")
    return name.upper()


def _criteria(text: str, conditions: Conditions) -> dict[str, Where | None]:
    pattern, found = r"(\w+)\s*\[(.*?)\]\s*(?:,|;|\band\b)?\s*(?=\w+\s*\[|$)", dict[str, Where | None]()
    if re.sub(pattern, "", text, flags=re.DOTALL | re.IGNORECASE).strip():
        raise Invalid("write each dataset with its condition in brackets, as in ADVS[PARAMCD EQ SYSBP].")
    for name, condition in re.findall(pattern, text, re.DOTALL | re.IGNORECASE):
        dataset, condition = _dataset(name, conditions), " ".join(condition.strip().splitlines())
        wheres = conditions.wheres(dataset, condition) if condition else (None,)
        if len(wheres) != 1 or dataset in found:
            raise Invalid(f"give {dataset} one condition, which compares its variables with constants and has no or.")
        found[dataset] = wheres[0]
    return found


def _variables(text: str, datasets: list[str], conditions: Conditions) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for written in text.replace(",", " ").upper().split():
        dataset, _, name = written.rpartition(".")
        among = [_dataset(dataset, conditions)] if dataset else datasets
        if not (home := next((one for one in among if name in conditions.variables[one]), None)):
            known = [variable for one in among for variable in conditions.variables[one]]
            raise Invalid(f"there is no {written}.{suggest(name, known) or ' Name its dataset too.'}")
        found.setdefault(home, []).append(name)
    return found
