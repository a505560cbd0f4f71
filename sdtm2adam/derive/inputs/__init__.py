"""Reads the inputs. The files of raw/, sdtm/ and adam/ and the trial design sheets come in, and frames go out.

Start with `inputs.py`. `suppqual.py` merges a SUPP-- dataset into its parent, and splits one off for writing.
"""
