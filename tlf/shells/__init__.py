"""Mock shells: documents that show how an output is to look, with placeholders such as XX.X where its numbers go.

generate/   workbook -> shells, without data (`tlf shell`).
notation/   a shell's file -> what it says: its placeholders, rows, headings, titles and notes. `importer`, `fill`
            and `check` all read a shell through it, so start with notation/shell.py.
importer/   a sponsor's shell -> rows of the workbook (`tlf import-shell`).
fill/       a shell and an output's computed tables -> tables in the shell's look (`tlf build`).
check/      a shell and a finished document -> mismatches (`tlf check-shell`, and a build on each file that it fills).

`check` must not use the code of `fill`, and an import contract holds it to that. It is the QC of what `fill` wrote:
if both matched rows and columns by the same code, a row put in the wrong place would be looked for there too, and
pass. The two do share `notation`, so the check cannot catch a shell that is misread.
"""
