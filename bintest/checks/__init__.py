"""Expected and observed in, mismatches out. No I/O."""
