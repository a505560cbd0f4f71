"""The conformance rules, a module for each subject. Importing this package lists them all in RULES.

A rule is a function with `@rule`, which takes a dataset and yields what is wrong with it. Its name is the ID that users
see, and its docstring is printed in the report and stands in docs/conformance.md. Start reading with `links`.
"""

from sdtm2adam.submission.conformance.rule import RULES
from sdtm2adam.submission.conformance.rules import adam, links, sdtm, structure, terms, timing, traceability, trial

__all__ = ["RULES", "adam", "links", "sdtm", "structure", "terms", "timing", "traceability", "trial"]
