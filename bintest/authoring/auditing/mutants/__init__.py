"""Makes mutants, which are wrong versions of a step's effects, with one module for each kind of effect."""
