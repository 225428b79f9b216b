"""The resources of a sandbox: its folders, databases and services, and the environment that commands get."""
