"""A PostgreSQL database's schema, from its catalog. It says what pg_dump --schema-only would."""
