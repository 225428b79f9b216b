"""What the fence knows of PostgreSQL: where a server is, and what a connection to it may send."""
