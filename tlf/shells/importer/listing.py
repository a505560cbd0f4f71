"""Binds a listing shell's columns to variables."""

import re

from sdtm2adam.expressions.tree import quoted as literal
from sdtm2adam.workbook.sheets.outputs import ColumnRow
from sdtm2adam.workbook.spec import grouped
from tlf.shells.importer.columns import arm_variable
from tlf.shells.importer.conditions import annotation_of
from tlf.shells.importer.draft import Draft
from tlf.shells.importer.study_metadata import SUBJECTS
from tlf.shells.notation.headings import Heading, comments_at, headings_of
from tlf.shells.notation.placeholders import DATE
from tlf.shells.notation.vocabulary import UNIT
from tlf.shells.notation.wording import quoted, unmarked


def listing_columns(draft: Draft) -> str:
    """Gives the order of the records: as the columns go, up to the subject."""
    facts, order = draft.facts, list[str]()
    found = [(table, heading) for table in draft.shell.tables for heading in headings_of(table)]
    for (table, heading), *_ in grouped(found, lambda pair: pair[1].key).values():
        *above, label = heading.names or ("",)
        row, what = (
            draft.add(ColumnRow, id=draft.id, kind="value", label=label, span=" ".join(above)),
            f"column {quoted(heading.name)}",
        )
        bands = [*table.look.header[-1:], *(r.look.band for r in table.rows[:1] if r.look)] if table.look else []
        comments = [comment for band in bands for comment in comments_at(band, heading.index)]
        examples = [r.cells[heading.index].text for r in table.rows if sum(bool(cell.text) for cell in r.cells) > 1]
        example = DATE.sub("x", next(filter(None, examples), ""))
        names = list(annotation_of(facts, draft.dataset, comments).variables) or _variables(draft, heading, example)
        expression = _joined(names, example, label)
        if not all(names):
            row.ask("variable", what, f"what does it show of {draft.dataset}?", expression * any(names))
            continue
        row.cells["variable"] = expression
        row.say(what, expression)
        if "USUBJID" not in order and len(order) == heading.index:
            order.append(names[0])
            row.cells["group"] = "Yes" * (not all(examples))
    dates = facts.first(draft.dataset, ["PARAM"]), facts.first(draft.dataset, ["ASTDT", "ADT"])
    return ", ".join(dict.fromkeys(filter(None, [*(order if "USUBJID" in order else ["USUBJID"]), *dates])))


def _variables(draft: Draft, heading: Heading, example: str) -> list[str]:
    """Brackets in a heading hold a unit, unless the cells have brackets too, as under End date (day)."""
    text = unmarked("".join(heading.texts[-1:]))
    if "(" in example and (second := UNIT.search(text)):
        first = UNIT.sub("", text).strip()
        whose = re.sub(r"(?i)\s*date$", "", first)
        word = re.sub(r"(?i)^(?:study|rel\w*\.?) ", "", second[1])
        return [_listed(draft, first), _listed(draft, f"{whose} {word}".strip() if whose != first else second[1])]
    if name := _listed(draft, " ".join(heading.names)) or _listed(draft, text):
        return [name]
    pieces = [
        piece for piece in re.split(r"/(?![^(]*\))" if "/" in UNIT.sub("", text) else "\n", text) if piece.strip()
    ]
    return [_listed(draft, piece) for piece in pieces] or [""]


def _joined(names: list[str], example: str, label: str) -> str:
    """With what the example has between its placeholders. Brackets go with the value in them."""
    if len(names) == 1:
        return names[0]
    if len(names) == 2 and "(" in example:
        gap = "chr(10) || '('" if "\n" in example else "' ('"
        return f"concat({names[0]}, {gap} || {names[1]} || ')')"
    found = re.findall(r"\s*[/\n]\s*", example)
    joints = found if len(found) == len(names) - 1 else ["/" if "/" in label else "\n"] * (len(names) - 1)
    spelt = [
        ", chr(10), ".join(map(literal, joint.split("\n"))).replace("'', ", "").replace(", ''", "") for joint in joints
    ]
    return f"concat({names[0]}, {', '.join(f'{joint}, {name}' for joint, name in zip(spelt, names[1:], strict=True))})"


def _listed(draft: Draft, label: str) -> str:
    """The dataset's own variable, or else the subject's. None in another unit than the label's."""
    facts = draft.facts
    if "TRT01P" in facts.vocabulary.variables(label) and (arm := arm_variable(draft)):
        return f"{SUBJECTS}.{arm}"
    for dataset in (draft.dataset, SUBJECTS):
        found = facts.named(dataset, label)
        if len(found) == 1 and not facts.other_unit(dataset, found[0], label):
            return found[0] if dataset == draft.dataset else f"{dataset}.{found[0]}"
    return ""
