"""What the drivers share whose database is a file: its URL, its copy, its original, and a workdir."""
