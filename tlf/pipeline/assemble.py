"""A build that has work to do: its outputs, new and kept, and the files that hold them all."""

import datetime as dt
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from sdtm2adam.pipeline.deliverables import DATASET_FOLDERS, Delivery
from sdtm2adam.runtime.problems import StudyError, suggest
from sdtm2adam.store.cache.index import Outcome
from sdtm2adam.store.manifest import earlier_manifest, sha256
from sdtm2adam.store.publish import Progress
from sdtm2adam.store.transaction import Run
from sdtm2adam.study import Study, opened
from sdtm2adam.submission.define.files import define_files
from sdtm2adam.workbook.sheets.outputs import FINAL, REPORTS, Output
from tlf.model.results import RESULTS, formula_warnings, results_csv
from tlf.pipeline.documents import DOCX, INDEX, PDF, bound_files, index_page
from tlf.pipeline.output_steps import Made, Maker, home_of, interim_of
from tlf.pipeline.parallel import cores, make_all
from tlf.pipeline.step_names import NUMBERS, PAGES
from tlf.render.pdf import find_libreoffice
from tlf.submission.ars.event import ARS, ars_bytes


@dataclass(frozen=True)
class Order:
    report: str
    wanted: list[str]
    cutoff: dt.date | str | None
    password: str | None
    pdf: bool
    jobs: int | None


def assemble(run: Run, order: Order, progress: Progress | None) -> tuple[Outcome, set[str]]:
    """With the names of the files that were written."""
    report, wanted = order.report, order.wanted
    if report not in REPORTS:
        raise StudyError.at("--report", f"there is no {report} report.{suggest(report, REPORTS)}")
    if order.pdf and wanted:
        raise StudyError.at(PDF, "it holds all outputs, so it needs a full build. Name no ID, or leave out --pdf.")
    libreoffice, jobs = find_libreoffice() if order.pdf else None, cores(order.jobs)
    with opened(run.folder, progress, order.cutoff, report == "open", run) as study:
        rows, home = _outputs_of(study, report, wanted), home_of(report)
        if order.pdf and not rows:
            raise StudyError.at(PDF, "the workbook has no outputs. Add a row to Outputs, or leave out --pdf.")
        carried = _carried(study, home) if wanted else None
        interim = interim_of(study, report, order.password)
        if not interim:
            study.derive()
        ids = [output.id for output in rows if not wanted or output.id.lower() in map(str.lower, wanted)]
        made = make_all(Maker(study, run, report, interim), ids, jobs)
        if not wanted and report != "open":
            study.check_inputs()
        delivery = Delivery(study, run)
        if not interim:
            delivery.add_datasets()
        entries = {id: one.entries.value for id, one in made.items()}
        pages = {id: one.pages.value for id, one in made.items()}
        # An output that follows another's result depends on all that the other read.
        shared = study.facts if interim else ()
        for id, one in made.items():
            delivery.add_work(one.pages, entries[id].seeds, shared)
        delivery.values[NUMBERS] = {id: one.numbers.blob for id, one in made.items()}
        delivery.values[PAGES] = {id: one.pages.blob for id, one in made.items()}
        formulas = (text for own in entries.values() for text in own.formulas)
        study.problems.extend(formula_warnings(f"output/{home}{RESULTS}", formulas))
        bound = {}
        with study.problems.collecting():
            bound = bound_files(study, pages, libreoffice, report) if made and not wanted else {}
        study.problems.raise_errors()
        lines = {id: own.lines for id, own in entries.items()}
        files = bound | {RESULTS: results_csv(lines, [output.id for output in rows], carried)}
        delivery.add((home + name, data) for name, data in files.items())
        # A bound report of an earlier build goes, even if none replaces it: it would pass for this one's.
        replaces = tuple(home + name for name in (DOCX, PDF, *["tlf/"] * (not wanted)))
        if not interim:
            _describe(delivery, made, list(bound), whole=not wanted)
            replaces = (*DATASET_FOLDERS, ARS, *replaces)
        with interim.keeping(files if not wanted else {}) if interim else nullcontext():
            outcome = delivery.publish(replaces, whole=not wanted)
        return replace(outcome, warnings=study.warnings), delivery.written


def _describe(delivery: Delivery, made: Mapping[str, Made], downloads: list[str], whole: bool) -> None:
    """The files of a final report that say what it holds."""
    study, pages = delivery.study, {id: one.pages.value for id, one in made.items()}
    delivery.add(define_files(study, {id: one.display.value for id, one in made.items() if one.display}))
    delivery.add([(INDEX, index_page(study, pages, downloads))])
    if made and whole:
        parts = [(pages[id].described, one.entries.value.analyses) for id, one in made.items()]
        delivery.add([(ARS, ars_bytes(study.spec, parts))])


def _carried(study: Study, home: str) -> Path | None:
    """The earlier results, for a partial build to add to. An edited file would pass for the build's own."""
    path, manifest = study.folder / "output" / home / RESULTS, earlier_manifest(study.folder)
    entry = manifest.outputs.get(home + RESULTS) if manifest else None
    if manifest and entry and (then := manifest.builds[entry.built_from].cutoff) != str(study.spec.cutoff or ""):
        built = f"with --cutoff {then}" if then else "without a cut-off"
        raise StudyError.at(f"output/{home}", f"was built {built}. Do the same, or name no ID and build it all anew.")
    if not path.is_file() or (entry and entry.sha256 == sha256(path)):
        return path
    message = "is not as the last build left it, so it now holds only the outputs named. A full build makes it whole."
    study.problems.warn(f"output/{home}{RESULTS}", message)
    return None


def _outputs_of(study: Study, report: str, wanted: list[str]) -> list[Output]:
    """All of the report's, once it is sure that those wanted are among them."""
    every = {output.id.lower(): output for output in study.spec.rows(Output)}
    for name in wanted:
        if not (output := every.get(name.lower())):
            raise StudyError.at(name, f"Outputs has no such ID.{suggest(name, (one.id for one in every.values()))}")
        if report not in output.reports:
            fix = f"Add {report} here, or build it with --report {output.reports[0]}."
            raise StudyError.at(output.at("reports"), f"it is not in the {report} report. {fix}")
    outputs = [output for output in study.spec.rows(Output) if report in output.reports]
    if not outputs and report != FINAL:
        study.problems.error(
            f"--report {report}", f"no output is marked for it. Write {report} under Report in Outputs."
        )
        study.problems.raise_errors()
    return outputs
