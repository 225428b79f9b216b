"""Comparing the databases that several runs of one command have left, for `crash`."""
