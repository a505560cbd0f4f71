"""The clinical helpers that a cell can call, such as study_day() and baseline().

A call's arguments come in as nodes of `expressions.tree`, and the expression that the call stands for goes out. A
helper sees no records: the engine runs what it returns. Start reading with `flags`, and then `registry`.

To add a helper, write one function in the module of its subject, or for a formula in `values`:

    @helper
    def body_mass_index(_: CallContext, weight: Node, height: Node) -> Node:
        '''Gives kg/m2, from kilograms and centimetres.'''
        return template("kg / power(cm / 100, 2)", kg=weight, cm=height)

Then give it a line in docs/expressions.md, without which a test fails. The fixture `derive` runs it in a test.

- The function's name and parameters are what the user types. `registry` says what the annotations mean: for
  the user's `unit := 'm'`, write `*, unit: Literal["cm", "m"] = "cm"`.
- A template may call SQL's functions, other helpers, and the conversions _text, _number, _date, _datetime, _time and
  _condition. _earliest and _latest give the first and last second that a partial date can mean.
- For what SQL cannot say, or to refuse a value, use `PythonCall(function, (node, ...))` of `expressions.tree`. The
  function takes texts and gives a text, and missing is "" both ways. For numbers, wrap both its arguments and itself
  in _number(). It raises `BadValue(what, complaint)` for a bad value, and the message then names the records.
  `category` is a short example.
- For a fault in the call itself, the helper raises `Invalid`.
- A helper that ranges over records is marked `@aggregating_helper` instead, so that it takes a FILTER.
- A new module must be imported below, since importing it is what registers its helpers.
"""

from sdtm2adam.clinical import (  # noqa: F401
    bds,
    cohort,
    collected_dates,
    cutoff,
    date_imputation,
    dates,
    flags,
    grades,
    terminology,
    time_to_event,
    values,
)
from sdtm2adam.clinical.registry import HELPERS, CallContext, expand_helper

__all__ = ["HELPERS", "CallContext", "expand_helper"]
