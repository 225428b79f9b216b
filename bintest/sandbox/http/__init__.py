"""The HTTP server behind a service with `routes`."""
