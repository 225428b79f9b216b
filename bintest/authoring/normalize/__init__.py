"""From several runs of a command to expectations that every later run meets. For `record` and `audit --fix`."""
