"""The statement of a month: what it cost, as JSON and as a workbook."""
