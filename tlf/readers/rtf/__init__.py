"""Parses RTF files. A file's bytes come in, and a flow goes out.

Start at `body.rtf_flow`. `tokens` divides the bytes into control words and text, `groups` follows the braces and the
character formats, and `body` builds paragraphs, rows and sections. A story is Word's term for a stream of text: the
body, or one page header, footnote or text box.
"""
