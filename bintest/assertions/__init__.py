"""The keys of `expect`. Each kind says how it is read from a spec, what it has to see, and how that is judged."""
