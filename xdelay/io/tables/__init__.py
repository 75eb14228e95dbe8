"""Tables: text, workbooks, Parquet files and DataFrames."""
