"""The keys of `expect`. Each kind says how it is read from a spec, what it observes, and how that is checked."""
