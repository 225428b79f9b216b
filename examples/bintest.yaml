root: true
# Several of the programs below are written in Python, and start slowly on a busy machine.
timeout: 30s
on_unavailable: skip
