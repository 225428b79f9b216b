"""The verdict of `locks` on what a command did, and what a failure says."""
