"""Tables, as CSV, TSV or a workbook."""
