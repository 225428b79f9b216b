"""What runs in a sandbox and beside it: commands, actions, services, fixtures and databases."""
