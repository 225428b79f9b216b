transcripts: ["*.t", "*.md"]
timeout: 30
