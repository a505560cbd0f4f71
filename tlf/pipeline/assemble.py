"""A build that has work to do: its outputs, new and from the cache, and the files that hold them all."""

import datetime as dt
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from sdtm2adam.pipeline.deliverables import DATASET_FOLDERS, Delivery
from sdtm2adam.runtime.problems import StudyError, suggest
from sdtm2adam.store.cache.index import BuildOutcome
from sdtm2adam.store.manifest import earlier_manifest, file_sha256
from sdtm2adam.store.publish import Progress
from sdtm2adam.store.transaction import BuildRun
from sdtm2adam.study import Study, open_study
from sdtm2adam.submission.define.files import define_files
from sdtm2adam.workbook.sheets.outputs import FINAL, REPORTS, Output
from tlf.model.results import RESULTS, formula_warnings, results_csv
from tlf.pipeline.documents import DOCX, INDEX, PDF, bound_files, index_page
from tlf.pipeline.output_steps import OutputMaker, OutputSteps, interim_of, report_prefix
from tlf.pipeline.parallel import job_count, make_all
from tlf.pipeline.step_names import NUMBERS, PAGES
from tlf.render.pdf import find_libreoffice
from tlf.submission.ars.event import ARS, ars_bytes


@dataclass(frozen=True)
class BuildOptions:
    """The arguments of `tlf.build` that `assemble` needs."""

    report: str
    wanted: list[str]  # the IDs that were named; none for a whole build
    cutoff: dt.date | str | None
    password: str | None
    pdf: bool
    jobs: int | None


def assemble(run: BuildRun, options: BuildOptions, progress: Progress | None) -> tuple[BuildOutcome, set[str]]:
    """Makes the datasets and outputs, and publishes them. Returns the outcome and the names of the files written."""
    report, wanted = options.report, options.wanted
    whole = not wanted
    if report not in REPORTS:
        raise StudyError.at("--report", f"there is no {report} report.{suggest(report, REPORTS)}")
    if options.pdf and wanted:
        raise StudyError.at(PDF, "it holds all outputs, so it needs a full build. Name no ID, or leave out --pdf.")
    libreoffice = find_libreoffice() if options.pdf else None
    jobs = job_count(options.jobs)
    with open_study(run.folder, progress, options.cutoff, blinded=report == "open", run=run) as study:
        all_ids = [output.id for output in _outputs_of_report(study, report, wanted)]
        if options.pdf and not all_ids:
            raise StudyError.at(PDF, "the workbook has no outputs. Add a row to Outputs, or leave out --pdf.")
        report_folder = report_prefix(report)
        earlier_results = None if whole else _earlier_results(study, report_folder)
        interim = interim_of(study, report, options.password)

        # The datasets, and each output by itself. A committee's report derives only what its outputs ask for.
        if not interim:
            study.derive()
        ids = [id for id in all_ids if whole or id.lower() in map(str.lower, wanted)]
        outputs = make_all(OutputMaker(study, run, report, interim), ids, jobs)
        if whole and report != "open":
            study.check_inputs()
        delivery = Delivery(study, run)
        if not interim:
            delivery.add_datasets()
        _add_outputs(delivery, outputs, is_interim=bool(interim))

        # The files that hold all outputs.
        entries = {id: steps.entries.value for id, steps in outputs.items()}
        formulas = (text for output_entries in entries.values() for text in output_entries.formulas)
        study.problems.extend(formula_warnings(f"output/{report_folder}{RESULTS}", formulas))
        bound_reports = {}
        if outputs and whole:
            pages = {id: steps.pages.value for id, steps in outputs.items()}
            with study.problems.collecting():
                bound_reports = bound_files(study, pages, libreoffice, report)
        study.problems.raise_errors()
        lines = {id: output_entries.lines for id, output_entries in entries.items()}
        files = bound_reports | {RESULTS: results_csv(lines, all_ids, earlier_results)}
        delivery.add((report_folder + name, data) for name, data in files.items())
        if not interim:
            _add_descriptions(delivery, outputs, list(bound_reports), whole)

        with interim.storing_review(files if whole else {}) if interim else nullcontext():
            outcome = delivery.publish(_replaced_paths(report, whole), whole)
        return replace(outcome, warnings=study.warnings), delivery.written


def _add_outputs(delivery: Delivery, outputs: Mapping[str, OutputSteps], is_interim: bool) -> None:
    """Adds each output's own documents, and the values from which the caller's Report has its results and tables."""
    # In a committee's report an output may follow another's result, and so depends on all that the other read.
    shared_facts = delivery.study.facts if is_interim else ()
    for steps in outputs.values():
        delivery.add_step_files(steps.pages, steps.entries.value.seeds, shared_facts)
    delivery.values[NUMBERS] = {id: steps.numbers.blob for id, steps in outputs.items()}
    delivery.values[PAGES] = {id: steps.pages.blob for id, steps in outputs.items()}


def _replaced_paths(report: str, whole: bool) -> tuple[str, ...]:
    """Gives the files and folders of output/ in which nothing of an earlier build may stay."""
    report_folder = report_prefix(report)
    # A bound report of an earlier build goes, even if none replaces it: it would pass for this one's.
    paths = [report_folder + DOCX, report_folder + PDF]
    if whole:
        paths.append(f"{report_folder}tlf/")
    if report == FINAL:
        paths += [*DATASET_FOLDERS, ARS]
    return tuple(paths)


def _add_descriptions(
    delivery: Delivery, outputs: Mapping[str, OutputSteps], downloads: list[str], whole: bool
) -> None:
    """Adds the files that say what a final report holds: define.xml, index.html and, in a whole build, ars.json."""
    study = delivery.study
    pages = {id: steps.pages.value for id, steps in outputs.items()}
    displays = {id: steps.display.value for id, steps in outputs.items() if steps.display}
    delivery.add(define_files(study, displays))
    delivery.add([(INDEX, index_page(study, pages, downloads))])
    if outputs and whole:
        parts = [(pages[id].ars_output, steps.entries.value.analyses) for id, steps in outputs.items()]
        delivery.add([(ARS, ars_bytes(study.spec, parts))])


def _earlier_results(study: Study, report_folder: str) -> Path | None:
    """Gives the path of the results.csv that a partial build adds to.

    It gives None, with a warning, if that file has been edited: its rows would pass for the build's own. It raises a
    StudyError if the earlier build had another cut-off.
    """
    name = report_folder + RESULTS
    path = study.folder / "output" / name
    manifest = earlier_manifest(study.folder)
    entry = manifest.outputs.get(name) if manifest else None
    if manifest and entry:
        earlier_cutoff = manifest.builds[entry.built_from].cutoff
        if earlier_cutoff != str(study.spec.cutoff or ""):
            how = f"with --cutoff {earlier_cutoff}" if earlier_cutoff else "without a cut-off"
            message = f"was built {how}. Do the same, or name no ID and build it all anew."
            raise StudyError.at(f"output/{report_folder}", message)
    if not path.is_file() or (entry and entry.sha256 == file_sha256(path)):
        return path
    message = "is not as the last build left it, so it now holds only the outputs named. A full build makes it whole."
    study.problems.warn(f"output/{name}", message)
    return None


def _outputs_of_report(study: Study, report: str, wanted: list[str]) -> list[Output]:
    """Gives all outputs of a report. Raises a StudyError if an ID that is wanted is not among them."""
    by_id = {output.id.lower(): output for output in study.spec.rows(Output)}
    for name in wanted:
        output = by_id.get(name.lower())
        if not output:
            raise StudyError.at(name, f"Outputs has no such ID.{suggest(name, (row.id for row in by_id.values()))}")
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
