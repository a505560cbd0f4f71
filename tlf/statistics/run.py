"""Runs a method: leaves out incomplete records and counts them, and applies whatever works around a method."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdtm2adam.formats.read_options import WHERE_TO_SET_LAYOUT
from sdtm2adam.runtime.problems import Invalid, closest_match, suggest
from tlf.model.options import Options
from tlf.statistics import geometric, imputation, subgroups
from tlf.statistics.comparisons import compared_pairs
from tlf.statistics.estimates import (
    OVERALL,
    ChiSquare,
    Effect,
    Estimate,
    EstimateKey,
    MethodResult,
    NotEstimable,
    SeededSentence,
    estimates,
)
from tlf.statistics.method import AnalysisOptions, Method, confidence_level
from tlf.statistics.sample import CodedVariable, Ints, Mask, Sample, is_plain_number, named_variables
from tlf.statistics.sequential import adjusted_effects

_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")


@dataclass(frozen=True)
class AnalysisResults:
    """All that one run of a method gives: its rows of results, and its convention in words."""

    estimates: list[Estimate]
    convention: str
    seed: int | None = None  # if the method drew random numbers

    @property
    def convention_row(self) -> Estimate:
        """The row of results that states the convention, with the seed."""
        return Estimate("convention", None, note=self.convention, seed=self.seed)


def run_method(method: Method, options: Options, sample: Sample | None = None) -> AnalysisResults:
    """Runs a method on a sample, or a design on its options alone. Raises Invalid for options that do not fit."""
    # What numpy and scipy would warn of gives a value that is not finite, and so a reason of our own.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if isinstance(options, AnalysisOptions):
            assert sample is not None
            results = list(_analyse(method, options, _prepared(sample, options)))
        else:
            results = list(method.function(options))
        level = confidence_level(options)
        rows: list[Estimate] = []
        for result in results:
            if isinstance(result, Estimate):
                rows.append(result)
            elif not isinstance(result, str):
                rows.extend(result.rows(level))
        if isinstance(options, AnalysisOptions) and options.logarithm:
            rows += geometric.back_transformed(method, options, rows)
    sentences = [result for result in results if isinstance(result, str)]
    seed = next((sentence.seed for sentence in sentences if isinstance(sentence, SeededSentence)), None)
    return AnalysisResults(rows, " ".join(dict.fromkeys(sentences)), seed)


def _prepared(sample: Sample, options: AnalysisOptions) -> Sample:
    """Checks the levels that the options name, and sorts the records so that their order cannot change a result."""
    _check_covariates(sample, options)
    response = options.option_text("response")
    if options.levels:
        if not response:
            raise Invalid("levels orders a response, and this method has none. Remove it.")
        sample = sample.with_column(response, _in_order(sample[response], options.levels))
    if event := options.option_text("event"):
        _check_event(sample[getattr(options, "status", response)], event, getattr(options, "censored", ()))
    if reference := options.option_text("reference"):
        if not options.arm:
            raise Invalid("reference needs arm=VARIABLE.")
        sample[options.arm].required_code(reference, "reference")
    if subject := options.option_text("subject"):
        sample = replace(sample, subjects=sample[subject].codes)
    ordered = sample.take(np.argsort(sample.subjects, kind="stable"))
    # Where a subject has several records, their values decide their order.
    if (ordered.subjects[1:] == ordered.subjects[:-1]).any():
        return sample.take(np.lexsort([*(column.codes for column in sample.columns.values()), sample.subjects]))
    return ordered


def _check_covariates(sample: Sample, options: AnalysisOptions) -> None:
    """Refuses a covariate that would be taken as categorical only because a few of its numbers are text."""
    covariates = [name for _, name, role in named_variables(options) if role.kind == "covariate"]
    for name in options.categorical:
        if name.upper() not in map(str.upper, covariates):
            raise Invalid(f"categorical: {name} is not among the covariates.{suggest(name, covariates)}")
    for name in covariates:
        if sample[name].scores is None and name.upper() not in map(str.upper, options.categorical):
            words = [level for level in sample[name].levels if not is_plain_number(level)]
            if with_commas := [word for word in words if _DECIMAL_COMMA.fullmatch(word)]:
                fix = f"say decimal=comma {WHERE_TO_SET_LAYOUT}; if not, categorical={name}"
                raise Invalid(f'{name} holds "{with_commas[0]}". If that is a decimal comma, {fix}.')
            if words and len(sample[name].levels) > 5 * len(words):  # over four in five levels are numbers
                raise Invalid(
                    f'{name} holds numbers, and also "{words[0]}". Make that missing, or say categorical={name}.'
                )


def _in_order(column: CodedVariable, levels: tuple[str, ...]) -> CodedVariable:
    """Recodes a response in the order of levels=. Text is scored 1, 2, 3 and so on, and numbers keep their values."""
    if unlisted := [level for level in column.without_unused_levels().levels if level not in levels]:
        raise Invalid(f"levels: the response is also {unlisted[0]}. List every level.{suggest(unlisted[0], levels)}")
    # The -1 at the end is where the code of a missing value, -1, points.
    new_codes = np.array([*(levels.index(level) if level in levels else -1 for level in column.levels), -1])
    scores = (
        np.arange(1.0, len(levels) + 1) if column.scores is None else pd.to_numeric(pd.Series(levels), errors="coerce")
    )
    return CodedVariable(new_codes[column.codes], levels, np.asarray(scores, float), ordered=True)


def _check_event(column: CodedVariable, event: str, censored: tuple[str, ...]) -> None:
    """Refuses an event or a censoring status that no record has, if it is likely to be a slip.

    That nobody had the event is believed only if there is a single other outcome, which does not look like it.
    """
    if censored and event in censored:
        raise Invalid(f"{event} cannot be both the event and censored. Change one.")
    if column.find_code(event) is None:
        others = [level for level in column.levels if level not in censored]
        if len(others) > 1 or closest_match(event, others, 0.5):
            column.required_code(event, "event")  # raises, and suggests a level
    # A wrong code for censored would make competing events of all the censored.
    if len(column.levels) > 2 and censored and all(column.find_code(level) is None for level in censored):
        column.required_code(censored[0], "censored")


def _analyse(method: Method, options: AnalysisOptions, sample: Sample) -> Iterator[MethodResult]:
    """Yields the results for all subjects, then those adjusted for interim looks, then those of the subgroups."""
    subgroups.check_options(method, options)
    samples, imputation_sentence = imputation.imputed_samples(sample, options)
    needed = [
        name for option, name, role in named_variables(options) if role.excludes_if_missing and option != "subgroup"
    ]
    complete = samples[0].complete(needed)

    def results_of(chosen: Mask, too_small: str = "") -> list[MethodResult]:
        counts = _counts(sample, options, chosen, complete)
        if too_small:
            return [*counts, *_failure(method, options, sample, too_small)]
        by_imputation = [_run_once(method, options, imputed.take(chosen & complete)) for imputed in samples]
        return [*counts, *imputation.pooled_results(by_imputation, options)]

    overall = results_of(np.ones(len(sample), bool))
    yield from overall
    yield from adjusted_effects(overall, options)
    if options.subgroup:
        groups, by_level = sample[options.subgroup], {}
        for code, level in enumerate(groups.levels):
            chosen = groups.codes == code
            too_small = subgroups.too_small(sample.take(chosen & complete), options)
            by_level[level] = [result for result in results_of(chosen, too_small) if not isinstance(result, str)]
            yield from (replace(result, of=replace(result.of, subgroup=level)) for result in by_level[level])
        yield from estimates(no_subgroup=len(np.unique(sample.subjects[complete & (groups.codes < 0)])))
        if method.effect_name(options) and options.option_text("reference"):
            yield from subgroups.across_subgroups(
                method, options, [imputed.take(complete) for imputed in samples], by_level
            )
    if imputation_sentence:
        yield imputation_sentence
    censor = options.option_text("censor")
    if censor and len(sample) and not sample.has_level(censor, "0").any():
        yield f"There are no events: {censor} is never 0."


def _counts(sample: Sample, options: AnalysisOptions, chosen: Mask, complete: Mask) -> Iterator[Estimate]:
    """Yields the subjects used, left out and imputed among the chosen records, by arm and in all."""
    arms = sample[options.arm].levels if options.arm else ()
    # Where each record stands for itself, records are counted.
    subjects = np.arange(len(sample)) if options.repeated else sample.subjects
    for arm in (*arms, ""):
        in_arm = chosen & sample.has_level(options.arm, arm) if arm else chosen
        used, everyone = _count_distinct(subjects[in_arm & complete]), _count_distinct(subjects[in_arm])
        yield from estimates(EstimateKey(arm=arm), used=used, left_out=everyone - used)
        if options.impute:
            missing = sample[options.option_text("response")].codes < 0
            yield from estimates(EstimateKey(arm=arm), imputed=int((in_arm & complete & missing).sum()))


def _count_distinct(ordered: Ints) -> int:
    """Counts the distinct values of a sorted array."""
    if not len(ordered):
        return 0
    return 1 + int(np.count_nonzero(ordered[1:] != ordered[:-1]))


def _run_once(method: Method, options: AnalysisOptions, sample: Sample) -> list[MethodResult]:
    """Runs the method on one complete sample; on each arm by itself if it only describes."""
    if method.kind == "describes" and options.arm:
        results: list[MethodResult] = []
        for arm in sample[options.arm].levels:
            of_arm = _guarded(method, options, sample.take(sample.has_level(options.arm, arm)))
            results += (
                result if isinstance(result, str) else replace(result, of=replace(result.of, arm=arm))
                for result in of_arm
            )
        return results
    return _guarded(method, options, sample)


def _guarded(method: Method, options: AnalysisOptions, sample: Sample) -> list[MethodResult]:
    """Calls the method's function. If it has to give up, what it gave until then is kept, with the reason."""
    results: list[MethodResult] = []
    try:
        if method.kind == "compares" and not len(sample):
            raise NotEstimable("no subject has all the values needed")
        results.extend(method.function(sample, options))
    except NotEstimable as reason:
        results += _failure(method, options, sample, str(reason))
    except np.linalg.LinAlgError:
        results += _failure(method, options, sample, "the model is singular")
    return results


def _failure(method: Method, options: AnalysisOptions, sample: Sample, reason: str) -> Iterable[Effect | ChiSquare]:
    """Gives the method's main result as not estimable: its estimate, each pair's effect, or its test."""
    if method.kind == "describes":
        return [Effect.failed(reason, OVERALL)]
    if method.effect_name(options) and "pairs" in type(options).model_fields:
        return [Effect.failed(reason, pair) for pair in list(compared_pairs(sample, options)) or [OVERALL]]
    return [ChiSquare.failed(reason)]
