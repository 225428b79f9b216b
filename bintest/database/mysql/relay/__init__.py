"""The relay between commands and a MySQL server, which `statements` and `crash` need."""
