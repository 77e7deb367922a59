"""Tables with a column of texts: CSV and TSV, XLSX, and Parquet."""
