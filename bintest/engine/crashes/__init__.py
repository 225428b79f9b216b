"""`crash`: running a step again and again, and crashing its command at each commit or write in turn."""
