"""One rule for all matchers and sources: a check that saw nothing, or could not have failed, gives a warning."""
