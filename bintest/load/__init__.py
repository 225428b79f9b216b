"""From files to the model: discovery, parsing, the schema check, and building."""
