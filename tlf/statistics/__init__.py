"""Statistical methods. Each takes a sample of records and its options, and gives estimates. Defaults are SAS's.

Start with `method` (what a method declares), `run` (what works around any method: incomplete records, subgroups,
imputation, interim looks) and `estimates` (what a method gives). `linear` is a short method to read first.

To add a method, write one function, in a new module of this folder or in an existing one:

1. Give it an options class. Annotate each option that names a variable with its kind from `sample`, such as
   `response: CountResponse`: a mock shell invents its data from these.
2. Mark the function `@method(kind, purpose, ...)`. Its name, with dashes for underscores, is the method's.
3. Yield effects, tests and single numbers, and last a sentence on the convention. The function gets complete records
   only, and raises `NotEstimable` with a reason if the data allow no estimate.

`catalogue` finds the declaration. docs/development.md has an example, and says what the manual and the tests then need.
"""
