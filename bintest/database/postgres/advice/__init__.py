"""The safer SQL that a failure of `locks` shows."""
