"""Folders, environment, processes, terminals, services, stubs and confinement."""
