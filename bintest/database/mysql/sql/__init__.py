"""Reads and writes MySQL's SQL. Nothing here connects to a server."""
