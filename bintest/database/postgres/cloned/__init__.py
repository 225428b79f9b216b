"""Makes PostgreSQL databases on a server of the user's."""
