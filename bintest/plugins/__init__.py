"""Fixtures, hooks and runners that users add."""
