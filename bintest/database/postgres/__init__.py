"""PostgreSQL: the driver, the provided server, and the databases that bintest makes on a server."""
