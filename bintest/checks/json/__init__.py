"""Checks JSON against expected values and against JSON Schemas."""
