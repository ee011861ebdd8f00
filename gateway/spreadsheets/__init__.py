"""Files in and tables out: CSV and XLSX."""
