"""What a mock shell says. The tables read from its file come in; a `Shell`, and the meaning of its texts, go out.

Start with shell.py. masks.py reads what stands for numbers (XX.X), and placeholders.py what stands for words
(<SOC 1>). outline.py gives the rows as a tree, headings.py the columns, and wording.py says when two labels agree.
"""
