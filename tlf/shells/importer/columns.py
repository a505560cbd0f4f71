"""Binds a table shell's columns: to arms, a total, comparisons, and the parts of each arm."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sdtm2adam.runtime.problems import some
from sdtm2adam.workbook.sheets.outputs import ColumnRow
from sdtm2adam.workbook.sheets.row import UNSURE
from sdtm2adam.workbook.spec import grouped
from tlf.model.table import Table
from tlf.shells.importer.categories import ranked, variable_for
from tlf.shells.importer.conditions import annotation_of, equals
from tlf.shells.importer.draft import Draft, Drafted
from tlf.shells.importer.statistics import picture_of
from tlf.shells.importer.study_metadata import SUBJECTS
from tlf.shells.notation.headings import Heading, comments_at, headings_of
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.placeholders import is_any, label_of, names_no_arm, placeholders_in
from tlf.shells.notation.vocabulary import words_of
from tlf.shells.notation.wording import SIZE, bare, key, quoted

_VERSUS = re.compile(r"\s+(?:vs?\.?|versus|minus|[-–])\s+", re.IGNORECASE)
_COMPARES = re.compile(r"\b(?:vs|versus|difference|ratio)\b|% ?CI\b", re.IGNORECASE)
_POOLED = frozenset(["total", "all", "overall", "combined", "pooled", "both", "dose", "any"])
_ASTERISK = re.compile(r"(?:asterisk|\*)[^.]*?(?:less than|below|<)\s*(0?\.\d+)", re.IGNORECASE)


@dataclass
class Bound:
    """What the blocks need to know of the columns."""

    arm: str  # the variable
    names: tuple[str, ...] = ()  # of the columns of subjects
    parts: list[str] | None = None  # the statistics that the parts of each arm show
    across: str = ""  # the variable whose values are the parts
    records: str = ""  # or the variable by which they divide the records


def arm_variable(draft: Draft) -> str:
    """As is usual: the actual treatment for safety, and the planned one for all else."""
    actual = "SAFFL" in draft.population
    return draft.facts.first(SUBJECTS, ["TRT01A", "ACTARM"] * actual + ["TRT01P", "ARM", "TRT01A", "ACTARM"])


def table_columns(draft: Draft) -> Bound:
    found = [(table, h) for table in draft.shell.tables for h in headings_of(table) if h.index > table.stub]
    every = [own[0] for own in grouped(found, lambda pair: pair[1].key).values()]
    comments = [c for table, h in every if table.look for band in table.look.header for c in comments_at(band, h.index)]
    annotated = [name.removeprefix(f"{SUBJECTS}.") for name in annotation_of(draft.facts, SUBJECTS, comments).variables]
    bound = Bound(draft.facts.first(SUBJECTS, annotated) or arm_variable(draft))
    depths = {heading: _arm_depth(draft, bound, heading) for _, heading in every}
    comparisons = [
        (table, h)
        for table, h in every
        if h.is_p_value or (_COMPARES.search(h.name) and not depths[h] and any(depths.values()))
    ]
    arms = grouped((pair for pair in every if pair not in comparisons), lambda pair: pair[1].names[: depths[pair[1]]])
    if len(arms) == 1 and not any(arms) and len(arms[()]) == 1:
        draft.add(ColumnRow, id=draft.id, kind="total", label=arms[()][0][1].name).say(
            f"column {quoted(arms[()][0][1].name)}", "the whole population", "assumed"
        )
        arms = {}
    rows = [
        row
        for names, own in arms.items()
        if names and (row := _arm(draft, bound, names, own[0][1], list(filter(None, arms))))
    ]
    bound.names = tuple(" / ".join(filter(None, (r.cells["span"], r.cells["label"]))) for r in rows if r.cells["label"])
    _ask_for_absent_arms(draft, bound, rows)
    if rows:
        why = (
            "by its annotation"
            if annotated
            else "the actual treatment, as for safety"
            if bound.arm in ("TRT01A", "ACTARM")
            else "the planned treatment"
        )
        rows[0].say("arms", f"{SUBJECTS}.{bound.arm}: {why}", "bound" if annotated else "assumed")
    names, first = next(iter(arms.items()), ((), []))
    if len(first) > 1 or (first and len(first[0][1].names) > len(names)):
        _parts(draft, bound, first, len(names))
    for table, heading in comparisons:
        _comparison(draft, table, heading, rows)
    return bound


def _ask_for_absent_arms(draft: Draft, bound: Bound, rows: Sequence[Drafted]) -> None:
    arms = [row for row in rows if row.cells["kind"] != "total"]
    if arms and all(row.cells["kind"] == "arm" and not row.cells["values"].startswith(UNSURE) for row in arms):
        shown = {value for row in arms for value in row.cells["values"].split(" | ")}
        for value in sorted((draft.facts.present(SUBJECTS, bound.arm, draft.population, "") or set()) - shown):
            row = draft.add(ColumnRow, id=draft.id, kind="arm", variable=bound.arm)
            row.ask(
                "values",
                f"arm {quoted(value)}",
                "the shell has no column for it. If that is meant, remove this row.",
                value,
            )


def _values(draft: Draft, bound: Bound, names: Sequence[str]) -> list[str]:
    """The arm that has these very words; or else the arms that have them all; or the one that they hold whole."""
    facts = draft.facts
    for text in (" ".join(names), names[-1]):
        if level := facts.level_named(SUBJECTS, bound.arm, text):
            return [level.value]
    levels, words = facts.levels(SUBJECTS, bound.arm), set(words_of(" ".join(names)))
    own = [(level.value, set(words_of(level.label))) for level in levels]
    found = [value for value, theirs in own if words <= theirs] or [value for value, theirs in own if theirs <= words]
    if len(found) == 1:
        return found
    pooled = [value for value, theirs in own if words - _POOLED and words - _POOLED <= theirs]
    return pooled if words & _POOLED - {"dose"} else []


def _arm_depth(draft: Draft, bound: Bound, heading: Heading) -> int:
    """How many of its names say whose column it is. The rest say which part."""
    sized = [at for at, text in enumerate(heading.texts) if SIZE.search(text)]
    if sized:
        return len(Heading(0, heading.texts[: sized[-1] + 1]).names)
    for depth in range(1, len(heading.names) + 1):
        names = heading.names[:depth]
        if not _COMPARES.search(" ".join(names)) and (
            _values(draft, bound, names) or Heading(0, names).is_total or names_no_arm(names[-1])
        ):
            return depth
    return 0


def _arm(
    draft: Draft, bound: Bound, names: tuple[str, ...], heading: Heading, every: Sequence[tuple[str, ...]]
) -> Drafted | None:
    *above, label = names
    sized = any(SIZE.search(text) for text in heading.texts if bare(text) in above)
    cells = {"id": draft.id, "label": label, "span": " ".join(above) + " (N=xx)" * sized}
    what, values = f"column {quoted(' / '.join(names))}", _values(draft, bound, names)
    if not values and Heading(0, (label,)).is_total and (not above or all(other[:-1] == names[:-1] for other in every)):
        row = draft.add(ColumnRow, kind="total", **cells)
        row.say(what, "the whole population")
    elif not values and names_no_arm(label):
        if any(row.cells.get("kind") == "arms" and row.cells["span"] == cells["span"] for row in draft.rows):
            return None
        row = draft.add(ColumnRow, kind="arms", variable=bound.arm, **cells | {"label": ""})
        row.say(what, "names no arm, so each arm gets such a column, under its own name")
    else:
        row = draft.add(ColumnRow, kind="arm", variable=bound.arm, values=" | ".join(values), **cells)
        twin = next((other for other in every if other[-1] == label), names) != names
        if twin or (above and not values):
            row.ask("filter", what, f"which subjects does {quoted(' '.join(above))} mean?")
        if values:
            exact = len(values) == 1 and key(values[0]) in (key(label), key(" ".join(names)))
            row.say(what, f"{bound.arm} is {' or '.join(values)}", "bound" if exact else "assumed")
        else:
            known = some((level.value for level in draft.facts.levels(SUBJECTS, bound.arm)), 8)
            row.ask("values", what, f"which values of {bound.arm} does it hold?" + (known and f" It has {known}."))
    return row


def _example(table: Table, heading: Heading) -> str:
    texts = [row.cells[heading.index].text for row in table.rows]
    return max((text for text in texts if mask_of(text, samples=True)), key=texts.count, default="xx")


def _values_across(draft: Draft, bound: Bound, labels: Sequence[str], span: str) -> bool:
    """Whether the parts are the values of one variable: grades side by side, or the baselines of a shift table."""
    facts, dataset = draft.facts, draft.dataset
    proper = [
        label
        for label in labels
        if key(label_of(label).text) != "missing" and not is_any(label) and not label_of(label).open
    ]
    hint = span or next((label_of(label).stem for label in labels if label_of(label).open), "")
    found = variable_for(draft, dataset, "", proper) if proper else facts.named(dataset, hint, numeric=False)
    found = [name for name in found if len(found) == 1 or name.startswith("B") == ("baseline" in key(span).split())]
    if len(found) != 1:
        return False
    name, what = found[0], f"columns {some(map(quoted, labels), 8)}"
    values = {
        label: level.value if (level := facts.level_named(dataset, name, label)) else label.upper() for label in proper
    }
    if not proper or "PARAM" not in facts.variables(dataset):
        row = draft.add(ColumnRow, id=draft.id, kind="parts", span=span, values=" | ".join(values.values()))
        row.say(what, f"the values of {name}")
        bound.across = row.cells["variable"] = ranked(draft, row, what, name, proper) if proper else name
        labels = [
            label
            for label in labels
            if label not in proper and not label_of(label).open and not label_of(label).optional
        ]
    others = {
        "total": "true" if bound.across or "missing" in map(key, labels) else f"{name} is not null",
        "missing": f"{name} is null",
    }
    for label in labels:
        condition = equals(name, values[label]) if label in values else others["total" if is_any(label) else "missing"]
        row = draft.add(ColumnRow, id=draft.id, kind="part", label=label, span=span, records=condition)
        if not bound.across or key(label) != "missing":
            row.say(f"column {quoted(label)}", f"the records with {condition}")
        else:
            row.ask(
                "records",
                f"column {quoted(label)}",
                "it would count subjects who also have a record with a value. Is that meant?",
                condition,
            )
    bound.records = name * (not bound.across)
    return True


def _parts(draft: Draft, bound: Bound, columns: Sequence[tuple[Table, Heading]], depth: int) -> None:
    facts, labels = draft.facts, [heading.names[-1] if heading.names else "" for _, heading in columns]
    spans = [" ".join(heading.names[depth:-1]) for _, heading in columns]
    if len(set(spans)) == 1 and _values_across(draft, bound, labels, spans[0]):
        return
    shown = [_statistics(draft, label, _example(*column)) for label, column in zip(labels, columns, strict=True)]
    bound.parts = [name for own in shown for name in own] if any(shown) else None
    for (table, heading), label, span, statistics in zip(columns, labels, spans, shown, strict=True):
        row, what = (
            draft.add(ColumnRow, id=draft.id, kind="part", label=label, span=span),
            f"column {quoted(' / '.join(heading.names[depth:]))}",
        )
        about = span if bound.parts is not None else label
        variables = facts.named(draft.dataset, about, numeric=True) if about else []
        if bound.parts is not None:
            row.cells |= {"statistics": " ".join(statistics), "picture": picture_of(_example(table, heading))}
            if not statistics:
                row.ask("statistics", what, "which statistics does it show?")
        if len(variables) == 1:
            row.cells["variable"] = variables[0]
        elif about or bound.parts is None:
            row.ask(
                "variable" if variables else "records",
                what,
                f"which variable or records does {quoted(about)} mean?",
                " ".join(variables[:1]),
            )
        if not row.said:
            row.say(what, " of ".join(filter(None, [" ".join(statistics), *variables])))


def _statistics(draft: Draft, label: str, example: str) -> tuple[str, ...]:
    mask, named = mask_of(example, samples=True), draft.facts.vocabulary.statistics(label)
    if key(label) in ("%", "percent"):
        return ("pct",)
    if mask and "%" in label and re.fullmatch(r"(?i)(subjects|n|no\.?|e|events|m|[\W\d])+", label):
        return mask.counts
    return named.statistics if named and mask and len(named.statistics) == len(mask.fields) else ()


def _comparison(draft: Draft, table: Table, heading: Heading, arms: Sequence[Drafted]) -> None:
    *above, label = heading.names
    what, example = f"column {quoted(heading.name)}", _example(table, heading)
    row = draft.add(
        ColumnRow, id=draft.id, kind="p-value", label=label, span=" ".join(above), picture=picture_of(example)
    )
    if not heading.is_p_value:
        row.ask("test", what, "which method gives it, such as risk-difference; interval=newcombe?")
        row.cells["statistics"] = " ".join(
            ("estimate", "lower", "upper")[-len(re.findall(r"x+(?:\.x+)?", row.cells["picture"])) :]
        )
    pair = next(
        (
            sides
            for name in heading.names
            if len(sides := _VERSUS.split(re.sub(r"(?i)p[- ]?values?|[()]", " ", name))) == 2
        ),
        [],
    )
    names = {
        " / ".join(filter(None, (arm.cells["span"], arm.cells["label"]))): arm
        for arm in arms
        if arm.cells["kind"] == "arm"
    }
    chosen = [
        [name for name in names if key(name) == key(side)]
        or [name for name in names if set(words_of(side)) <= set(words_of(name))]
        for side in pair
    ]
    if pair and all(len(one) == 1 for one in chosen) and not any(map(placeholders_in, pair)):
        row.cells["values"] = " | ".join(one[0] for one in chosen)
    elif pair or re.search(r"(?i)\bv(?:s|ersus)\b", heading.name):
        row.ask("values", what, "which two columns does it compare, the reference first?")
    if mark := _ASTERISK.search(" ".join(draft.prose)):
        row.cells["options"] = f"mark={mark[1]}"
    if not row.said:
        row.say(
            what,
            f"compares {row.cells.get('values', 'all arms').replace(' | ', ' with ')}"
            + (f"; * below {mark[1]}" if mark else ""),
        )
