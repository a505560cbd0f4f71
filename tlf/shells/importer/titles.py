"""What a shell's titles and footnotes say: its population, its dataset, its filter, and what it repeats by."""

import re
from collections.abc import Iterator, Sequence

from sdtm2adam.runtime.problems import first_few
from sdtm2adam.workbook.sheets.outputs import Output, Population
from sdtm2adam.workbook.sheets.shells import PlaceholderRow, Wording
from tlf.shells.fill.texts import PlaceholderValues, is_for_repeats, placeholder_name, unfilled_in
from tlf.shells.importer.columns import arm_variable
from tlf.shells.importer.conditions import (
    Annotation,
    annotation_of,
    condition_of,
    equals,
    fixed_by,
    flag_named,
    is_filler,
)
from tlf.shells.importer.draft import ProposedRow, ShellDraft
from tlf.shells.importer.study_metadata import ADSL
from tlf.shells.notation.placeholders import placeholders_in
from tlf.shells.notation.titles import number_and_titles, population_key, split_population
from tlf.shells.notation.vocabulary import UNIT, words_of
from tlf.shells.notation.wording import in_quotes, label_key
from tlf.tables.analysis_set import filter_text

_SOURCE = re.compile(r"\b(?:source|data ?sets?|input)\b[^:]*:(.*)", re.IGNORECASE)  # "Source: ADAE, ADSL"
# In a title's key: "occurring in >= 5 % of any arm". The groups are the sign, the percentage and the words up to "by".
_THRESHOLD = re.compile(
    r"(?:occurring |with an? (?:incidence|frequency) )?(?:in |of )?(>=|>|at least"
    r"|more than) (\d+(?:\.\d+)?) %(.*?)(?= by |$)"
)
_CHANGE = re.compile(r"(percent(?:age)? |% )?change(?: from baseline)?")  # the group tells PCHG from CHG
_IMPUTED = re.compile(r"[LWB]OCF|IMPUT", re.IGNORECASE)  # a DTYPE such as LOCF
_FLAG = re.compile(r"FL\b")  # in SAFFL = 'Y'
_EXAMPLE_ENDING = re.compile(r" (name|\d+|[xn])$", re.IGNORECASE)  # of "Parameter name", "Visit 1"
_MOST_UNKNOWN_WORDS = 2  # in a title that is still taken to be of ADSL


def output_row(draft: ShellDraft, cell: str, fill_ins: PlaceholderValues) -> ProposedRow:
    """Adds the row of Outputs, and a row of Placeholders for each placeholder that nothing fills. Returns the first.

    `cell` is what its Shell cell is to say.
    """
    table = draft.shell.tables[0]
    number, lines = number_and_titles(table)
    row = draft.add(Output, id=draft.id, shell=cell, kind=table.kind, number=number)
    look = table.formatting
    comments = [comment for p in (*look.head, *look.above) for comment in p.comments] if look else []
    annotation = annotation_of(draft.metadata, "", comments)
    repeats = [line for line in lines if _is_repeat_line(draft, line, fill_ins)]
    label, titles = split_population([line for line in lines if line not in repeats], table.titles)
    footnotes = (
        line
        for line in table.footnotes
        if not _SOURCE.match(line) and not any(p.kind in ("date", "file") for p in placeholders_in(line))
    )
    row.cells |= {"titles": "\n".join(titles) or number or draft.id, "footnotes": "\n".join(footnotes)}
    population_filter = annotation.filter if not annotation.dataset and _FLAG.search(annotation.filter) else ""
    _bind_population(draft, row, label, population_filter)
    _bind_dataset(draft, row, titles, annotation)
    _bind_repeat(draft, row, repeats)
    _bind_filter(draft, row, titles, "" if population_filter else annotation.filter)
    for comment in annotation.prose:
        row.report(f"comment {in_quotes(comment)}", "not understood, and not used", "assumed")
    seen = set()
    for page in draft.shell.tables:
        for line in (line for line in (*page.titles, *page.footnotes) if line not in repeats):
            for name in (placeholder_name(line, placeholder) for placeholder in unfilled_in(line, fill_ins)):
                if name not in seen:
                    seen.add(name)
                    draft.add(PlaceholderRow, output=draft.id, placeholder=name).ask(
                        "text", in_quotes(name), "what takes the placeholder's place?"
                    )
    return row


def _is_repeat_line(draft: ShellDraft, line: str, fill_ins: PlaceholderValues) -> bool:
    """Whether a title says what the pages repeat by: it has a placeholder for a value, or differs between pages."""
    differs = any(label_key(line) not in map(label_key, other.titles) for other in draft.shell.tables) and ":" in line
    return differs or any(is_for_repeats(line, placeholder) for placeholder in unfilled_in(line, fill_ins))


def _bind_population(draft: ShellDraft, row: ProposedRow, label: str, annotated: str) -> None:
    """Takes the row of Populations that has the annotated filter or the label, or else adds one, or else asks."""
    metadata, what = draft.metadata, f"population {in_quotes(label)}" if label else "population"
    usable = [
        population
        for population in metadata.spec.rows(Population)
        if not population.filter or metadata.can_run(population.dataset, population.filter)
    ]
    if annotated:
        matching = [population for population in usable if label_key(population.filter) == label_key(annotated)]
    else:
        matching = [
            population
            for population in usable
            if label and population_key(label) in (population_key(population.label), population_key(population.id))
        ]
    from_words = condition_of(metadata, ADSL, words_of(label))
    condition = annotated or flag_named(metadata, label) or (from_words.text if not from_words.unknown else "")
    if matching:
        row.cells["population"], draft.population = matching[0].id, matching[0].filter
    elif condition:
        name = "-".join(population_key(label)).upper() or draft.id.upper()
        row.cells["population"], draft.population = name, condition
        draft.add(Population, id=name, label=label or name, filter=condition)
    else:
        row.ask(
            "population",
            what,
            f"which population is it? Populations has {first_few((population.id for population in usable), 8)}.",
        )
        return
    name = row.cells["population"]
    row.report(what, f"{name}: {draft.population}" if draft.population else name)


def _bind_dataset(draft: ShellDraft, row: ProposedRow, titles: Sequence[str], annotation: Annotation) -> None:
    """Takes the dataset from the surest sign that names one of the study's. Any other goes before ADSL."""
    metadata, table = draft.metadata, draft.shell.tables[0]
    title_words = [word for title in titles for word in words_of(title)]
    stub_words = words_of(" ".join(cells[0].text for cells in table.header))

    def named_by(words: Sequence[str]) -> list[str]:
        phrases, _ = metadata.vocabulary.parse(words, lambda wording: bool(wording.dataset))
        return [wording.dataset for wording in phrases]

    in_source_line = []
    for line in (*table.footnotes, *draft.shell.notes):
        if source := _SOURCE.search(line):
            in_source_line += [word.upper() for word in re.findall(r"\w+", source[1])]
    is_time_to_event = "time to" in " ".join(title_words) and "ADTTE" in metadata.datasets
    signs = {
        "its annotations": [annotation.dataset or annotation_of(metadata, "", _cell_comments(draft)).dataset],
        "its source line": _other_than_adsl(in_source_line),
        "its title": ["ADTTE"] if is_time_to_event else _other_than_adsl(named_by(title_words)),
        "a parameter in its title": [
            name for name in metadata.datasets if name.startswith("AD") and _value_in(draft, name, "PARAM", title_words)
        ],
        "its headings": named_by(stub_words),
    }
    for sign, names in signs.items():
        if datasets := _other_than_adsl([name for name in dict.fromkeys(names) if name in metadata.datasets]):
            draft.dataset = row.cells["dataset"] = datasets[0]
            if len(datasets) > 1:
                row.ask("dataset", "dataset", f"{sign} point to {first_few(datasets, 6)}. Which is it?", datasets[0])
            else:
                row.report("dataset", f"{datasets[0]}, by {sign}")
            return
    unknown = condition_of(metadata, ADSL, title_words).unknown
    if len(unknown) > _MOST_UNKNOWN_WORDS:
        row.ask(
            "dataset", "dataset", f"nothing names it, and {in_quotes(' '.join(unknown))} may not be in {ADSL}.", ADSL
        )
    else:
        row.report("dataset", f"{ADSL}, as nothing names another that the study has", "assumed")


def _other_than_adsl(names: list[str]) -> list[str]:
    """Leaves ADSL out, unless it is the only name."""
    return [name for name in names if name != ADSL] or names


def _cell_comments(draft: ShellDraft) -> Iterator[str]:
    """Yields the comments in all the headings and rows of the shell."""
    for table in draft.shell.tables:
        if table.formatting:
            for band in (*table.formatting.header, *(row.formatting.grid_row for row in table.rows if row.formatting)):
                for box in band.boxes:
                    for paragraph in box.paragraphs:
                        yield from paragraph.comments


def _value_in(draft: ShellDraft, dataset: str, name: str, words: Sequence[str]) -> tuple[str, tuple[str, ...]] | None:
    """Finds the variable's value that has the most of the words, all in a row. Returns it with those words."""
    if name not in draft.metadata.variables(dataset):
        return None
    text, matches = f" {' '.join(words)} ", []
    for level in draft.metadata.levels(dataset, name):
        for spelling in (words_of(level.label), words_of(UNIT.sub("", level.label))):
            if spelling and f" {' '.join(spelling)} " in text:
                matches.append((level.value, spelling))
    return max(matches, key=lambda match: len(match[1]), default=None)


def _bind_repeat(draft: ShellDraft, row: ProposedRow, lines: Sequence[str]) -> None:
    """Finds the variable for each clause of titles such as "Parameter: <name>; Visit: <name>"."""
    names: list[str] = []
    for clause in (clause for line in lines for clause in line.split(";")):
        what, name = f"title {in_quotes(clause)}", _repeat_variable(draft, clause)
        if not name:
            row.ask("repeat", what, "which variable do its pages repeat by?", ", ".join(names))
            return
        names.append(name)
        row.cells["repeat"] = ", ".join(names)
        row.report(what, f"pages for each {name}")
    draft.fixed |= set(names)


def _repeat_variable(draft: ShellDraft, clause: str) -> str:
    """Looks up the words before the colon, and those of the placeholders.

    A variable that ADSL has is taken from there.
    """
    metadata = draft.metadata
    labels = [clause.partition(":")[0]]
    labels += [_EXAMPLE_ENDING.sub("", placeholder.text.strip("<>«» ")) for placeholder in placeholders_in(clause)]
    if any("TRT01P" in metadata.vocabulary.variables(label) for label in labels):
        return f"{ADSL}.{arm_variable(draft)}"
    in_adsl = [name for label in labels for name in metadata.named(ADSL, label)]
    in_dataset = [name for label in labels for name in metadata.named(draft.dataset, label) if name not in in_adsl]
    if in_dataset:
        return in_dataset[0]
    return f"{ADSL}.{in_adsl[0]}" if in_adsl else ""


def _bind_filter(draft: ShellDraft, row: ProposedRow, titles: Sequence[str], annotated: str) -> None:
    """Reads the titles as a Filter.

    Each phrase that is understood is taken out, and what is left over is asked about.
    """
    metadata, dataset = draft.metadata, draft.dataset
    variables, is_listing = metadata.variables(dataset), draft.shell.kind == "listing"
    text = " ".join(word for title in titles for word in words_of(title))
    filters, defaults = [], []
    if threshold := _THRESHOLD.search(text):
        draft.threshold = (threshold[1], threshold[2], threshold[3])
        text = text.replace(threshold[0], "")
    if "PARAM" in variables:
        if change := _CHANGE.search(text):
            draft.variable = "PCHG" if change[1] else "CHG"
            text = text.replace(change[0], "")
        for name in ("PARAM", "AVISIT"):
            if name not in draft.fixed and (match := _value_in(draft, dataset, name, text.split())):
                value, words = match
                filters.append(equals(name, value))
                text = text.replace(" ".join(words), "")
                draft.fixed.add(name)
        if "ANL01FL" in variables and not is_listing:
            defaults.append("ANL01FL = 'Y'")
    condition = condition_of(metadata, dataset, _narrowing_words(draft, text))
    draft.filter = row.cells["filter"] = annotated or filter_text([*filters, condition.text, *defaults])
    draft.fixed |= fixed_by(annotated)

    what, unknown = f"title {in_quotes(' '.join(titles))}", " ".join(condition.unknown)
    has_imputed_records = (
        "DTYPE" in variables
        and "DTYPE" not in draft.filter
        and any(_IMPUTED.search(level.value) for level in metadata.levels(dataset, "DTYPE"))
    )
    if annotated:
        row.report(what, f"{annotated}, by its annotation")
    elif unknown and (dataset != ADSL or metadata.may_narrow(unknown)):
        question = f"do the words {in_quotes(unknown)} narrow the records of {dataset}?"
        row.ask("filter", what, question, filter_text([*filters, condition.proposal, *defaults]))
    elif has_imputed_records and not is_listing:
        question = f"{dataset} has imputed records. If they are not to count, add DTYPE is null."
        row.ask("filter", what, question, draft.filter)
    elif unknown:
        meaning = f"{draft.filter or 'no filter'}; the words {in_quotes(unknown)} are taken to narrow nothing"
        row.report(what, meaning, "assumed")
    else:
        row.report(what, draft.filter or "no filter", "assumed" if defaults else "bound")


def _narrowing_words(draft: ShellDraft, title: str) -> list[str]:
    """Gives a title's words without those that name the analysis, or, after "by", the variables of its rows."""
    metadata, dataset = draft.metadata, draft.dataset
    before_by, _, after_by = f"{title} ".partition(" by ")
    words = before_by.split()
    if "PARAM" in metadata.variables(dataset):
        _, words = metadata.vocabulary.parse(words, _names_an_analysis)
    _, later_words = metadata.vocabulary.parse(
        after_by.split(),
        lambda wording: is_filler(wording) or bool(metadata.first_available(dataset, wording.variable)),
    )
    return words + [word for word in later_words if word not in ("maximum", "worst", "highest", "closest")]


def _names_an_analysis(row: Wording) -> bool:
    """Whether a wording is "values", "mean" or a method. A maximum is not: it picks one record of a subject."""
    return "AVAL" in row.variable or (bool(row.method) and not row.statistics) or row.statistics == ("mean",)
