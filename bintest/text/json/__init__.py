"""Reads, writes and searches JSON without rounding any number."""
