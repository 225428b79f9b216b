"""Tables of values: reading them from files, and reading each value by its column's type."""
