"""Linear models of repeated measures: with random effects, or with an unstructured covariance."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import optimize

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics import reml
from tlf.statistics.comparisons import compared_pairs
from tlf.statistics.design_matrix import DesignMatrix, model_description
from tlf.statistics.estimates import OVERALL, EstimateKey, MethodResult, NotEstimable, estimates
from tlf.statistics.geometric import means_and_ratio
from tlf.statistics.likelihood import ModelBasis, ModelFit, centred_within, no_flat_directions
from tlf.statistics.method import Scale, method
from tlf.statistics.sample import ContinuousResponse, Floats, Ints, Sample, TimeVariable, VisitVariable
from tlf.statistics.usual_rows import LSMEAN_ROW, UsualRow, standard_rows
from tlf.statistics.visits import VisitDesign, VisitOptions, visit_patterns


class _RepeatedOptions(VisitOptions):
    """The options that mmrm and mixed share."""

    response: ContinuousResponse
    information: Literal["observed", "expected"] = "observed"


class MmrmOptions(_RepeatedOptions):
    """The options of mmrm."""

    df: Literal["between-within", "satterthwaite", "kenward-roger"] = "between-within"


class MixedOptions(_RepeatedOptions):
    """The options of mixed."""

    visit: VisitVariable = ""
    time: TimeVariable = ""
    random: Literal["intercept", "slope"] = "intercept"
    df: Literal["containment", "satterthwaite", "kenward-roger"] = "containment"


class _ScaledModel:
    """The fixed effects and the response, ready for any covariance structure.

    The response is scaled to unit residual variance, so that tolerances mean the same in any unit.
    """

    def __init__(
        self, sample: Sample, options: MmrmOptions | MixedOptions, design: DesignMatrix, occasions: Ints
    ) -> None:
        self.options, self.basis, self.occasions = options, ModelBasis.of(design.x), occasions
        self.z, y = design.x @ self.basis.to_model, sample[options.response].numbers
        residuals = y - self.z @ (self.z.T @ y) / len(y)
        if len(y) <= self.z.shape[1] or residuals @ residuals <= 1e-24 * (y @ y):
            raise NotEstimable("the model leaves no variation to estimate")
        self.scale = float(np.sqrt(residuals @ residuals / (len(y) - self.z.shape[1])))
        self.y, self.groups = y / self.scale, list(visit_patterns(sample.subjects, occasions))

    def solve(self, structure: Callable[[Ints], Floats], start: Floats) -> reml.RemlSolution:
        """Fits a covariance structure by REML. `structure` gives the matrices of a subject's occasions."""
        parts = [
            reml.CovariancePattern(self.z[rows], self.y[rows], structure(self.occasions[rows[0]]))
            for rows in self.groups
        ]
        return reml.fit(parts, start)

    def fit(self, solution: reml.RemlSolution, fixed_df: int) -> ModelFit:
        """Takes a solution back to the response's unit. `fixed_df` serves unless df= asks for an approximation."""
        w = np.linalg.inv(solution.observed if self.options.information == "observed" else solution.expected)
        approximate = self.options.df in ("satterthwaite", "kenward-roger")
        if not approximate and fixed_df < 1:
            raise NotEstimable("there are too few subjects for the model")
        covariance = solution.kenward_roger(w) if self.options.df == "kenward-roger" else solution.phi
        return ModelFit(
            solution.beta * self.scale,
            covariance * self.scale**2,
            no_flat_directions(self.z),
            basis=self.basis,
            df=lambda contrast: solution.satterthwaite(contrast, w) if approximate else fixed_df,
        )


def _sentence(model: str, sample: Sample, options: MmrmOptions | MixedOptions) -> str:
    by_visit = f", and {' and '.join(options.visit_covariates)} by visit" if options.visit_covariates else ""
    description = model_description(model, sample, options, "with factors")
    return f"{description}{by_visit}; REML, {options.df.title()} degrees of freedom."


def _rank(x: Floats) -> int:
    return int(ModelBasis.of(x).to_model.shape[1])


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
def mmrm(sample: Sample, options: MmrmOptions) -> Iterator[MethodResult]:
    """Fits PROC MIXED's REPEATED / TYPE=UN, with arm, visit and their interaction as fixed effects."""
    design = VisitDesign.of(sample, options)
    model_data = _ScaledModel(sample, options, design.matrix, design.visits.codes)
    visit_count = len(design.visits.levels)
    # Two visits that no subject shares have no covariance to estimate, and need none.
    seen = np.zeros((visit_count, visit_count), bool)
    for rows in model_data.groups:
        seen[np.ix_(design.visits.codes[rows[0]], design.visits.codes[rows[0]])] = True
    first, second = np.nonzero(np.triu(seen))
    # Each parameter is the covariance of two visits, and has a matrix with 1 in their two cells.
    g = np.zeros((len(first), visit_count, visit_count))
    g[np.arange(len(first)), first, second] = g[np.arange(len(first)), second, first] = 1
    solution = model_data.solve(lambda visits: g[:, visits][:, :, visits], (first == second).astype(float))
    subjects = np.unique(sample.subjects, return_inverse=True)[1]
    between = design.matrix.x[:, ~centred_within(design.matrix.x, subjects).any(axis=0)]
    between_subjects_df = int(subjects.max()) + 1 - _rank(between)
    yield from design.effects(model_data.fit(solution, between_subjects_df), sample, options, ratio=False)
    for row_visit, column_visit, value in zip(first, second, solution.theta * model_data.scale**2, strict=True):
        yield from estimates(
            EstimateKey(at=design.visits.levels[row_visit], term=design.visits.levels[column_visit]), covariance=value
        )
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
def mixed(sample: Sample, options: MixedOptions) -> Iterator[MethodResult]:
    """Fits PROC MIXED with a RANDOM intercept, or also a slope, for each subject.

    The fixed effects are arm by visit; or, with a time and no visit, a straight line for each arm.
    """
    if not (options.visit or options.time) or (options.random == "slope" and not options.time):
        raise Invalid("mixed needs visit= or time=, and random=slope needs time=.")
    if options.visit_covariates and not options.visit:
        raise Invalid("visit_covariates needs visit=.")
    if options.random == "slope" and options.df == "containment":
        raise Invalid("with random=slope, choose df=satterthwaite or df=kenward-roger.")
    by_visit = VisitDesign.of(sample, options) if options.visit else None
    design = by_visit.matrix if by_visit else _design_of_lines(sample, options)
    occasions = sample[options.time or options.visit].without_unused_levels()
    model_data = _ScaledModel(sample, options, design, occasions.codes)
    random_slopes = options.random == "slope"
    times = occasions.scores if random_slopes and occasions.scores is not None else np.zeros(len(occasions.levels))
    times = (times - times.mean()) / (times.std() or 1)

    solution, note = (
        _random_lines(model_data, times) if random_slopes else _one_direction(model_data, np.ones(len(times)))
    )
    fit = replace(model_data.fit(solution, _containment_df(model_data, sample.subjects)), note=note)
    if by_visit:
        yield from by_visit.effects(fit, sample, options, ratio=False)
    else:
        yield from _line_effects(fit, design, sample, options)
    variances = np.append(solution.theta, 0) * model_data.scale**2  # the 0 is the subjects' variance if it was dropped
    yield from estimates(OVERALL, residual_variance=variances[0])
    if not random_slopes:
        yield from estimates(OVERALL, subject_variance=variances[1])
    fixed = ("of arm by " if options.arm else "over ") + ("visit" if by_visit else options.time)
    yield _sentence(f"Mixed model {fixed} with a random {options.random} for each subject", sample, options)


def _one_direction(model_data: _ScaledModel, loadings: Floats) -> tuple[reml.RemlSolution, str]:
    """Fits one random effect, with a loading on each occasion; or none, if its variance would be negative.

    Returns the solution and a note on it.
    """

    def structure(codes: Ints) -> Floats:
        return np.array([np.eye(len(codes)), np.outer(loadings[codes], loadings[codes])])

    solution = model_data.solve(structure, np.array([0.5, 0.5]))
    if solution.theta[1] >= 0:
        return solution, ""
    return model_data.solve(lambda codes: structure(codes)[:1], np.ones(1)), "the subjects' variance is estimated as 0"


def _random_lines(model_data: _ScaledModel, times: Floats) -> tuple[reml.RemlSolution, str]:
    """Fits a random intercept and slope. Returns the solution and a note on it.

    Where their best covariance is not a valid one, the best valid one has a single direction. That is searched for on a
    grid of 12 angles, and then between the best one's neighbours.
    """

    def structure(codes: Ints) -> Floats:
        t, constant = times[codes], np.ones(len(codes))
        return np.array(
            [
                np.eye(len(codes)),
                np.outer(constant, constant),
                np.outer(t, t),
                np.outer(t, constant) + np.outer(constant, t),
            ]
        )

    def along(angle: float) -> reml.RemlSolution:
        return _one_direction(model_data, np.cos(angle) + np.sin(angle) * times)[0]

    with suppress(NotEstimable):
        solution = model_data.solve(structure, np.array([0.5, 0.5, 0.1, 0]))
        _, intercept_variance, slope_variance, covariance = solution.theta
        if np.linalg.eigvalsh([[intercept_variance, covariance], [covariance, slope_variance]])[0] >= 0:
            return solution, ""
    best_on_grid = max(np.arange(12) * np.pi / 12, key=lambda angle: along(angle).log_likelihood)
    span = best_on_grid - np.pi / 12, best_on_grid + np.pi / 12
    best = optimize.minimize_scalar(lambda angle: -along(angle).log_likelihood, bounds=span, options={"xatol": 1e-7})
    return along(best.x), "the random intercepts and slopes are estimated as perfectly correlated, or as 0"


def _containment_df(model_data: _ScaledModel, subjects: Ints) -> int:
    """Gives the containment degrees of freedom: the records, less the rank of fixed and random effects together."""
    codes = np.unique(subjects, return_inverse=True)[1]
    return len(codes) - int(codes.max()) - 1 - int(np.linalg.matrix_rank(centred_within(model_data.z, codes), tol=1e-7))


def _design_of_lines(sample: Sample, options: MixedOptions) -> DesignMatrix:
    """Builds the design of a straight line over time for each arm. The slopes' columns come last."""
    design = DesignMatrix.of(sample, options)
    return design.plus(design.x[:, : 1 + len(design.arms)] * sample[options.time].numbers[:, None])


def _line_effects(fit: ModelFit, design: DesignMatrix, sample: Sample, options: MixedOptions) -> Iterator[MethodResult]:
    """Yields each arm's slope, the differences of the slopes, and the covariates' effects."""
    common_slope = design.width - 1 - len(design.arms)
    slopes = {
        arm: design.rows_of([common_slope, common_slope + column]).sum(axis=0) for arm, column in design.arms.items()
    }
    for arm, row in (slopes or {"": design.rows_of([common_slope])[0]}).items():
        yield fit.effect(row, EstimateKey(arm=arm), "slope")
    for pair in compared_pairs(sample, options):
        yield fit.effect(slopes[pair.arm] - slopes[pair.versus], replace(pair, term="slope"))
    yield from (fit.effect(row, EstimateKey(term=term), "term") for term, row in design.coefficients())
