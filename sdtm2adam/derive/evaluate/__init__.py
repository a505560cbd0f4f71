"""Evaluates expressions. A resolved tree and a frame's records come in, and a column of values goes out.

Start with `evaluator.py`, whose plain route is one DuckDB query. `distinct_values.py` and `window_kernels.py` are the
fast paths, and must give what that query gives. `value_errors.py` and `compared_texts.py` word the messages.
"""
