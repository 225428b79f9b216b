"""`bintest audit`: what a command could have done differently, with its test still green."""
