"""The writers. Laid-out outputs come in, and the bytes of DOCX, RTF, HTML and PDF files go out.

Start at `docx` or `rtf`. They read only the paged document of `tlf.model.document`, in which every width and page break
is decided. `bound_output` and `bound_report` write all outputs as one DOCX file, which `pdf` has LibreOffice convert.
`html` writes index.html, which has no pages: it reads the table model and its results, and takes only the titles,
pictures and page count from the paged document. No writer computes a statistic.
"""
