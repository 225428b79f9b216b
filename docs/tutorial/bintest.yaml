# Each part of the tutorial is a test. A command in it may start a database server.
root: true
transcripts: ["[0-9]*.md"]
timeout: 2m
