"""What a method is, the options that methods share, and the registry that holds them all."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from importlib import import_module
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_type_hints

from pydantic import Field

from sdtm2adam.runtime.problems import Invalid, suggest
from tlf.model.options import Levels, Listed, Options
from tlf.statistics.catalogue import CATALOGUE
from tlf.statistics.estimates import ChiSquare, Estimate, Finding, For, NotEstimable
from tlf.statistics.sample import Categories, Category, Role, Sample

if TYPE_CHECKING:
    from tlf.statistics.design_matrix import Terms

Probability = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]


class AnalysisOptions(Options):
    """These work around any method."""

    arm: Category = ""
    level: Probability = 0.95
    subgroup: Category = ""
    min_size: int = Field(0, ge=0)
    interaction: Annotated[str, Role("number", needed=False)] = ""
    borrow: Literal["", "mem"] = ""
    borrow_prior: Probability = 0.5
    impute: Literal["", "non-responder", "worst", "worst-case", "multiple"] = ""
    worst: str = ""
    best: str = ""
    allowed: Annotated[str, Role("category", needed=False)] = ""
    impute_from: Annotated[Listed[str], Role("covariate", needed=False)] = ()
    imputations: int = Field(25, ge=2, le=1000)
    imputation_df: Literal["rubin", "barnard-rubin"] = "rubin"
    seed: int = Field(1, ge=0)
    looks: Listed[Positive] = ()
    spending: Literal["obrien-fleming", "pocock"] = "obrien-fleming"
    floor: Probability | None = None
    categorical: Listed[str] = ()
    levels: Levels = ()
    repeated: bool = False
    logarithm: Literal["", "10", "2", "e"] = ""

    def text(self, option: str) -> str:
        """An option that only some methods have; blank for the others."""
        return str(getattr(self, option, ""))


class TestOptions(AnalysisOptions):
    """For a test of all arms together. With a reference, each other arm is also tested against it."""

    arm: Category
    reference: str = ""


class StratifiedTestOptions(TestOptions):
    strata: Categories = ()


class ComparisonOptions(AnalysisOptions):
    arm: Category
    reference: str
    pairs: Literal["reference", "all"] = "reference"


def pairs(sample: Sample, options: AnalysisOptions) -> Iterator[For]:
    """Each arm against the reference; with pairs=all, also each against the arms before it."""
    reference = options.text("reference")
    if options.arm and reference:
        arms = sample[options.arm]
        base = arms.levels[arms.code(reference, "reference")]
        others = [level for level in arms.levels if level != base]
        yield from (For(arm=level, versus=base) for level in others)
        if options.text("pairs") == "all":
            yield from (For(arm=later, versus=earlier) for earlier, later in combinations(others, 2))


def both(sample: Sample, options: AnalysisOptions, pair: For) -> tuple[Sample, Sample]:
    return sample.take(sample.having(options.arm, pair.arm)), sample.take(sample.having(options.arm, pair.versus))


def with_pairs(sample: Sample, options: TestOptions, test: Callable[[Sample], Iterable[Finding]]) -> Iterator[Finding]:
    """The test of all arms; and if there are more than two and a reference, each pair's p-value as p_pairwise."""
    yield from test(sample)
    for pair in pairs(sample, options) if len(sample[options.arm].levels) > 2 else ():
        try:
            found = list(
                test(sample.take(sample.having(options.arm, pair.arm) | sample.having(options.arm, pair.versus)))
            )
        except NotEstimable as reason:
            found = [ChiSquare.failed(str(reason))]
        for finding in found:
            if isinstance(finding, ChiSquare) and not finding.name:
                yield replace(finding, of=pair, name="pairwise")
            elif isinstance(finding, Estimate) and finding.statistic == "p":
                yield replace(finding, of=pair, statistic="p_pairwise")


Function = Callable[..., Iterable[Finding]]
F = TypeVar("F", bound=Function)


class Scale(Enum):
    """How an effect compares two arms, and so where "no effect" lies on a figure's axis."""

    DIFFERENCE = "difference"  # no effect at 0, on a linear axis
    RATIO = "ratio"  # no effect at 1, on a logarithmic axis


# The statistics that are on the scale of a method's effect.
_EFFECTS = ("estimate", "borrowed", "adjusted", "cutoff", "term")


@dataclass(frozen=True)
class Method:
    name: str
    options: type[Options]
    function: Function
    kind: Literal["describes", "compares", "designs"]  # one that describes is run on each arm by itself
    effect: str  # what its comparison of arms is called
    # For a regression: fits any terms, so that an interaction can be added to them.
    model: "Callable[[Sample, Any, Terms], Any] | None"
    effect_scale: Scale = Scale.DIFFERENCE
    effect_by_options: Callable[[Any], str] | None = None
    over_visits: bool = False  # one model takes all visits, and gives estimates at each
    gives_means: bool = False  # it gives each arm's mean or least-squares mean, which a means figure can draw

    def effect_name(self, options: Options | None = None) -> str:
        """Names the comparison of arms, such as "Hazard ratio". The name is blank for a method without one."""
        if options is not None and self.effect_by_options:
            return self.effect_by_options(options)
        return self.effect

    def scale(self, options: Options | None = None) -> Scale:
        """Tells whether the method's effects are differences or ratios."""
        return self.effect_scale

    def scale_of(self, statistic: str, options: Options | None = None) -> Scale:
        """Tells the scale of one of the method's statistics, or of one of its confidence limits.

        What is no effect, such as a mean or a proportion, has a linear axis, and so counts as a difference.
        """
        name = (
            "estimate" if statistic in ("lower", "upper") else statistic.removesuffix("_lower").removesuffix("_upper")
        )
        if name == "ratio":  # a difference of logarithms, transformed back by logarithm=
            return Scale.RATIO
        return self.scale(options) if name in _EFFECTS else Scale.DIFFERENCE


_METHODS: dict[str, Method] = {}


def method(
    kind: Literal["describes", "compares", "designs"],
    effect: str = "",
    model: Callable[..., Any] | None = None,
    *,
    scale: Scale = Scale.DIFFERENCE,
    effect_by_options: Callable[[Any], str] | None = None,
    over_visits: bool = False,
    gives_means: bool = False,
) -> Callable[[F], F]:
    def register(function: F) -> F:
        name, options = function.__name__.replace("_", "-"), get_type_hints(function)["options"]
        _METHODS[name] = Method(
            name, options, function, kind, effect, model, scale, effect_by_options, over_visits, gives_means
        )
        return function

    return register


def find(name: str) -> Method:
    """Imports the method's module only now: some bring in statsmodels, which is slow to load."""
    key = name.strip().lower().replace("_", "-").replace(" ", "-")
    if key not in CATALOGUE:
        raise Invalid(f"there is no method {name}.{suggest(name, CATALOGUE) or ' See tlf analyse --help.'}")
    import_module(f"tlf.statistics.{CATALOGUE[key][0]}")
    return _METHODS[key]
