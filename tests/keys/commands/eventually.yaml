version: 1
description: Repeating a command that succeeds at its third try. A miss has time for two tries at most, on any machine.
tests:
  - name: a duration
    setup: [{remove_file: tries}]
    run: sh -c 'echo >> tries; test $(wc -l < tries) -ge 3'
    eventually: 30
  - name: too short a duration
    xfail: time is up before the third try
    setup: [{remove_file: tries}]
    run: sh -c 'echo >> tries; test $(wc -l < tries) -ge 3'
    eventually: 1ms
  - name: no repeating
    xfail: there is only one try
    setup: [{remove_file: tries}]
    run: sh -c 'echo >> tries; test $(wc -l < tries) -ge 3'

  - name: a timeout and an interval
    setup: [{remove_file: tries}]
    run: sh -c 'echo >> tries; test $(wc -l < tries) -ge 3'
    eventually: {timeout: 30, interval: 1ms}
  - name: an interval beyond the timeout
    xfail: the second try is the last
    setup: [{remove_file: tries}]
    run: sh -c 'echo >> tries; test $(wc -l < tries) -ge 3'
    eventually: {timeout: 250ms, interval: 1h}
