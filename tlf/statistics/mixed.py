"""Linear models of repeated measures: with random effects, or with an unstructured covariance."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import optimize

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics import reml
from tlf.statistics.comparisons import pairs
from tlf.statistics.design_matrix import Terms, described
from tlf.statistics.estimates import ALL, Finding, For, NotEstimable, estimates
from tlf.statistics.geometric import means_and_ratio
from tlf.statistics.likelihood import Basis, Fit, within
from tlf.statistics.method import Scale, method
from tlf.statistics.sample import ContinuousResponse, Floats, Ints, Sample, TimeVariable, VisitVariable
from tlf.statistics.usual_rows import LSMEAN_ROW, UsualRow, standard_rows
from tlf.statistics.visits import VisitOptions, VisitTerms, patterns


class _Options(VisitOptions):
    response: ContinuousResponse
    information: Literal["observed", "expected"] = "observed"


class MmrmOptions(_Options):
    df: Literal["between-within", "satterthwaite", "kenward-roger"] = "between-within"


class MixedOptions(_Options):
    visit: VisitVariable = ""
    time: TimeVariable = ""
    random: Literal["intercept", "slope"] = "intercept"
    df: Literal["containment", "satterthwaite", "kenward-roger"] = "containment"


class _Problem:
    """The response is scaled to unit residual variance, so that tolerances mean the same in any unit."""

    def __init__(self, sample: Sample, options: MmrmOptions | MixedOptions, terms: Terms, occasions: Ints) -> None:
        self.options, self.basis, self.occasions = options, Basis.of(terms.x), occasions
        self.z, y = terms.x @ self.basis.to_model, sample[options.response].numbers
        residuals = y - self.z @ (self.z.T @ y) / len(y)
        if len(y) <= self.z.shape[1] or residuals @ residuals <= 1e-24 * (y @ y):
            raise NotEstimable("the model leaves no variation to estimate")
        self.scale = float(np.sqrt(residuals @ residuals / (len(y) - self.z.shape[1])))
        self.y, self.groups = y / self.scale, list(patterns(sample.subjects, occasions))

    def solve(self, structure: Callable[[Ints], Floats], start: Floats) -> reml.Reml:
        parts = [reml.Pattern(self.z[r], self.y[r], structure(self.occasions[r[0]])) for r in self.groups]
        return reml.fit(parts, start)

    def fit(self, found: reml.Reml, fixed_df: int) -> Fit:
        w = np.linalg.inv(found.observed if self.options.information == "observed" else found.expected)
        approximate = self.options.df in ("satterthwaite", "kenward-roger")
        if not approximate and fixed_df < 1:
            raise NotEstimable("there are too few subjects for the model")
        covariance = found.kenward_roger(w) if self.options.df == "kenward-roger" else found.phi
        return Fit(
            found.beta * self.scale,
            covariance * self.scale**2,
            self.z[:0].T,
            basis=self.basis,
            df=lambda contrast: found.satterthwaite(contrast, w) if approximate else fixed_df,
        )


def _sentence(model: str, sample: Sample, options: MmrmOptions | MixedOptions) -> str:
    crossed = f", and {' and '.join(options.visit_covariates)} by visit" if options.visit_covariates else ""
    return (
        f"{described(model, sample, options, 'with factors')}{crossed}; REML, {options.df.title()} degrees of freedom."
    )


def _rank(x: Floats) -> int:
    return int(Basis.of(x).to_model.shape[1])


@method(
    "compares",
    "repeated measures with unstructured covariance",
    effect="Difference of least-squares means",
    scale=Scale.DIFFERENCE,
    back_transformed=means_and_ratio("lsmean"),
    gives_means=True,
    over_visits=True,
    rows=standard_rows(before=[LSMEAN_ROW]),
    listed_at=220,
)
def mmrm(sample: Sample, options: MmrmOptions) -> Iterator[Finding]:
    """PROC MIXED with REPEATED / TYPE=UN, and arm, visit and their interaction as fixed effects."""
    terms = VisitTerms.of(sample, options)
    problem, size = _Problem(sample, options, terms.terms, terms.visits.codes), len(terms.visits.levels)
    # Two visits that no subject shares have no covariance to estimate, and need none.
    seen = np.zeros((size, size), bool)
    for rows in problem.groups:
        seen[np.ix_(terms.visits.codes[rows[0]], terms.visits.codes[rows[0]])] = True
    first, second = np.nonzero(np.triu(seen))
    g = np.zeros((len(first), size, size))
    g[np.arange(len(first)), first, second] = g[np.arange(len(first)), second, first] = 1
    found = problem.solve(lambda visits: g[:, visits][:, :, visits], (first == second).astype(float))
    subjects = np.unique(sample.subjects, return_inverse=True)[1]
    between = terms.terms.x[:, ~within(terms.terms.x, subjects).any(axis=0)]
    yield from terms.effects(problem.fit(found, int(subjects.max()) + 1 - _rank(between)), sample, options, ratio=False)
    for a, b, value in zip(first, second, found.theta * problem.scale**2, strict=True):
        yield from estimates(For(at=terms.visits.levels[a], term=terms.visits.levels[b]), covariance=value)
    yield _sentence("Repeated measures model of arm by visit with unstructured covariance", sample, options)


@method(
    "compares",
    "random intercepts or slopes",
    effect="Difference of least-squares means",
    scale=Scale.DIFFERENCE,
    back_transformed=means_and_ratio("lsmean"),
    gives_means=True,
    over_visits=True,
    rows=standard_rows(before=[LSMEAN_ROW, UsualRow("Slope (SE)", "slope slope_se", "x.xxx (x.xxx)")]),
    listed_at=210,
)
def mixed(sample: Sample, options: MixedOptions) -> Iterator[Finding]:
    """PROC MIXED with a RANDOM intercept, or also a slope, for each subject.

    The fixed effects are arm by visit; or, with a time and no visit, a straight line for each arm.
    """
    if not (options.visit or options.time) or (options.random == "slope" and not options.time):
        raise Invalid("mixed needs visit= or time=, and random=slope needs time=.")
    if options.visit_covariates and not options.visit:
        raise Invalid("visit_covariates needs visit=.")
    if options.random == "slope" and options.df == "containment":
        raise Invalid("with random=slope, choose df=satterthwaite or df=kenward-roger.")
    by_visit = VisitTerms.of(sample, options) if options.visit else None
    terms = by_visit.terms if by_visit else _lines(sample, options)
    occasions = sample[options.time or options.visit].observed()
    problem, slopes = _Problem(sample, options, terms, occasions.codes), options.random == "slope"
    times = occasions.scores if slopes and occasions.scores is not None else np.zeros(len(occasions.levels))
    times = (times - times.mean()) / (times.std() or 1)

    found, note = _random_lines(problem, times) if slopes else _one_direction(problem, np.ones(len(times)))
    fit = replace(problem.fit(found, _containment(problem, sample.subjects)), note=note)
    if by_visit:
        yield from by_visit.effects(fit, sample, options, ratio=False)
    else:
        yield from _line_effects(fit, terms, sample, options)
    variances = np.append(found.theta, 0) * problem.scale**2
    yield from estimates(ALL, residual_variance=variances[0], **({} if slopes else {"subject_variance": variances[1]}))
    fixed = ("of arm by " if options.arm else "over ") + ("visit" if by_visit else options.time)
    yield _sentence(f"Mixed model {fixed} with a random {options.random} for each subject", sample, options)


def _one_direction(problem: _Problem, loadings: Floats) -> tuple[reml.Reml, str]:
    """One random effect, with a loading on each occasion; or none, if its variance would be negative."""

    def structure(codes: Ints) -> Floats:
        return np.array([np.eye(len(codes)), np.outer(loadings[codes], loadings[codes])])

    found = problem.solve(structure, np.array([0.5, 0.5]))
    if found.theta[1] >= 0:
        return found, ""
    return problem.solve(lambda codes: structure(codes)[:1], np.ones(1)), "the subjects' variance is estimated as 0"


def _random_lines(problem: _Problem, times: Floats) -> tuple[reml.Reml, str]:
    """Where the best covariance of intercept and slope is not valid, the best valid one has a single direction."""

    def structure(codes: Ints) -> Floats:
        t, one = times[codes], np.ones(len(codes))
        return np.array([np.eye(len(codes)), np.outer(one, one), np.outer(t, t), np.outer(t, one) + np.outer(one, t)])

    def along(angle: float) -> reml.Reml:
        return _one_direction(problem, np.cos(angle) + np.sin(angle) * times)[0]

    with suppress(NotEstimable):
        found = problem.solve(structure, np.array([0.5, 0.5, 0.1, 0]))
        if np.linalg.eigvalsh(found.theta[[[1, 3], [3, 2]]])[0] >= 0:
            return found, ""
    near = max(np.arange(12) * np.pi / 12, key=lambda angle: along(angle).log_likelihood)
    span = near - np.pi / 12, near + np.pi / 12
    best = optimize.minimize_scalar(lambda angle: -along(angle).log_likelihood, bounds=span, options={"xatol": 1e-7})
    return along(best.x), "the random intercepts and slopes are estimated as perfectly correlated, or as 0"


def _containment(problem: _Problem, subjects: Ints) -> int:
    """The records, less the rank of the fixed effects and the random intercepts together."""
    codes = np.unique(subjects, return_inverse=True)[1]
    return len(codes) - int(codes.max()) - 1 - int(np.linalg.matrix_rank(within(problem.z, codes), tol=1e-7))


def _lines(sample: Sample, options: MixedOptions) -> Terms:
    terms = Terms.of(sample, options)
    return terms.plus(terms.x[:, : 1 + len(terms.arms)] * sample[options.time].numbers[:, None])


def _line_effects(fit: Fit, terms: Terms, sample: Sample, options: MixedOptions) -> Iterator[Finding]:
    first = terms.width - 1 - len(terms.arms)
    slopes = {arm: terms.rows_of([first, first + column]).sum(axis=0) for arm, column in terms.arms.items()}
    for arm, row in (slopes or {"": terms.rows_of([first])[0]}).items():
        yield fit.effect(row, For(arm=arm), "slope")
    for pair in pairs(sample, options):
        yield fit.effect(slopes[pair.arm] - slopes[pair.versus], replace(pair, term="slope"))
    yield from (fit.effect(row, For(term=term), "term") for term, row in terms.coefficients())
