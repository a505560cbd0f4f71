"""Fills in a missing response, once by a rule or many times from a model, and pools the results."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics import distributions
from tlf.statistics.design_matrix import covariate_columns, indicators
from tlf.statistics.estimates import ChiSquare, Effect, Finding, SeededSentence
from tlf.statistics.likelihood import Derivatives, cumulative_logit, maximise
from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import Column, Floats, Ints, Sample, ValueKind, variables

_NON_RESPONDER = "(non-responder)"
# A normal prior on each standardised coefficient keeps a small or separated imputation model proper.
_PRIOR_SD = 2.5
_NEEDS = {
    "worst": ("worst", "worst-case"),
    "best": ("worst-case",),
    "allowed": ("worst", "worst-case", "multiple"),
    **dict.fromkeys(["impute_from", "imputations", "imputation_df"], ("multiple",)),
}


def completed(sample: Sample, options: AnalysisOptions) -> tuple[list[Sample], str]:
    """The samples to analyse, and a sentence on how they were filled in."""
    for option, kinds in _NEEDS.items():
        if option in options.model_fields_set and options.impute not in kinds:
            raise Invalid(f"{option} needs impute={' or '.join(kinds)}.")
    name = options.text("response")
    if not options.impute:
        return [sample], ""
    if not name or options.text("subject"):
        raise Invalid("impute needs a method with a response and one record a subject.")
    response = sample[name]
    if options.impute == "non-responder":
        if not options.text("event"):
            raise Invalid("impute=non-responder needs the event. For another response, see impute=worst.")
        codes = np.where(response.codes < 0, len(response.levels), response.codes)
        columns = [Column(codes, (*response.levels, _NON_RESPONDER))]
        sentence = "A missing response counts as no event."
    elif options.impute == "multiple":
        columns = _drawn(sample, options, name)
        names = ["the arm" if name == options.arm else name for name in _predictors(options)]
        predictors = ", ".join([*names, *["the subgroup in each arm"] * bool(options.subgroup)]) or "the others"
        sentence = SeededSentence.of(
            f"Missing responses are imputed {options.imputations} times from {predictors} (seed {options.seed}), "
            "and the results are pooled by Rubin's rules.",
            options.seed,
        )
    else:
        columns = [_extreme(sample, options, response)]
        sentence = f"A missing response counts as {options.worst}"
        sentence += f", but as {options.best} in the reference arm." if options.best else "."
        sentence += " A subject who may not have that value gets the nearest that is allowed." * bool(options.allowed)
    return [sample.with_column(name, column) for column in columns], sentence


def _allowed(sample: Sample, options: AnalysisOptions, response: Column) -> dict[tuple[int, ...], Ints]:
    """The records to impute, by the levels that they may take."""
    rows, everything = np.flatnonzero(response.codes < 0), tuple(range(len(response.levels)))
    if not options.allowed:
        return {everything: rows} if len(rows) else {}
    limits = sample[options.allowed]
    groups: dict[tuple[int, ...], Ints] = {}
    for code in np.unique(limits.codes[rows]):
        texts = [] if code < 0 else limits.levels[code].split("|")
        levels = tuple(sorted({response.code(text.strip(), "allowed") for text in texts})) or everything
        groups[levels] = np.union1d(groups.get(levels, rows[:0]), rows[limits.codes[rows] == code])
    return groups


def _extreme(sample: Sample, options: AnalysisOptions, response: Column) -> Column:
    reference = options.text("reference")
    if not options.worst or (options.impute == "worst-case" and not (options.best and reference)):
        more = ", best= and reference=" * (options.impute == "worst-case")
        raise Invalid(f"impute={options.impute} needs worst={more}.")
    for level in filter(None, (options.worst, options.best)):
        response = _with_level(response, level, options.text("event"))
    wanted = np.full(len(sample), response.code(options.worst, "worst"))
    if options.best:
        wanted[sample.having(options.arm, reference)] = response.code(options.best, "best")
    codes = response.codes.copy()
    for levels, rows in _allowed(sample, options, response).items():
        codes[rows] = np.array(levels)[np.abs(wanted[rows, None] - levels).argmin(axis=1)]
    return replace(response, codes=codes)


def _with_level(response: Column, level: str, event: str) -> Column:
    """The worst value may be one that nobody had: the event, or the end of a numeric scale."""
    if response.find(level) is not None:
        return response
    if response.scores is not None and level.lstrip("-").replace(".", "", 1).isdecimal():
        widened = Column.of_numbers(np.append(response.numbers, float(level)))
        return replace(widened, codes=widened.codes[:-1])
    return replace(response, levels=(*response.levels, level), scores=None) if level == event else response


def _predictors(options: AnalysisOptions) -> list[str]:
    """Unless others are named, the analysis's own: what an imputation leaves out, it draws towards no effect."""
    own = (name for option, name, _ in variables(options) if option in ("covariates", "cutoff_covariates", "strata"))
    return list(dict.fromkeys([*filter(None, [options.arm]), *(options.impute_from or own)]))


def _columns(sample: Sample, options: AnalysisOptions, predictors: list[str]) -> Floats:
    """With subgroups, each arm has its own mean in each, or the imputation would even out their effects."""
    categorical = (*options.categorical, options.arm, *getattr(options, "strata", ()))
    columns = [np.zeros((len(sample), 0)), *(covariate_columns(sample, name, categorical)[0] for name in predictors)]
    if options.subgroup:
        columns.append(indicators(sample.crossed([*filter(None, [options.arm]), options.subgroup])))
    return np.hstack(columns)


def _drawn(sample: Sample, options: AnalysisOptions, name: str) -> list[Column]:
    response, rng = sample[name], np.random.default_rng(options.seed)
    predictors = _predictors(options)
    known = sample.complete(predictors)
    analysed = [
        name for option, name, role in variables(options) if role.needed and option not in ("response", "subgroup")
    ]
    groups, drawn = _allowed(sample, options, response), np.zeros(len(sample), bool)
    for levels, rows in groups.items():
        drawn[rows] = len(levels) != 1  # where one category is allowed, there is nothing to predict
    if not known[drawn & sample.complete(analysed)].all():
        raise Invalid("a subject to impute lacks a variable of impute_from. Fill that in, or drop it from the list.")
    x = np.zeros((len(sample), 0))
    if known.any() and (columns := _columns(sample.take(known), options, predictors)).size:
        x = np.zeros((len(sample), columns.shape[1]))
        x[known] = (columns - columns.mean(axis=0)) / np.where(columns.std(axis=0) > 0, columns.std(axis=0), 1)
    role = next(role for option, _, role in variables(options) if option == "response")
    if role.holds is ValueKind.COUNT and not options.allowed:
        raise Invalid("impute=multiple has no model for a count. Name its possible values by allowed=, or remove it.")
    if role.kind == "number" and not options.allowed:
        return _normal_draws(x, response.numbers, known, options.imputations, rng)
    if len(response.observed().levels) > 2 and not response.ordered:
        raise Invalid(f"imputation needs the order of {name}. Give it as levels=A|B|C, or by a codelist.")
    codes = np.tile(response.codes, (options.imputations, 1))
    for levels, rows in groups.items():
        donors = known & np.isin(response.codes, levels)
        seen, y = np.unique(response.codes[donors], return_inverse=True)
        if not len(seen) and len(levels) != 1:
            raise Invalid("no subject has a response to impute from. Widen allowed, or drop from impute_from.")
        draws = _ordinal_draws(x[donors], y, x[rows], options.imputations, rng) if len(seen) > 1 else 0
        codes[:, rows] = (seen if len(seen) else np.array(levels))[draws]
    return [replace(response, codes=row) for row in codes]


def _normal_draws(x: Floats, y: Floats, known: np.ndarray, times: int, rng: np.random.Generator) -> list[Column]:
    """Bayesian linear regression, as PROC MI's MONOTONE REG."""
    x, unknown = np.column_stack([np.ones(len(y)), x]), np.isnan(y)
    donors = known & ~unknown
    df = int(donors.sum()) - (int(np.linalg.matrix_rank(x[donors])) if donors.any() else 0)
    if df < 1:
        raise Invalid("too few subjects have a response to impute from. Drop a variable from impute_from.")
    inverse = np.linalg.pinv(x[donors])
    beta, columns = inverse @ y[donors], []
    for _ in range(times):
        sd = math.sqrt(((y[donors] - x[donors] @ beta) ** 2).sum() / rng.chisquare(df))
        drawn, filled = beta + sd * inverse @ rng.standard_normal(donors.sum()), y.copy()
        filled[unknown] = x[unknown] @ drawn + sd * rng.standard_normal(unknown.sum())
        columns.append(Column.of_numbers(filled))
    return columns


def _ordinal_draws(x: Floats, y: Ints, wanted: Floats, times: int, rng: np.random.Generator) -> Ints:
    """A cumulative logit model with its parameters drawn anew each time, as PROC MI's MONOTONE LOGISTIC."""
    cuts, width = int(y.max()), x.shape[1]

    def stacked(rows: Floats) -> Floats:
        shape = (len(rows), cuts)
        return np.concatenate(
            [np.broadcast_to(np.eye(cuts), (*shape, cuts)), np.broadcast_to(rows[:, None], (*shape, width))], axis=2
        )

    likelihood, precision = cumulative_logit(stacked(x), y), np.append(np.zeros(cuts), np.full(width, _PRIOR_SD**-2))

    def posterior(beta: Floats) -> Derivatives:
        value, score, information = likelihood(beta)
        return value - float(precision @ beta**2) / 2, score - precision * beta, information + np.diag(precision)

    fit = maximise(posterior, np.append(np.linspace(-1, 1, cuts), np.zeros(width)), len(y))
    betas = fit.beta + rng.standard_normal((times, len(fit.beta))) @ np.linalg.cholesky(fit.covariance).T
    below = distributions.expit(np.einsum("ncp,mp->mnc", stacked(wanted), betas))
    return np.asarray((rng.random((times, len(wanted), 1)) > below).sum(axis=2))


def pooled(each: list[list[Finding]], options: AnalysisOptions) -> Iterator[Finding]:
    """Effects by Rubin's rules, and tests by Li, Meng, Raghunathan and Rubin's D2. Other numbers are dropped."""
    if len(each) == 1:
        yield from each[0]
        return
    groups: dict[object, list[Effect | ChiSquare]] = {}
    for finding in (finding for found in each for finding in found):
        if isinstance(finding, Effect | ChiSquare):
            groups.setdefault((type(finding), finding.of, finding.name), []).append(finding)
        elif isinstance(finding, str):
            yield finding
    if not groups:
        raise Invalid("impute=multiple needs a method with a standard error or a chi-square test to pool.")
    for group in groups.values():
        failed = next((finding for finding in group if math.isnan(finding.value)), None)
        if failed or len(group) < len(each):
            reason = f"{failed.note if failed else 'it does not exist'} in some imputed datasets"
            yield type(group[0]).failed(reason, group[0].of, group[0].name)
        elif isinstance(group[0], Effect):
            yield rubin([effect for effect in group if isinstance(effect, Effect)], options.imputation_df)
        else:
            yield pooled_test([test for test in group if isinstance(test, ChiSquare)])


def rubin(effects: list[Effect], df_rule: str = "rubin") -> Effect:
    m, values = len(effects), np.array([effect.value for effect in effects])
    between = (1 + 1 / m) * values.var(ddof=1)
    total = np.mean([effect.se**2 for effect in effects]) + between
    share, complete = between / total if total > 0 else 0.0, effects[0].df
    df = (m - 1) / share**2 if share > 1e-8 else complete
    if df_rule == "barnard-rubin" and math.isfinite(complete) and share > 1e-8:
        df = 1 / (1 / df + (complete + 3) / ((complete + 1) * complete * (1 - share)))
    note = next((effect.note for effect in effects if effect.note), "")
    return replace(effects[0], value=values.mean(), se=math.sqrt(total), df=df, limits=None, p=None, note=note)


def pooled_test(tests: list[ChiSquare]) -> ChiSquare:
    """Given as the chi-square with the same p-value as D2's F."""
    m, values, k = len(tests), np.array([max(test.value, 0) for test in tests]), np.mean([t.df for t in tests])
    increase = (1 + 1 / m) * np.sqrt(values).var(ddof=1)
    if increase < 1e-12:
        return tests[0]
    f = (values.mean() / k - (m + 1) / (m - 1) * increase) / (1 + increase)
    p = distributions.f_above(f, float(k), k ** (-3 / m) * (m - 1) * (1 + 1 / increase) ** 2)
    return replace(tests[0], value=float(distributions.chi_square_with(p, float(k))), df=float(k))
