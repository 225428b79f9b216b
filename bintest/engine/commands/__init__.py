"""Runs commands: those of steps, transcripts, builds and conditions."""
