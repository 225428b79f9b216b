root: true
# Long, so that a busy machine changes no verdict.
timeout: 30
