"""The system calls by which a command changes files: finding them, and pausing it before each."""
