"""The relay through which commands reach a PostgreSQL database, for `statements` and `crash`."""
