"""Analysis of covariance."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.model.options import Listed
from tlf.statistics.design_matrix import ModelOptions, Terms, described, model_effects
from tlf.statistics.estimates import ALL, Finding, For, NotEstimable
from tlf.statistics.geometric import means_and_ratio
from tlf.statistics.likelihood import Basis, Fit
from tlf.statistics.method import Scale, method
from tlf.statistics.sample import ContinuousResponse, NumericCovariate, Sample
from tlf.statistics.usual_rows import LSMEAN_ROW, interval_row, p_value_row, standard_rows


class AncovaOptions(ModelOptions):
    response: ContinuousResponse
    margins: Literal["equal", "observed"] = "equal"
    robust: Literal["", "HC0", "HC1", "HC2", "HC3"] = ""
    dose: NumericCovariate = ""
    contrast: Listed[float] = ()

    def arms_needed(self) -> int:
        """Gives the number of arms that the contrast has weights for."""
        return len(self.contrast)


def _fit(sample: Sample, options: AncovaOptions, terms: Terms) -> Fit:
    from statsmodels.regression.linear_model import OLS

    basis, y = Basis.of(terms.x), sample[options.response].numbers
    z = terms.x @ basis.to_model
    if (df := len(z) - z.shape[1]) < 1:
        raise NotEstimable("the model has as many parameters as there are subjects")
    fitted = OLS(y, z, hasconst=True).fit(cov_type=options.robust or "nonrobust")
    if options.robust in ("HC2", "HC3") and (z**2).sum(axis=1).max() / len(z) > 1 - 1e-9:
        raise NotEstimable(f"{options.robust} does not exist where a subject is alone in a category")
    exact = fitted.ssr <= 1e-24 * (y @ y)  # what is left is rounding, and no error to test against
    return Fit(fitted.params, fitted.cov_params() * (not exact), z[:0].T, basis=basis, df=lambda _: df)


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
def ancova(sample: Sample, options: AncovaOptions) -> Iterator[Finding]:
    """PROC GLM's LSMEANS and their differences. `dose` takes the arm's place in a second model, for the trend."""
    terms = Terms.of(sample, options)
    if options.contrast and (len(options.contrast) != len(terms.arms) or abs(sum(options.contrast)) > 1e-9):
        raise Invalid(f"contrast needs a number for each of {', '.join(terms.arms)}, and they must add up to 0.")
    fit, typical = _fit(sample, options, terms), terms.typical(options.margins)
    arms = terms.rows_of(list(terms.arms.values()))
    for arm, row in zip(terms.arms, arms, strict=True):
        yield fit.effect(typical + row, For(arm=arm), "lsmean", tested=False)
    yield from model_effects(fit, terms, sample, options, ratio=False)
    if options.contrast:
        yield fit.effect(np.array(options.contrast) @ arms, ALL, "contrast")
        weights = (f"{weight:g} for {arm}" for weight, arm in zip(options.contrast, terms.arms, strict=True))
        yield f"The contrast has {', '.join(weights)}."
    if options.dose:
        others = np.delete(terms.x, list(terms.arms.values()), axis=1)
        trend = Terms(others).plus(sample[options.dose].numbers[:, None])
        yield _fit(sample, options, trend).effect(trend.rows_of([-1])[0], ALL, "trend")
    margins = "equally" if options.margins == "equal" else "as observed"
    errors = f"; {options.robust} sandwich standard errors" if options.robust else ""
    yield f"{described('Linear model', sample, options, 'with factors')}; levels are weighted {margins}{errors}."
