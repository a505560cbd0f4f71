"""Define-XML 2.1: a model of it, filled from the workbook that ran, and written as XML and HTML or read back.

A study comes in, and a define.xml and a define.html for each level go out. Start with `model`, and then `files`, which
fills it: datasets by `item_groups`, variables by `items`, and their methods by `derivations`. `xml` and `html` only
spell the model out. `reading` goes the other way, from a define.xml to the model.
"""
