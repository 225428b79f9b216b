"""Saves a MySQL database as a copy in memory, and restores it."""
