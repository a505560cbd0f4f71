"""What a method is: the options that all analyses share, the `@method` declaration, and finding one by its name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from importlib import import_module
from typing import Annotated, Any, Literal, TypeVar, get_args, get_type_hints

from pydantic import Field

from sdtm2adam.runtime.problems import Invalid, suggest
from tlf.model.options import Levels, Listed, Options
from tlf.statistics.catalogue import CATALOGUE, method_name
from tlf.statistics.estimates import MethodResult
from tlf.statistics.likelihood import ModelFit
from tlf.statistics.sample import RESPONSES, ArmVariable, Sample, ValueKind, VariableRole, roles_by_option
from tlf.statistics.usual_rows import UsualRow, standard_rows

Probability = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]
DEFAULT_LEVEL = 0.95


class AnalysisOptions(Options):
    """The options that work around any analysis of data. A method's options class adds its own to them.

    docs/statistics.md describes each for the user.
    """

    arm: ArmVariable = ""
    level: Probability = DEFAULT_LEVEL  # of confidence intervals; with looks=, the two-sided alpha is 1 - level

    # Subgroups (subgroups.py): the analysis is repeated in each level of this variable.
    subgroup: Annotated[str, VariableRole("category", ValueKind.SUBGROUP)] = ""
    min_size: int = Field(0, ge=0)  # a subgroup with fewer subjects in any arm is not estimated
    # A numeric variable, for a test of trend over the subgroups.
    interaction: Annotated[str, VariableRole("number", excludes_if_missing=False)] = ""
    borrow: Literal["", "mem"] = ""  # subgroups borrow from each other by multisource exchangeability models
    borrow_prior: Probability = 0.5  # that another subgroup is exchangeable with this one

    # Imputation of a missing response (imputation.py).
    impute: Literal["", "non-responder", "worst", "worst-case", "multiple"] = ""
    worst: str = ""  # the response that impute=worst and worst-case fill in
    best: str = ""  # what worst-case fills in for the reference arm
    # A variable that lists the levels which a subject's imputed response may take.
    allowed: Annotated[str, VariableRole("category", ValueKind.ALLOWED_LEVELS, excludes_if_missing=False)] = ""
    impute_from: Annotated[Listed[str], VariableRole("covariate", excludes_if_missing=False)] = ()
    imputations: int = Field(25, ge=2, le=1000)
    imputation_df: Literal["rubin", "barnard-rubin"] = "rubin"  # the degrees of freedom of pooled effects
    seed: int = Field(1, ge=0)

    # Adjustment for interim looks (sequential.py).
    looks: Listed[Positive] = ()  # the information fractions of the interim looks, up to this one
    spending: Literal["obrien-fleming", "pocock"] = "obrien-fleming"  # the alpha spending function
    floor: Probability | None = None  # the smallest nominal p-value that an interim look asks for

    # How the variables are read.
    categorical: Listed[str] = ()  # numeric covariates that are to be taken as categories
    levels: Levels = ()  # the order of a response that is text and has no codelist
    repeated: bool = False  # a subject may have several records, and each counts as a subject; it is not SAS's REPEATED
    logarithm: Literal["", "10", "2", "e"] = ""  # the base, if the response is a logarithm

    def option_text(self, option: str) -> str:
        """Gives the value of an option that only some methods have, such as reference. It is blank for the others."""
        return str(getattr(self, option, ""))

    # A mock shell runs the method on invented data, and asks the following first. Override those that apply.

    def named_outcomes(self) -> tuple[str, ...]:
        """Gives the levels of the response or status that the options name, and which the data must therefore have."""
        event = self.option_text("event")
        return (event,) if event else ()

    def reported_times(self) -> tuple[float, ...]:
        """Gives the times at which the options ask for estimates."""
        return ()

    def follow_up_needed(self) -> float:
        """Gives the time for which subjects must be followed for every estimate to exist."""
        return max(self.reported_times(), default=0)

    def arms_needed(self) -> int:
        """Gives the number of arms that the options are written for, or 0 if they suit any number."""
        return 0

    def may_fall_back(self) -> bool:
        """Tells whether the data can make the method use another model, and so state another convention."""
        return False


def confidence_level(options: Options) -> float:
    """Gives the level of a method's intervals. A design may have no option for it."""
    return getattr(options, "level", DEFAULT_LEVEL)


class Scale(Enum):
    """How an effect compares two arms, and so where "no effect" lies on a figure's axis."""

    DIFFERENCE = "difference"  # no effect at 0, on a linear axis
    RATIO = "ratio"  # no effect at 1, on a logarithmic axis


MethodKind = Literal["describes", "compares", "designs"]
MethodFunction = Callable[..., Iterable[MethodResult]]
ModelFunction = Callable[[Sample, Any, Any], ModelFit]  # takes the sample, the options and a design matrix
F = TypeVar("F", bound=MethodFunction)

# The statistics that are on the scale of the effect, whichever method gives them.
# `repeated` here is the repeated confidence interval of an interim look.
_EFFECT_STATISTICS = ("estimate", "borrowed", "adjusted", "repeated", "term")


@dataclass(frozen=True, eq=False)
class Method:
    """A statistical method, as its `@method` declaration gives it. `method` explains the fields."""

    name: str
    options: type[Options]
    function: MethodFunction
    kind: MethodKind
    purpose: str
    declared_effect: str | Callable[[Any], str]
    declared_scale: Scale | Callable[[Any], Scale]
    other_effects: Sequence[str]
    model: ModelFunction | None
    rows: Sequence[UsualRow]
    back_transformed: Mapping[str, str]
    term_words: Mapping[str, str]
    over_visits: bool
    gives_means: bool

    def effect_name(self, options: Options | None = None) -> str:
        """Names the comparison of arms, such as "Hazard ratio". The name is blank for a method without one."""
        return self.declared_effect if isinstance(self.declared_effect, str) else self.declared_effect(options)

    def scale(self, options: Options | None = None) -> Scale:
        """Tells whether the method's effects are differences or ratios."""
        return self.declared_scale if isinstance(self.declared_scale, Scale) else self.declared_scale(options)

    def scale_of(self, statistic: str, options: Options | None = None) -> Scale:
        """Tells the scale of one of the method's statistics, or of one of its confidence limits.

        A statistic that compares no arms, such as a mean, has a linear axis, and so counts as a difference.
        """
        name = statistic.removesuffix("_lower").removesuffix("_upper")
        if name == self.back_transformed.get("estimate"):  # a difference of logarithms is a ratio
            return Scale.RATIO
        if name in ("lower", "upper", *_EFFECT_STATISTICS, *self.other_effects):
            return self.scale(options)
        return Scale.DIFFERENCE


_IMPORTED_METHODS: dict[str, Method] = {}


def method(
    kind: MethodKind,
    purpose: str,
    /,
    *,
    effect: str | Callable[[Any], str] = "",
    scale: Scale | Callable[[Any], Scale] | None = None,
    other_effects: Sequence[str] = (),
    model: ModelFunction | None = None,
    rows: Sequence[UsualRow] = standard_rows(),
    back_transformed: Mapping[str, str] | None = None,
    term_words: Mapping[str, str] | None = None,
    over_visits: bool = False,
    gives_means: bool = False,
    listed_at: int | None = None,
) -> Callable[[F], F]:
    """Declares a function to be a method, under the function's name. Raises TypeError if something is lacking.

    The function takes `sample` and `options`, or for a design `options` alone, and yields its results. The annotation
    of `options` gives the method's options, and by their types the kind of values that each variable holds.

    kind: one that "describes" is run on each arm by itself, one that "compares" on all arms together, and one that
        "designs" needs no data.
    purpose: one line for `--help`.
    effect, scale: what the comparison of two arms is called, and whether it is a difference or a ratio. Either may be
        a function of the options, which is given None where they are not known.
    other_effects: further statistics that are on that scale.
    model: for a regression, fits any design matrix, so that an interaction with subgroups can be tested in the model.
    rows: what a table shows if its block names no Rows.
    back_transformed: the statistics that logarithm= transforms back, with their new names; see `geometric`.
    term_words: for a statistic whose terms come from the data, what a mock shell calls them, such as "Stratum".
    over_visits: one analysis takes all visits, and gives estimates at each.
    gives_means: it gives each arm's mean or least-squares mean for a means figure.
    listed_at: its place in `--help`, lowest first; without one it comes last. Only `catalogue` reads this.
    """

    def register(function: F) -> F:
        name, options = method_name(function.__name__), get_type_hints(function).get("options")
        if faults := [*_declaration_faults(kind, purpose, effect, scale), *_options_faults(kind, options)]:
            raise TypeError(f"{function.__module__}, method {name}: {' '.join(faults)}")
        assert options
        _IMPORTED_METHODS[name] = Method(
            name=name,
            options=options,
            function=function,
            kind=kind,
            purpose=purpose,
            declared_effect=effect,
            declared_scale=scale or Scale.DIFFERENCE,
            other_effects=other_effects,
            model=model,
            rows=rows,
            back_transformed=back_transformed or {},
            term_words=term_words or {},
            over_visits=over_visits,
            gives_means=gives_means,
        )
        return function

    return register


def _declaration_faults(kind: str, purpose: str, effect: object, scale: object) -> Iterable[str]:
    """Says what to add to the arguments of `@method`."""
    if kind not in get_args(MethodKind):
        yield f"Give as its kind one of {', '.join(get_args(MethodKind))}."
    if not purpose.strip():
        yield "Give its purpose in one line, for --help."
    if effect and scale is None:
        yield "Add scale=Scale.RATIO or scale=Scale.DIFFERENCE for its effect."


def _options_faults(kind: str, options: Any) -> Iterable[str]:
    """Says what to add to a method's options class, so that a mock shell can invent data for it."""
    base = Options if kind == "designs" else AnalysisOptions
    if not (isinstance(options, type) and issubclass(options, base)):
        yield f"Give its function a parameter options, annotated with a subclass of {base.__name__}."
        return
    if kind == "designs":
        return
    value_kinds = {option: role.holds for option, role in roles_by_option(options).items()}
    if "response" in options.model_fields and value_kinds.get("response") not in RESPONSES:
        yield (
            "Say what kind of response it takes: annotate response as ContinuousResponse, BinaryResponse, "
            "NominalResponse, OrdinalResponse or CountResponse."
        )
    for option, (annotation, kinds) in _SHARED_VARIABLES.items():
        if option in options.model_fields and value_kinds.get(option) not in kinds:
            yield f"Annotate {option} as {annotation}."


# Options that mean the same in every method that has them: how each is annotated, and the values that it then holds.
_SHARED_VARIABLES = {
    "arm": ("ArmVariable", [ValueKind.ARM]),
    "time": ("TimeVariable or DateVariable", [ValueKind.TIME, ValueKind.DATE]),
    "start": ("StartVariable", [ValueKind.START]),
    "censor": ("CensorVariable", [ValueKind.CENSOR]),
    "status": ("StatusVariable", [ValueKind.STATUS]),
    "exposure": ("ExposureVariable", [ValueKind.EXPOSURE]),
    "subject": ("SubjectVariable", [ValueKind.SUBJECT]),
    "visit": ("VisitVariable", [ValueKind.VISIT]),
}


def find_method(name: str) -> Method:
    """Gives the method of a name, in any letter case. Only its own module is imported, as some are slow to load."""
    key = name.strip().lower().replace("_", "-").replace(" ", "-")
    if key not in _IMPORTED_METHODS:
        if key not in CATALOGUE:
            raise Invalid(f"there is no method {name}.{suggest(name, CATALOGUE) or ' See tlf analyse --help.'}")
        import_module(f"tlf.statistics.{CATALOGUE[key].module}")
    return _IMPORTED_METHODS[key]
