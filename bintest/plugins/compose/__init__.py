"""What the built-in fixture `docker-compose` reads: its options, Compose files, and what Compose prints."""
