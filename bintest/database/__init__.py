"""Databases behind one interface. Each driver has a folder here and a line in the registry; the rest is shared."""
