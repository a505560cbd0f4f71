"""Binds a table shell's columns: to arms, a total, comparisons, and the parts of each arm."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sdtm2adam.runtime.problems import first_few
from sdtm2adam.workbook.sheets.outputs import ColumnRow
from sdtm2adam.workbook.sheets.row import TO_COMPLETE
from sdtm2adam.workbook.spec import grouped
from tlf.model.table import Table
from tlf.shells.importer.categories import grade_expression, variable_for
from tlf.shells.importer.conditions import annotation_of, equals
from tlf.shells.importer.draft import ProposedRow, ShellDraft
from tlf.shells.importer.statistics import picture_of
from tlf.shells.importer.study_metadata import ADSL
from tlf.shells.notation.headings import Heading, comments_at, headings_of
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.placeholders import is_all_categories, label_of, names_no_arm, placeholders_in
from tlf.shells.notation.vocabulary import words_of
from tlf.shells.notation.wording import BIG_N, bare_label, in_quotes, label_key

_BETWEEN_ARMS = re.compile(r"\s+(?:vs?\.?|versus|minus|[-–])\s+", re.IGNORECASE)  # "Drug vs. Placebo", "Drug - Placebo"
_VERSUS = re.compile(r"\bv(?:s|ersus)\b", re.IGNORECASE)
_COMPARES = re.compile(r"\b(?:vs|versus|difference|ratio)\b|% ?CI\b", re.IGNORECASE)  # "Risk Difference (95% CI)"
_P_VALUE_OR_BRACKET = re.compile(r"p[- ]?values?|[()]", re.IGNORECASE)  # round the arms of "p-value (A vs B)"
_POOLING_WORDS = frozenset(["total", "all", "overall", "combined", "pooled", "both", "any"])
# "* p < 0.15", "An asterisk marks p-values below 0.05". The group is the limit.
_ASTERISK = re.compile(r"(?:asterisk|\*)[^.]*?(?:less than|below|<)\s*(0?\.\d+)", re.IGNORECASE)
_COUNT_HEADING = re.compile(r"(subjects|n|no\.?|e|events|m|[\W\d])+", re.IGNORECASE)  # "n (%)", "Subjects (%) [E]"
_NUMBER_IN_PICTURE = re.compile(r"x+(?:\.x+)?")  # xx.x


@dataclass
class ColumnBinding:
    """What the blocks need to know of the columns."""

    arm: str  # the variable
    names: tuple[str, ...] = ()  # of the columns of subjects
    parts: list[str] | None = None  # the statistics that the parts of each arm show
    across: str = ""  # the variable whose values are the parts
    records: str = ""  # or the variable by which they divide the records


def arm_variable(draft: ShellDraft) -> str:
    """Gives ADSL's variable for the arms.

    As is usual, that is the actual treatment for safety, and else the planned one.
    """
    names = ["TRT01P", "ARM", "TRT01A", "ACTARM"]
    if "SAFFL" in draft.population:
        names = ["TRT01A", "ACTARM", "TRT01P", "ARM"]
    return draft.metadata.first_available(ADSL, names)


def table_columns(draft: ShellDraft) -> ColumnBinding:
    """Adds the rows of Columns for a table's shell, and returns what its blocks need to know of them."""
    on_all_pages = [(table, h) for table in draft.shell.tables for h in headings_of(table) if h.index > table.stub]
    columns = [first for first, *_ in grouped(on_all_pages, lambda column: column[1].key).values()]
    comments = []
    for table, heading in columns:
        if table.formatting:
            comments += [comment for band in table.formatting.header for comment in comments_at(band, heading.index)]
    annotated = [name.removeprefix(f"{ADSL}.") for name in annotation_of(draft.metadata, ADSL, comments).variables]
    binding = ColumnBinding(draft.metadata.first_available(ADSL, annotated) or arm_variable(draft))

    depths = {heading: _arm_depth(draft, binding, heading) for _, heading in columns}
    comparisons = []
    arms: dict[tuple[str, ...], list[tuple[Table, Heading]]] = {}  # by the names that say whose columns they are
    for table, heading in columns:
        if heading.is_p_value or (_COMPARES.search(heading.name) and not depths[heading] and any(depths.values())):
            comparisons.append((table, heading))
        else:
            arms.setdefault(heading.names[: depths[heading]], []).append((table, heading))
    if list(arms) == [()] and len(arms[()]) == 1:  # one column, which names no arm
        ((_, heading),) = arms.pop(())
        total = draft.add(ColumnRow, id=draft.id, kind="total", label=heading.name)
        total.report(f"column {in_quotes(heading.name)}", "the whole population", "assumed")

    rows = []
    named_arms = [names for names in arms if names]
    for names in named_arms:
        _, heading = arms[names][0]
        if row := _bind_arm(draft, binding, names, heading, named_arms):
            rows.append(row)
    binding.names = tuple(_column_name(row) for row in rows if row.cells["label"])
    _ask_for_absent_arms(draft, binding, rows)
    if rows and annotated:
        rows[0].report("arms", f"{ADSL}.{binding.arm}: by its annotation")
    elif rows:
        why = "the actual treatment, as for safety" if binding.arm in ("TRT01A", "ACTARM") else "the planned treatment"
        rows[0].report("arms", f"{ADSL}.{binding.arm}: {why}", "assumed")
    if arms:
        # The first arm shows which parts every arm has.
        names, parts = next(iter(arms.items()))
        if len(parts) > 1 or len(parts[0][1].names) > len(names):
            _bind_parts(draft, binding, parts, len(names))
    for table, heading in comparisons:
        _bind_comparison(draft, table, heading, rows)
    return binding


def _column_name(row: ProposedRow) -> str:
    return " / ".join(filter(None, (row.cells["span"], row.cells["label"])))


def _ask_for_absent_arms(draft: ShellDraft, binding: ColumnBinding, rows: Sequence[ProposedRow]) -> None:
    """Adds a marked row for each arm that has subjects and no column, if all the shell's arms are known."""
    arms = [row for row in rows if row.cells["kind"] != "total"]
    if arms and all(row.cells["kind"] == "arm" and not row.cells["values"].startswith(TO_COMPLETE) for row in arms):
        values_with_a_column = {value for row in arms for value in row.cells["values"].split(" | ")}
        for value in sorted(
            (draft.metadata.values_present(ADSL, binding.arm, draft.population, "") or set()) - values_with_a_column
        ):
            row = draft.add(ColumnRow, id=draft.id, kind="arm", variable=binding.arm)
            row.ask(
                "values",
                f"arm {in_quotes(value)}",
                "the shell has no column for it. If that is meant, remove this row.",
                value,
            )


def _arm_values(draft: ShellDraft, binding: ColumnBinding, names: Sequence[str]) -> list[str]:
    """Gives the values of the arm variable that a heading means.

    That is the arm with these very words; or else the one arm that has them all, or whose words they all have; or else,
    under a heading such as "All Active", the arms that have the other words.
    """
    metadata = draft.metadata
    for text in (" ".join(names), names[-1]):
        if level := metadata.find_level(ADSL, binding.arm, text):
            return [level.value]
    words = set(words_of(" ".join(names)))
    arms = [(level.value, set(words_of(level.label))) for level in metadata.levels(ADSL, binding.arm)]
    values = [value for value, arm_words in arms if words <= arm_words]
    values = values or [value for value, arm_words in arms if arm_words <= words]
    if len(values) == 1:
        return values
    shared_words = words - _POOLING_WORDS - {"dose"}
    if shared_words and words & _POOLING_WORDS:
        return [value for value, arm_words in arms if shared_words <= arm_words]
    return []


def _arm_depth(draft: ShellDraft, binding: ColumnBinding, heading: Heading) -> int:
    """Counts the names of a heading that say whose column it is. The rest say which part of that arm."""
    with_big_n = [level for level, text in enumerate(heading.texts) if BIG_N.search(text)]
    if with_big_n:
        return len(Heading(0, heading.texts[: with_big_n[-1] + 1]).names)
    for depth in range(1, len(heading.names) + 1):
        names = heading.names[:depth]
        if not _COMPARES.search(" ".join(names)) and (
            _arm_values(draft, binding, names) or Heading(0, names).is_total or names_no_arm(names[-1])
        ):
            return depth
    return 0


def _bind_arm(
    draft: ShellDraft,
    binding: ColumnBinding,
    names: tuple[str, ...],
    heading: Heading,
    all_arms: Sequence[tuple[str, ...]],
) -> ProposedRow | None:
    """Adds the row of Columns for one arm, for the total, or for any number of arms.

    Returns None if it is there already.
    """
    *above, label = names
    span_has_big_n = any(BIG_N.search(text) for text in heading.texts if bare_label(text) in above)
    span = " ".join(above)
    cells = {"id": draft.id, "label": label, "span": f"{span} (N=xx)" if span_has_big_n else span}
    what, values = f"column {in_quotes(' / '.join(names))}", _arm_values(draft, binding, names)
    if (
        not values
        and Heading(0, (label,)).is_total
        and (not above or all(other[:-1] == names[:-1] for other in all_arms))
    ):
        row = draft.add(ColumnRow, kind="total", **cells)
        row.report(what, "the whole population")
    elif not values and names_no_arm(label):
        if any(row.cells.get("kind") == "arms" and row.cells["span"] == cells["span"] for row in draft.rows):
            return None
        row = draft.add(ColumnRow, kind="arms", variable=binding.arm, **cells | {"label": ""})
        row.report(what, "names no arm, so each arm gets such a column, under its own name")
    else:
        row = draft.add(ColumnRow, kind="arm", variable=binding.arm, values=" | ".join(values), **cells)
        repeats_a_label = next((other for other in all_arms if other[-1] == label), names) != names
        if repeats_a_label or (above and not values):
            row.ask("filter", what, f"which subjects does {in_quotes(' '.join(above))} mean?")
        if values:
            exact = len(values) == 1 and label_key(values[0]) in (label_key(label), label_key(" ".join(names)))
            row.report(what, f"{binding.arm} is {' or '.join(values)}", "bound" if exact else "assumed")
        else:
            choices = first_few((level.value for level in draft.metadata.levels(ADSL, binding.arm)), 8)
            hint = f" It has {choices}." if choices else ""
            row.ask("values", what, f"which values of {binding.arm} does it hold?{hint}")
    return row


def _usual_mask(table: Table, heading: Heading) -> str:
    """Gives the commonest mask in a column."""
    texts = [row.cells[heading.index].text for row in table.rows]
    return max((text for text in texts if mask_of(text, samples=True)), key=texts.count, default="xx")


def _bind_values_across(draft: ShellDraft, binding: ColumnBinding, labels: Sequence[str], span: str) -> bool:
    """Binds the parts as the values of one variable: grades side by side, or the baselines of a shift table.

    Returns False, and adds nothing, if they are not.
    """
    metadata, dataset = draft.metadata, draft.dataset
    categories = [
        label
        for label in labels
        if label_key(label_of(label).text) != "missing"
        and not is_all_categories(label)
        and not label_of(label).data_driven
    ]
    hint = span or next((label_of(label).stem for label in labels if label_of(label).data_driven), "")
    candidates = (
        variable_for(draft, dataset, "", categories) if categories else metadata.named(dataset, hint, numeric=False)
    )
    if len(candidates) > 1:
        # Of ANRIND and BNRIND, the one with a B is meant where the span says baseline, and only there.
        of_baseline = "baseline" in label_key(span).split()
        candidates = [name for name in candidates if name.startswith("B") == of_baseline]
    if len(candidates) != 1:
        return False
    name, what = candidates[0], f"columns {first_few(map(in_quotes, labels), 8)}"
    values = {}
    for label in categories:
        level = metadata.find_level(dataset, name, label)
        values[label] = level.value if level else label.upper()
    if not categories or "PARAM" not in metadata.variables(dataset):
        row = draft.add(ColumnRow, id=draft.id, kind="parts", span=span, values=" | ".join(values.values()))
        row.report(what, f"the values of {name}")
        binding.across = row.cells["variable"] = (
            grade_expression(draft, row, what, name, categories) if categories else name
        )
        labels = [
            label
            for label in labels
            if label not in categories and not label_of(label).data_driven and not label_of(label).optional
        ]
    # Each label that is left gets a part with a condition on the records.
    for label in labels:
        if label in values:
            condition = equals(name, values[label])
        elif not is_all_categories(label):
            condition = f"{name} is null"
        elif binding.across or "missing" in map(label_key, labels):
            condition = "true"
        else:
            condition = f"{name} is not null"
        row = draft.add(ColumnRow, id=draft.id, kind="part", label=label, span=span, records=condition)
        if not binding.across or label_key(label) != "missing":
            row.report(f"column {in_quotes(label)}", f"the records with {condition}")
        else:
            row.ask(
                "records",
                f"column {in_quotes(label)}",
                "it would count subjects who also have a record with a value. Is that meant?",
                condition,
            )
    binding.records = "" if binding.across else name
    return True


def _bind_parts(
    draft: ShellDraft, binding: ColumnBinding, columns: Sequence[tuple[Table, Heading]], depth: int
) -> None:
    """Adds the parts that stand under every arm: the values of a variable, statistics, or variables.

    `columns` are those of the first arm, whose own names are the first `depth` of each heading.
    """
    metadata, labels = draft.metadata, [heading.names[-1] if heading.names else "" for _, heading in columns]
    spans = [" ".join(heading.names[depth:-1]) for _, heading in columns]
    if len(set(spans)) == 1 and _bind_values_across(draft, binding, labels, spans[0]):
        return
    statistics_of_parts = [
        _statistics_of_part(draft, label, _usual_mask(*column)) for label, column in zip(labels, columns, strict=True)
    ]
    binding.parts = (
        [name for statistics in statistics_of_parts for name in statistics] if any(statistics_of_parts) else None
    )
    for (table, heading), label, span, statistics in zip(columns, labels, spans, statistics_of_parts, strict=True):
        row = draft.add(ColumnRow, id=draft.id, kind="part", label=label, span=span)
        what = f"column {in_quotes(' / '.join(heading.names[depth:]))}"
        # Where the label names statistics, the span says what they are of.
        topic = span if binding.parts is not None else label
        variables = metadata.named(draft.dataset, topic, numeric=True) if topic else []
        if binding.parts is not None:
            row.cells |= {"statistics": " ".join(statistics), "picture": picture_of(_usual_mask(table, heading))}
            if not statistics:
                row.ask("statistics", what, "which statistics does it show?")
        if len(variables) == 1:
            row.cells["variable"] = variables[0]
        elif topic or binding.parts is None:
            row.ask(
                "variable" if variables else "records",
                what,
                f"which variable or records does {in_quotes(topic)} mean?",
                " ".join(variables[:1]),
            )
        if not row.reports:
            row.report(what, " of ".join(filter(None, [" ".join(statistics), *variables])))


def _statistics_of_part(draft: ShellDraft, label: str, example: str) -> tuple[str, ...]:
    """Gives the statistics that a part's heading names, if its mask has as many numbers."""
    mask, named = mask_of(example, samples=True), draft.metadata.vocabulary.statistics(label)
    if label_key(label) in ("%", "percent"):
        return ("pct",)
    if mask and "%" in label and _COUNT_HEADING.fullmatch(label):
        return mask.count_statistics
    return named.statistics if named and mask and len(named.statistics) == len(mask.slots) else ()


def _bind_comparison(draft: ShellDraft, table: Table, heading: Heading, arms: Sequence[ProposedRow]) -> None:
    """Adds the row of Columns for p-values or for an estimate, with the two arms that its heading names."""
    *above, label = heading.names
    what, picture = f"column {in_quotes(heading.name)}", picture_of(_usual_mask(table, heading))
    row = draft.add(ColumnRow, id=draft.id, kind="p-value", label=label, span=" ".join(above), picture=picture)
    if not heading.is_p_value:
        row.ask("test", what, "which method gives it, such as risk-difference; interval=newcombe?")
        numbers = len(_NUMBER_IN_PICTURE.findall(picture))
        row.cells["statistics"] = {1: "estimate", 2: "lower upper"}.get(numbers, "estimate lower upper")
    splits = (_BETWEEN_ARMS.split(_P_VALUE_OR_BRACKET.sub(" ", name)) for name in heading.names)
    sides = next((split for split in splits if len(split) == 2), [])
    names = list(dict.fromkeys(_column_name(arm) for arm in arms if arm.cells["kind"] == "arm"))
    candidates = [
        [name for name in names if label_key(name) == label_key(side)]
        or [name for name in names if set(words_of(side)) <= set(words_of(name))]
        for side in sides
    ]
    if sides and all(len(for_side) == 1 for for_side in candidates) and not any(map(placeholders_in, sides)):
        row.cells["values"] = " | ".join(for_side[0] for for_side in candidates)
    elif sides or _VERSUS.search(heading.name):
        row.ask("values", what, "which two columns does it compare, the reference first?")
    meaning = f"compares {row.cells.get('values', 'all arms').replace(' | ', ' with ')}"
    if asterisk := _ASTERISK.search(" ".join(draft.prose)):
        row.cells["options"] = f"mark={asterisk[1]}"
        meaning += f"; * below {asterisk[1]}"
    if not row.reports:
        row.report(what, meaning)
