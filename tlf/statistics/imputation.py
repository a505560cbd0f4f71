"""Fills in a missing response, once by a rule or many times from a model, and pools the results."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics import distributions
from tlf.statistics.design_matrix import covariate_columns, indicators
from tlf.statistics.estimates import ChiSquare, Effect, MethodResult, SeededSentence
from tlf.statistics.likelihood import Derivatives, cumulative_logit_likelihood, maximise
from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import CodedVariable, Floats, Ints, Sample, ValueKind, is_plain_number, named_variables

_NON_RESPONDER = "(non-responder)"
# A normal prior on each standardised coefficient keeps a small or separated imputation model proper.
_PRIOR_SD = 2.5
# Each option that belongs to imputation, with the values of impute= that use it.
_OPTIONS_OF_IMPUTE = {
    "worst": ("worst", "worst-case"),
    "best": ("worst-case",),
    "allowed": ("worst", "worst-case", "multiple"),
    **dict.fromkeys(["impute_from", "imputations", "imputation_df"], ("multiple",)),
}


def imputed_samples(sample: Sample, options: AnalysisOptions) -> tuple[list[Sample], str]:
    """Imputes as the options ask. Returns the samples to analyse, and a sentence on how they were filled in."""
    for option, kinds in _OPTIONS_OF_IMPUTE.items():
        if option in options.model_fields_set and options.impute not in kinds:
            raise Invalid(f"{option} needs impute={' or '.join(kinds)}.")
    name = options.option_text("response")
    if not options.impute:
        return [sample], ""
    if not name or options.option_text("subject"):
        raise Invalid("impute needs a method with a response and one record a subject.")
    response = sample[name]
    if options.impute == "non-responder":
        if not options.option_text("event"):
            raise Invalid("impute=non-responder needs the event. For another response, see impute=worst.")
        codes = np.where(response.codes < 0, len(response.levels), response.codes)
        columns = [CodedVariable(codes, (*response.levels, _NON_RESPONDER))]
        sentence = "A missing response counts as no event."
    elif options.impute == "multiple":
        columns = _multiple_imputations(sample, options, name)
        names = ["the arm" if predictor == options.arm else predictor for predictor in _predictors(options)]
        if options.subgroup:
            names.append("the subgroup in each arm")
        predictors = ", ".join(names) or "the others"
        sentence = SeededSentence.of(
            f"Missing responses are imputed {options.imputations} times from {predictors} (seed {options.seed}), "
            "and the results are pooled by Rubin's rules.",
            options.seed,
        )
    else:
        columns = [_worst_values(sample, options, response)]
        sentence = f"A missing response counts as {options.worst}"
        sentence += f", but as {options.best} in the reference arm." if options.best else "."
        if options.allowed:
            sentence += " A subject who may not have that value gets the nearest that is allowed."
    return [sample.with_column(name, column) for column in columns], sentence


def _records_by_allowed_levels(
    sample: Sample, options: AnalysisOptions, response: CodedVariable
) -> dict[tuple[int, ...], Ints]:
    """Groups the records to impute by the codes of the levels that they may take."""
    rows, everything = np.flatnonzero(response.codes < 0), tuple(range(len(response.levels)))
    if not options.allowed:
        return {everything: rows} if len(rows) else {}
    allowed = sample[options.allowed]
    groups: dict[tuple[int, ...], Ints] = {}
    for code in np.unique(allowed.codes[rows]):
        texts = [] if code < 0 else allowed.levels[code].split("|")
        levels = tuple(sorted({response.required_code(text.strip(), "allowed") for text in texts})) or everything
        groups[levels] = np.union1d(groups.get(levels, rows[:0]), rows[allowed.codes[rows] == code])
    return groups


def _worst_values(sample: Sample, options: AnalysisOptions, response: CodedVariable) -> CodedVariable:
    """Fills in the worst value, or for worst-case the best in the reference arm; or else the nearest allowed."""
    reference = options.option_text("reference")
    if not options.worst or (options.impute == "worst-case" and not (options.best and reference)):
        more = ", best= and reference=" if options.impute == "worst-case" else ""
        raise Invalid(f"impute={options.impute} needs worst={more}.")
    for level in filter(None, (options.worst, options.best)):
        response = _with_level(response, level, options.option_text("event"))
    wanted = np.full(len(sample), response.required_code(options.worst, "worst"))
    if options.best:
        wanted[sample.has_level(options.arm, reference)] = response.required_code(options.best, "best")
    codes = response.codes.copy()
    for levels, rows in _records_by_allowed_levels(sample, options, response).items():
        codes[rows] = np.array(levels)[np.abs(wanted[rows, None] - levels).argmin(axis=1)]
    return replace(response, codes=codes)


def _with_level(response: CodedVariable, level: str, event: str) -> CodedVariable:
    """Adds a worst or best value that nobody had, if it is the event or a number on a numeric scale."""
    if response.find_code(level) is not None:
        return response
    if response.scores is not None and is_plain_number(level):
        widened = CodedVariable.of_numbers(np.append(response.numbers, float(level)))
        return replace(widened, codes=widened.codes[:-1])
    return replace(response, levels=(*response.levels, level), scores=None) if level == event else response


def _predictors(options: AnalysisOptions) -> list[str]:
    """Names the variables to impute from: the arm, and impute_from or else the analysis's covariates and strata.

    What an imputation leaves out, it draws towards no effect.
    """
    of_analysis = (
        name for option, name, _ in named_variables(options) if option in ("covariates", "cutoff_covariates", "strata")
    )
    return list(dict.fromkeys([*filter(None, [options.arm]), *(options.impute_from or of_analysis)]))


def _predictor_columns(sample: Sample, options: AnalysisOptions, predictors: list[str]) -> Floats:
    """Gives the columns of the imputation model.

    With subgroups, each arm has its own mean in each, or the imputation would even out their effects.
    """
    categorical = (*options.categorical, options.arm, *getattr(options, "strata", ()))
    columns = [np.zeros((len(sample), 0)), *(covariate_columns(sample, name, categorical)[0] for name in predictors)]
    if options.subgroup:
        columns.append(indicators(sample.crossed([*filter(None, [options.arm]), options.subgroup])))
    return np.hstack(columns)


def _multiple_imputations(sample: Sample, options: AnalysisOptions, name: str) -> list[CodedVariable]:
    """Draws the missing responses once for each imputation, from standardised predictors."""
    response, rng = sample[name], np.random.default_rng(options.seed)
    predictors = _predictors(options)
    has_predictors = sample.complete(predictors)
    analysed = [
        name
        for option, name, role in named_variables(options)
        if role.excludes_if_missing and option not in ("response", "subgroup")
    ]
    groups, to_predict = _records_by_allowed_levels(sample, options, response), np.zeros(len(sample), bool)
    for levels, rows in groups.items():
        to_predict[rows] = len(levels) != 1  # where one category is allowed, there is nothing to predict
    if not has_predictors[to_predict & sample.complete(analysed)].all():
        raise Invalid("a subject to impute lacks a variable of impute_from. Fill that in, or drop it from the list.")
    x = np.zeros((len(sample), 0))
    if has_predictors.any():
        columns = _predictor_columns(sample.take(has_predictors), options, predictors)
        x = np.zeros((len(sample), columns.shape[1]))
        sd = columns.std(axis=0)
        x[has_predictors] = (columns - columns.mean(axis=0)) / np.where(sd > 0, sd, 1)
    role = next(role for option, _, role in named_variables(options) if option == "response")
    if role.holds is ValueKind.COUNT and not options.allowed:
        raise Invalid("impute=multiple has no model for a count. Name its possible values by allowed=, or remove it.")
    if role.kind == "number" and not options.allowed:
        return _normal_draws(x, response.numbers, has_predictors, options.imputations, rng)
    if len(response.without_unused_levels().levels) > 2 and not response.ordered:
        raise Invalid(f"imputation needs the order of {name}. Give it as levels=A|B|C, or by a codelist.")
    codes = np.tile(response.codes, (options.imputations, 1))
    for levels, rows in groups.items():
        donors = has_predictors & np.isin(response.codes, levels)
        donor_levels, y = np.unique(response.codes[donors], return_inverse=True)
        if not len(donor_levels) and len(levels) != 1:
            raise Invalid("no subject has a response to impute from. Widen allowed, or drop from impute_from.")
        if len(donor_levels) > 1:
            codes[:, rows] = donor_levels[_ordinal_draws(x[donors], y, x[rows], options.imputations, rng)]
        else:
            codes[:, rows] = donor_levels[0] if len(donor_levels) else levels[0]
    return [replace(response, codes=row) for row in codes]


def _normal_draws(
    x: Floats, y: Floats, has_predictors: np.ndarray, imputations: int, rng: np.random.Generator
) -> list[CodedVariable]:
    """Imputes a measurement by Bayesian linear regression, as PROC MI's MONOTONE REG does."""
    x, missing = np.column_stack([np.ones(len(y)), x]), np.isnan(y)
    donors = has_predictors & ~missing
    df = int(donors.sum()) - (int(np.linalg.matrix_rank(x[donors])) if donors.any() else 0)
    if df < 1:
        raise Invalid("too few subjects have a response to impute from. Drop a variable from impute_from.")
    inverse = np.linalg.pinv(x[donors])
    beta, columns = inverse @ y[donors], []
    for _ in range(imputations):
        sd = math.sqrt(((y[donors] - x[donors] @ beta) ** 2).sum() / rng.chisquare(df))
        drawn_beta, filled = beta + sd * inverse @ rng.standard_normal(donors.sum()), y.copy()
        filled[missing] = x[missing] @ drawn_beta + sd * rng.standard_normal(missing.sum())
        columns.append(CodedVariable.of_numbers(filled))
    return columns


def _ordinal_draws(x: Floats, y: Ints, x_missing: Floats, imputations: int, rng: np.random.Generator) -> Ints:
    """Draws a category for each row of `x_missing` in each imputation, as PROC MI's MONOTONE LOGISTIC does.

    The model is a cumulative logit, whose parameters are drawn anew each time.
    """
    cuts, width = int(y.max()), x.shape[1]

    def stacked(rows: Floats) -> Floats:
        shape = (len(rows), cuts)
        return np.concatenate(
            [np.broadcast_to(np.eye(cuts), (*shape, cuts)), np.broadcast_to(rows[:, None], (*shape, width))], axis=2
        )

    likelihood, precision = (
        cumulative_logit_likelihood(stacked(x), y),
        np.append(np.zeros(cuts), np.full(width, _PRIOR_SD**-2)),
    )

    def posterior(beta: Floats) -> Derivatives:
        value, score, information = likelihood(beta)
        return value - float(precision @ beta**2) / 2, score - precision * beta, information + np.diag(precision)

    fit = maximise(posterior, np.append(np.linspace(-1, 1, cuts), np.zeros(width)), len(y))
    betas = fit.beta + rng.standard_normal((imputations, len(fit.beta))) @ np.linalg.cholesky(fit.covariance).T
    below = distributions.expit(np.einsum("ncp,mp->mnc", stacked(x_missing), betas))
    return np.asarray((rng.random((imputations, len(x_missing), 1)) > below).sum(axis=2))


def pooled_results(by_imputation: list[list[MethodResult]], options: AnalysisOptions) -> Iterator[MethodResult]:
    """Pools the results of several imputations. A single one's results are yielded as they are.

    Effects are pooled by Rubin's rules, and tests by Li, Meng, Raghunathan and Rubin's D2. Other numbers are dropped.
    """
    if len(by_imputation) == 1:
        yield from by_imputation[0]
        return
    groups: dict[object, list[Effect | ChiSquare]] = {}
    for result in chain.from_iterable(by_imputation):
        if isinstance(result, Effect | ChiSquare):
            groups.setdefault((type(result), result.of, result.name), []).append(result)
        elif isinstance(result, str):
            yield result
    if not groups:
        raise Invalid("impute=multiple needs a method with a standard error or a chi-square test to pool.")
    if any(isinstance(result, Effect) and not result.is_walds(options.level) for result in by_imputation[0]):
        yield "After pooling, intervals and tests are Wald's instead."
    for group in groups.values():
        failed = next((result for result in group if math.isnan(result.value)), None)
        if failed or len(group) < len(by_imputation):
            reason = f"{failed.note if failed else 'it does not exist'} in some imputed datasets"
            yield type(group[0]).failed(reason, group[0].of, group[0].name)
        elif isinstance(group[0], Effect):
            yield rubin([effect for effect in group if isinstance(effect, Effect)], options.imputation_df)
        else:
            yield pooled_test([test for test in group if isinstance(test, ChiSquare)])


def rubin(effects: list[Effect], df_rule: str = "rubin") -> Effect:
    """Pools an effect over m imputations by Rubin's rules, with his degrees of freedom or Barnard and Rubin's."""
    m, values = len(effects), np.array([effect.value for effect in effects])
    between = (1 + 1 / m) * values.var(ddof=1)
    total = np.mean([effect.se**2 for effect in effects]) + between
    between_share = between / total if total > 0 else 0.0
    complete_df = effects[0].df
    df = (m - 1) / between_share**2 if between_share > 1e-8 else complete_df
    if df_rule == "barnard-rubin" and math.isfinite(complete_df) and between_share > 1e-8:
        df = 1 / (1 / df + (complete_df + 3) / ((complete_df + 1) * complete_df * (1 - between_share)))
    note = next((effect.note for effect in effects if effect.note), "")
    return replace(effects[0], value=values.mean(), se=math.sqrt(total), df=df, limits=None, p=None, note=note)


def pooled_test(tests: list[ChiSquare]) -> ChiSquare:
    """Pools a test on k degrees of freedom over m imputations by D2, as the chi-square with the p-value of its F."""
    m, values, k = len(tests), np.array([max(test.value, 0) for test in tests]), np.mean([t.df for t in tests])
    increase = (1 + 1 / m) * np.sqrt(values).var(ddof=1)
    if increase < 1e-12:
        return tests[0]
    f = (values.mean() / k - (m + 1) / (m - 1) * increase) / (1 + increase)
    p = distributions.f_above(f, float(k), k ** (-3 / m) * (m - 1) * (1 + 1 / increase) ** 2)
    return replace(tests[0], value=float(distributions.chi_square_with(p, float(k))), df=float(k))
