"""Records with a field of text: CSV and TSV, XLSX, Parquet and JSON lines."""
