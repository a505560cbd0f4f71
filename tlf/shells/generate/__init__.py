"""Mock shells: the outputs as the workbook alone can tell them."""
