"""Starting processes, talking to them, and ending them with all that they started."""
