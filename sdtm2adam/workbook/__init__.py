"""The study workbook. study.xlsx or a folder of CSV sheets comes in, and a Spec of checked rows goes out.

Start with loading.py. It has the cells read (reading.py), the library's templates expanded (templates.py), and each
row checked against its sheet's model (sheets/). spec.py is what the rest of the program asks for rows, and
consistency.py checks the rows against each other. xlsx.py writes a workbook, and patching.py changes cells of one.
"""
