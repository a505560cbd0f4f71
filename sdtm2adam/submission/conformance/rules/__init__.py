"""Importing this lists every rule in RULES."""

from sdtm2adam.submission.conformance.rule import RULES
from sdtm2adam.submission.conformance.rules import adam, links, sdtm, structure, terms, timing, traceability, trial

__all__ = ["RULES", "adam", "links", "sdtm", "structure", "terms", "timing", "traceability", "trial"]
