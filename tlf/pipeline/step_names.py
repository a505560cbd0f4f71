"""The names of the two steps of an output whose values a build also returns to its caller.

With the output's ID, each names an entry of the cache.
"""

NUMBERS = "numbers"  # the output's results, and its tables without titles and footnotes
PAGES = "pages"  # its laid-out document, and the DOCX and RTF files
