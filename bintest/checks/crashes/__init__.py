"""Choosing where to crash a command, comparing the files that it left, and what a report says of it."""
