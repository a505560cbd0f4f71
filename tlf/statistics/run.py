"""Runs a method: leaves out incomplete records and counts them, and applies whatever works around a method."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdtm2adam.formats.read_options import WHERE
from sdtm2adam.runtime.problems import Invalid, nearest, suggest
from tlf.model.options import Options
from tlf.statistics import geometric, imputation, subgroups
from tlf.statistics.comparisons import pairs
from tlf.statistics.estimates import (
    ALL,
    ChiSquare,
    Effect,
    Estimate,
    Finding,
    For,
    NotEstimable,
    SeededSentence,
    estimates,
)
from tlf.statistics.method import AnalysisOptions, Method, confidence_level
from tlf.statistics.sample import Column, Sample, variables
from tlf.statistics.sequential import adjusted_effects


@dataclass(frozen=True)
class Analysis:
    estimates: list[Estimate]
    convention: str
    seed: int | None = None  # if the method drew random numbers

    @property
    def convention_row(self) -> Estimate:
        """The row of results that states the convention, with the seed."""
        return Estimate("convention", None, note=self.convention, seed=self.seed)


def run(method: Method, options: Options, sample: Sample | None = None) -> Analysis:
    # What numpy and scipy would warn of gives a value that is not finite, and so a reason of our own.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if isinstance(options, AnalysisOptions):
            assert sample is not None
            found = list(_analyse(method, options, _prepared(sample, options)))
        else:
            found = list(method.function(options))
        level = confidence_level(options)
        rows = [
            row
            for finding in found
            if not isinstance(finding, str)
            for row in ([finding] if isinstance(finding, Estimate) else finding.rows(level))
        ]
        if isinstance(options, AnalysisOptions) and options.logarithm:
            rows += geometric.back_transformed(method, options, rows)
    sentences = [finding for finding in found if isinstance(finding, str)]
    seed = next((sentence.seed for sentence in sentences if isinstance(sentence, SeededSentence)), None)
    return Analysis(rows, " ".join(dict.fromkeys(sentences)), seed)


def _prepared(sample: Sample, options: AnalysisOptions) -> Sample:
    """Checks the levels that the options name, and sorts the records so that their order cannot show."""
    covariates = [name for _, name, role in variables(options) if role.kind == "covariate"]
    for name in options.categorical:
        if name.upper() not in map(str.upper, covariates):
            raise Invalid(f"categorical: {name} is not among the covariates.{suggest(name, covariates)}")
    for name in covariates:
        if sample[name].scores is None and name.upper() not in map(str.upper, options.categorical):
            words = [level for level in sample[name].levels if not level.lstrip("-").replace(".", "", 1).isdecimal()]
            if commas := [word for word in words if re.fullmatch(r"-?\d+,\d+", word)]:
                fix = f"say decimal=comma {WHERE}; if not, categorical={name}"
                raise Invalid(f'{name} holds "{commas[0]}". If that is a decimal comma, {fix}.')
            if words and len(sample[name].levels) > 5 * len(words):
                raise Invalid(
                    f'{name} holds numbers, and also "{words[0]}". Make that missing, or say categorical={name}.'
                )
    response = options.text("response")
    if options.levels:
        if not response:
            raise Invalid("levels orders a response, and this method has none. Remove it.")
        sample = sample.with_column(response, _in_order(sample[response], options.levels))
    if event := options.text("event"):
        _check_event(sample[getattr(options, "status", response)], event, getattr(options, "censored", ()))
    if reference := options.text("reference"):
        if not options.arm:
            raise Invalid("reference needs arm=VARIABLE.")
        sample[options.arm].code(reference, "reference")
    if subject := options.text("subject"):
        sample = replace(sample, subjects=sample[subject].codes)
    ordered = sample.take(np.argsort(sample.subjects, kind="stable"))
    if (ordered.subjects[1:] == ordered.subjects[:-1]).any():
        return sample.take(np.lexsort([*(column.codes for column in sample.columns.values()), sample.subjects]))
    return ordered


def _in_order(column: Column, levels: tuple[str, ...]) -> Column:
    if absent := [level for level in column.observed().levels if level not in levels]:
        raise Invalid(f"levels: the response is also {absent[0]}. List every level.{suggest(absent[0], levels)}")
    places = np.array([*(levels.index(level) if level in levels else -1 for level in column.levels), -1])
    scores = (
        np.arange(1.0, len(levels) + 1) if column.scores is None else pd.to_numeric(pd.Series(levels), errors="coerce")
    )
    return Column(places[column.codes], levels, np.asarray(scores, float), ordered=True)


def _check_event(column: Column, event: str, censored: tuple[str, ...]) -> None:
    """That nobody had the event is believed only if one other outcome is all there is, and it looks unlike it."""
    if censored and event in censored:
        raise Invalid(f"{event} cannot be both the event and censored. Change one.")
    if column.find(event) is None:
        others = [level for level in column.levels if level not in censored]
        if len(others) > 1 or nearest(event, others, 0.5):
            column.code(event, "event")
    # Likewise that nobody was censored: else a wrong code would make competing events of them all.
    if len(column.levels) > 2 and censored and all(column.find(level) is None for level in censored):
        column.code(censored[0], "censored")


def _analyse(method: Method, options: AnalysisOptions, sample: Sample) -> Iterator[Finding]:
    subgroups.check(method, options)
    samples, sentence = imputation.completed(sample, options)
    needed = [name for option, name, role in variables(options) if role.needed and option != "subgroup"]
    keep = samples[0].complete(needed)

    def part(chosen: np.ndarray, too_small: str = "") -> list[Finding]:
        counts = _counts(sample, options, chosen, keep)
        if too_small:
            return [*counts, *_failure(method, options, sample, too_small)]
        each = [_once(method, options, one.take(chosen & keep)) for one in samples]
        return [*counts, *imputation.pooled(each, options)]

    overall = part(np.ones(len(sample), bool))
    yield from overall
    yield from adjusted_effects(overall, options)
    if options.subgroup:
        groups, by_level = sample[options.subgroup], {}
        for code, level in enumerate(groups.levels):
            chosen = groups.codes == code
            small = subgroups.too_small(sample.take(chosen & keep), options)
            by_level[level] = [f for f in part(chosen, small) if not isinstance(f, str)]
            yield from (replace(f, of=replace(f.of, subgroup=level)) for f in by_level[level])
        yield from estimates(no_subgroup=len(np.unique(sample.subjects[keep & (groups.codes < 0)])))
        if method.effect_name(options) and options.text("reference"):
            yield from subgroups.across(method, options, [one.take(keep) for one in samples], by_level)
    yield from filter(None, [sentence])
    if (censor := options.text("censor")) and len(sample) and not sample.having(censor, "0").any():
        yield f"There are no events: {censor} is never 0."


def _counts(sample: Sample, options: AnalysisOptions, chosen: np.ndarray, keep: np.ndarray) -> Iterator[Estimate]:
    arms = sample[options.arm].levels if options.arm else ()
    # Where each record stands for itself, records are counted.
    subjects = np.arange(len(sample)) if options.repeated else sample.subjects
    for arm in (*arms, ""):
        own = chosen & sample.having(options.arm, arm) if arm else chosen
        used, everyone = (_different(subjects[which]) for which in (own & keep, own))
        yield from estimates(For(arm=arm), used=used, left_out=everyone - used)
        if options.impute:
            unknown = sample[options.text("response")].codes < 0
            yield from estimates(For(arm=arm), imputed=int((own & keep & unknown).sum()))


def _different(ordered: np.ndarray) -> int:
    """How many different ones there are."""
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + bool(len(ordered))


def _once(method: Method, options: AnalysisOptions, sample: Sample) -> list[Finding]:
    if method.kind == "describes" and options.arm:
        found: list[Finding] = []
        for arm in sample[options.arm].levels:
            own = _guarded(method, options, sample.take(sample.having(options.arm, arm)))
            found += (f if isinstance(f, str) else replace(f, of=replace(f.of, arm=arm)) for f in own)
        return found
    return _guarded(method, options, sample)


def _guarded(method: Method, options: AnalysisOptions, sample: Sample) -> list[Finding]:
    """What the method gave before it had to give up is kept."""
    found: list[Finding] = []
    try:
        if method.kind == "compares" and not len(sample):
            raise NotEstimable("no subject has all the values needed")
        found.extend(method.function(sample, options))
    except NotEstimable as reason:
        found += _failure(method, options, sample, str(reason))
    except np.linalg.LinAlgError:
        found += _failure(method, options, sample, "the model is singular")
    return found


def _failure(method: Method, options: AnalysisOptions, sample: Sample, reason: str) -> Iterable[Effect | ChiSquare]:
    if method.kind == "describes":
        return [Effect.failed(reason, ALL)]
    if method.effect_name(options) and "pairs" in type(options).model_fields:
        return [Effect.failed(reason, pair) for pair in list(pairs(sample, options)) or [ALL]]
    return [ChiSquare.failed(reason)]
