"""DuckDB, through its own Python package."""
