"""SQLite and PostgreSQL behind one small interface, and the databases that bintest makes."""
