"""Observing a command's blocking locks, by probes that the relay runs within the command's own transactions."""
