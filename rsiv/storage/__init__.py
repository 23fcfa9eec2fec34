"""Arrays, files and Parquet: how values are held, and how they pass between steps."""
