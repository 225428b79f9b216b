"""The supervisor of system calls. It pauses chosen calls of a command and all its descendants, and answers them."""
