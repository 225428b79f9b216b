"""Makes MySQL databases on a server of the user's."""
