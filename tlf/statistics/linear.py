"""Analysis of covariance."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.model.options import Listed
from tlf.statistics.design_matrix import DesignMatrix, ModelOptions, model_description, model_effects
from tlf.statistics.estimates import OVERALL, EstimateKey, MethodResult, NotEstimable
from tlf.statistics.geometric import means_and_ratio
from tlf.statistics.likelihood import ModelBasis, ModelFit, no_flat_directions
from tlf.statistics.method import Scale, method
from tlf.statistics.sample import ContinuousResponse, NumericCovariate, Sample
from tlf.statistics.usual_rows import LSMEAN_ROW, interval_row, p_value_row, standard_rows


class AncovaOptions(ModelOptions):
    """The options of ancova."""

    response: ContinuousResponse
    margins: Literal["equal", "observed"] = "equal"
    robust: Literal["", "HC0", "HC1", "HC2", "HC3"] = ""
    dose: NumericCovariate = ""
    contrast: Listed[float] = ()

    def arms_needed(self) -> int:
        """Gives the number of arms that the contrast has weights for."""
        return len(self.contrast)


def _fit(sample: Sample, options: AncovaOptions, design: DesignMatrix) -> ModelFit:
    """Fits a design matrix by least squares, with the usual errors or a sandwich's."""
    from statsmodels.regression.linear_model import OLS

    basis, y = ModelBasis.of(design.x), sample[options.response].numbers
    z = design.x @ basis.to_model
    df = len(z) - z.shape[1]
    if df < 1:
        raise NotEstimable("the model has as many parameters as there are subjects")
    fitted = OLS(y, z, hasconst=True).fit(cov_type=options.robust or "nonrobust")
    if options.robust in ("HC2", "HC3") and (z**2).sum(axis=1).max() / len(z) > 1 - 1e-9:
        raise NotEstimable(f"{options.robust} does not exist where a subject is alone in a category")
    covariance = fitted.cov_params()
    if fitted.ssr <= 1e-24 * (y @ y):  # what is left is rounding, and no error to test against
        covariance = 0 * covariance
    return ModelFit(fitted.params, covariance, no_flat_directions(z), basis=basis, df=lambda _: df)


@method(
    "compares",
    "least-squares means, contrasts and dose trend",
    effect="Difference of least-squares means",
    scale=Scale.DIFFERENCE,
    back_transformed=means_and_ratio("lsmean"),
    gives_means=True,
    model=_fit,
    rows=standard_rows(
        before=[LSMEAN_ROW],
        after=[p_value_row("p-value, dose trend", "trend_p"), interval_row("Contrast", "contrast", "{e}")],
    ),
    listed_at=160,
)
def ancova(sample: Sample, options: AncovaOptions) -> Iterator[MethodResult]:
    """Gives PROC GLM's LSMEANS and their differences. For the trend, `dose` takes the arm's place in a second model."""
    design = DesignMatrix.of(sample, options)
    if options.contrast and (len(options.contrast) != len(design.arms) or abs(sum(options.contrast)) > 1e-9):
        raise Invalid(f"contrast needs a number for each of {', '.join(design.arms)}, and they must add up to 0.")
    fit, typical = _fit(sample, options, design), design.typical(options.margins)
    arms = design.rows_of(list(design.arms.values()))
    for arm, row in zip(design.arms, arms, strict=True):
        yield fit.effect(typical + row, EstimateKey(arm=arm), "lsmean", tested=False)
    yield from model_effects(fit, design, sample, options, ratio=False)
    if options.contrast:
        yield fit.effect(np.array(options.contrast) @ arms, OVERALL, "contrast")
        weights = (f"{weight:g} for {arm}" for weight, arm in zip(options.contrast, design.arms, strict=True))
        yield f"The contrast has {', '.join(weights)}."
    if options.dose:
        others = np.delete(design.x, list(design.arms.values()), axis=1)
        trend = DesignMatrix(others).plus(sample[options.dose].numbers[:, None])
        yield _fit(sample, options, trend).effect(trend.rows_of([-1])[0], OVERALL, "trend")
    margins = "equally" if options.margins == "equal" else "as observed"
    errors = f"; {options.robust} sandwich standard errors" if options.robust else ""
    model = model_description("Linear model", sample, options, "with factors")
    yield f"{model}; levels are weighted {margins}{errors}."
