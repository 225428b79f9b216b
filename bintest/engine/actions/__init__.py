"""Performs the actions of setup, teardown, init and template."""
