"""The PostgreSQL servers that bintest provides: one for each file that is running."""
