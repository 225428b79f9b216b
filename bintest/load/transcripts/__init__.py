"""Reading a cram file or a Markdown page as a spec with one test."""
