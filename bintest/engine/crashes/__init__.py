"""`crash`: running a step again and again, and killing its command after each commit in turn."""
