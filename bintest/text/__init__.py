"""Pure functions on text: decoding, variables, words, globs, patterns, display and masking."""
