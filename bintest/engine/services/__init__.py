"""Starts and stops what runs beside the commands: services, fixtures and hooks."""
