"""What a shell's titles and footnotes say: its population, its dataset, its filter, and what it repeats by."""

import re
from collections.abc import Sequence

from sdtm2adam.runtime.problems import some
from sdtm2adam.workbook.sheets.outputs import Output, Population
from sdtm2adam.workbook.sheets.shells import FillIn, Wording
from tlf.shells.fill.texts import Known, context, is_for_repeats, open_in
from tlf.shells.importer.columns import arm_variable
from tlf.shells.importer.conditions import Annotation, annotation_of, condition_of, equals, flag_named, is_filler
from tlf.shells.importer.draft import Draft, Drafted
from tlf.shells.importer.study_metadata import SUBJECTS
from tlf.shells.notation.placeholders import placeholders_in
from tlf.shells.notation.titles import own_titles, population_apart, set_name
from tlf.shells.notation.vocabulary import UNIT, words_of
from tlf.shells.notation.wording import key, quoted
from tlf.tables.analysis_set import all_of

_SOURCE = re.compile(r"\b(?:source|data ?sets?|input)\b[^:]*:(.*)", re.IGNORECASE)
_THRESHOLD = re.compile(
    r"(?:occurring |with an? (?:incidence|frequency) )?(?:in |of )?(>=|>|at least"
    r"|more than) (\d+(?:\.\d+)?) %(.*?)(?= by |$)"
)
_IMPUTED = re.compile(r"[LWB]OCF|IMPUT", re.IGNORECASE)


def output_row(draft: Draft, cell: str, known: Known) -> Drafted:
    table = draft.shell.tables[0]
    number, lines = own_titles(table)
    row = draft.add(Output, id=draft.id, shell=cell, kind=table.kind, number=number)
    look = table.look
    comments = [comment for p in (*look.head, *look.above) for comment in p.comments] if look else []
    annotation = annotation_of(draft.facts, "", comments)
    repeats = [line for line in lines if _repeats(draft, line, known)]
    label, titles = population_apart([line for line in lines if line not in repeats], table.titles)
    own = (
        line
        for line in table.footnotes
        if not _SOURCE.match(line) and not any(p.kind in ("date", "file") for p in placeholders_in(line))
    )
    row.cells |= {"titles": "\n".join(titles) or number or draft.id, "footnotes": "\n".join(own)}
    of_subjects = annotation.filter if not annotation.dataset and re.search(r"FL\b", annotation.filter) else ""
    _population(draft, row, label, of_subjects)
    _dataset(draft, row, titles, annotation)
    _repeat(draft, row, repeats)
    _filter(draft, row, titles, "" if of_subjects else annotation.filter)
    for comment in annotation.prose:
        row.say(f"comment {quoted(comment)}", "not understood, and not used", "assumed")
    seen = set()
    for one in draft.shell.tables:
        for line in (line for line in (*one.titles, *one.footnotes) if line not in repeats):
            for words in (context(line, found) for found in open_in(line, known)):
                if words not in seen:
                    seen.add(words)
                    draft.add(FillIn, output=draft.id, placeholder=words).ask(
                        "text", quoted(words), "what takes the placeholder's place?"
                    )
    return row


def _repeats(draft: Draft, line: str, known: Known) -> bool:
    """A line with a placeholder for a value, or one that differs from page to page."""
    differs = any(key(line) not in map(key, other.titles) for other in draft.shell.tables) and ":" in line
    return differs or any(is_for_repeats(line, found) for found in open_in(line, known))


def _population(draft: Draft, row: Drafted, label: str, annotated: str) -> None:
    facts, what = draft.facts, f"population {quoted(label)}" if label else "population"
    known = [one for one in facts.spec.rows(Population) if not one.filter or facts.can_run(one.dataset, one.filter)]
    if annotated:
        same = [one for one in known if key(one.filter) == key(annotated)]
    else:
        same = [one for one in known if label and set_name(label) in (set_name(one.label), set_name(one.id))]
    worded = condition_of(facts, SUBJECTS, words_of(label))
    condition = annotated or flag_named(facts, label) or (worded.text if not worded.unknown else "")
    if same:
        row.cells["population"], draft.population = same[0].id, same[0].filter
    elif condition:
        name = "-".join(set_name(label)).upper() or draft.id.upper()
        row.cells["population"], draft.population = name, condition
        draft.add(Population, id=name, label=label or name, filter=condition)
    else:
        row.ask("population", what, f"which population is it? Populations has {some((one.id for one in known), 8)}.")
        return
    row.say(what, f"{row.cells['population']}{draft.population and ': ' + draft.population}")


def _dataset(draft: Draft, row: Drafted, titles: Sequence[str], annotation: Annotation) -> None:
    facts, table = draft.facts, draft.shell.tables[0]
    bands = [
        band
        for one in draft.shell.tables
        if one.look
        for band in (*one.look.header, *(r.look.band for r in one.rows if r.look))
    ]
    comments = [comment for band in bands for box in band.boxes for p in box.paragraphs for comment in p.comments]
    sources = [
        name.upper()
        for line in (*table.footnotes, *draft.shell.notes)
        if (m := _SOURCE.search(line))
        for name in re.findall(r"\w+", m[1])
    ]
    words = [word for title in titles for word in words_of(title)]
    cues = [found.dataset for found in facts.vocabulary.parse(words, lambda one: bool(one.dataset))[0]]
    cues = ["ADTTE"] if "time to" in " ".join(words) and "ADTTE" in facts.datasets else cues
    stubs = words_of(" ".join(cells[0].text for cells in table.header))
    signs = {
        "its annotations": [annotation.dataset or annotation_of(facts, "", comments).dataset],
        "its source line": [name for name in sources if name != SUBJECTS] or sources,
        "its title": [name for name in cues if name != SUBJECTS] or cues,
        "a parameter in its title": [
            name for name in facts.datasets if name.startswith("AD") and _value_in(draft, name, "PARAM", words)
        ],
        "its headings": [found.dataset for found in facts.vocabulary.parse(stubs, lambda one: bool(one.dataset))[0]],
    }
    for sign, names in signs.items():
        found = [name for name in dict.fromkeys(names) if name in facts.datasets]
        if found := [name for name in found if name != SUBJECTS] or found:
            draft.dataset = row.cells["dataset"] = found[0]
            if len(found) > 1:
                row.ask("dataset", "dataset", f"{sign} point to {some(found, 6)}. Which is it?", found[0])
            else:
                row.say("dataset", f"{found[0]}, by {sign}")
            return
    if len(unknown := condition_of(facts, SUBJECTS, words).unknown) > 2:
        row.ask(
            "dataset",
            "dataset",
            f"nothing names it, and {quoted(' '.join(unknown))} may not be in {SUBJECTS}.",
            SUBJECTS,
        )
    else:
        row.say("dataset", f"{SUBJECTS}, as nothing names another that the study has", "assumed")


def _value_in(draft: Draft, dataset: str, name: str, words: Sequence[str]) -> tuple[str, tuple[str, ...]] | None:
    """The variable's value that has the most of the words, all in a row."""
    text, found = f" {' '.join(words)} ", []
    for level in draft.facts.levels(dataset, name) if name in draft.facts.variables(dataset) else ():
        spellings = (words_of(level.label), words_of(UNIT.sub("", level.label)))
        found += [(level.value, own) for own in spellings if own and f" {' '.join(own)} " in text]
    return max(found, key=lambda one: len(one[1]), default=None)


def _repeat(draft: Draft, row: Drafted, lines: Sequence[str]) -> None:
    facts, names = draft.facts, list[str]()
    for piece in (piece for line in lines for piece in line.split(";")):
        labels = [
            piece.partition(":")[0],
            *(re.sub(r"(?i) (name|\d+|[xn])$", "", found.text.strip("<>«» ")) for found in placeholders_in(piece)),
        ]
        found = [f"{SUBJECTS}.{name}" for label in labels for name in facts.named(SUBJECTS, label)]
        found = [
            name for label in labels for name in facts.named(draft.dataset, label) if f"{SUBJECTS}.{name}" not in found
        ] + found
        if any("TRT01P" in facts.vocabulary.variables(label) for label in labels):
            found = [f"{SUBJECTS}.{arm_variable(draft)}"]
        if not found:
            row.ask("repeat", f"title {quoted(piece)}", "which variable do its pages repeat by?", ", ".join(names))
            return
        names.append(found[0])
        row.cells["repeat"] = ", ".join(names)
        row.say(f"title {quoted(piece)}", f"pages for each {found[0]}")
    draft.fixed |= set(names)


def _filter(draft: Draft, row: Drafted, titles: Sequence[str], annotated: str) -> None:
    facts, dataset = draft.facts, draft.dataset
    own, text = facts.variables(dataset), " ".join(word for title in titles for word in words_of(title))
    filters, defaults = [], []
    if often := _THRESHOLD.search(text):
        draft.threshold, text = (often[1], often[2], often[3]), text.replace(often[0], "")
    if "PARAM" in own:
        if change := re.search(r"(percent(?:age)? |% )?change(?: from baseline)?", text):
            draft.variable, text = "PCHG" if change[1] else "CHG", text.replace(change[0], "")
        for name in ("PARAM", "AVISIT"):
            if name not in draft.fixed and (found := _value_in(draft, dataset, name, text.split())):
                filters.append(equals(name, found[0]))
                text = text.replace(" ".join(found[1]), "")
                draft.fixed.add(name)
        defaults = ["ANL01FL = 'Y'"] * ("ANL01FL" in own and draft.shell.kind != "listing")
    head, _, tail = f"{text} ".partition(" by ")
    # After "by" come the variables of its rows.
    _, rest = facts.vocabulary.parse(
        tail.split(), lambda one: is_filler(one) or bool(facts.first(dataset, one.variable))
    )
    if "PARAM" in own:
        head = " ".join(facts.vocabulary.parse(head.split(), _names_an_analysis)[1])
    condition = condition_of(
        facts,
        dataset,
        [*head.split(), *(word for word in rest if word not in ("maximum", "worst", "highest", "closest"))],
    )
    draft.filter = row.cells["filter"] = annotated or all_of([*filters, condition.text, *defaults])
    draft.fixed |= set(re.findall(r"\b(PARAM|AVISIT)(?:CD|N)?\s*=", annotated))
    what = f"title {quoted(' '.join(titles))}"
    imputed = (
        "DTYPE" in own
        and "DTYPE" not in draft.filter
        and any(_IMPUTED.search(level.value) for level in facts.levels(dataset, "DTYPE"))
    )
    if annotated:
        row.say(what, f"{annotated}, by its annotation")
    elif condition.unknown and (dataset != SUBJECTS or facts.may_narrow(" ".join(condition.unknown))):
        row.ask(
            "filter",
            what,
            f"do the words {quoted(' '.join(condition.unknown))} narrow the records of {dataset}?",
            all_of([*filters, condition.proposal, *defaults]),
        )
    elif imputed and draft.shell.kind != "listing":
        row.ask(
            "filter", what, f"{dataset} has imputed records. If they are not to count, add DTYPE is null.", draft.filter
        )
    elif condition.unknown:
        row.say(
            what,
            f"{draft.filter or 'no filter'}; the words {quoted(' '.join(condition.unknown))} are taken to narrow "
            "nothing",
            "assumed",
        )
    else:
        row.say(what, draft.filter or "no filter", "assumed" if defaults else "bound")


def _names_an_analysis(row: Wording) -> bool:
    """A maximum is not among them: it picks one record of a subject."""
    return "AVAL" in row.variable or (bool(row.method) and not row.statistics) or row.statistics == ("mean",)
