"""`bintest record`: run a command twice in a sandbox, and write the spec that pins what it did."""
