"""What the drivers share whose databases are on a server: their names, and running a server of bintest's own."""
