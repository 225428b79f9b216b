"""A MySQL or MariaDB server that bintest starts itself."""
