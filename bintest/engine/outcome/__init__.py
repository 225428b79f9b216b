"""What becomes of a verdict: masked details, artifacts, and the list of failed tests."""
