"""Runs a plan: suite, file, test, step."""
