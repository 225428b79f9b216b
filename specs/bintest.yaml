root: true
binary: bintest
timeout: 30s
# The last line of a report has the run's time.
redact: [{regex: ' in \d+\.\d\ds$', as: ""}]
