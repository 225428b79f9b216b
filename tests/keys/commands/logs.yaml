version: 1
description: What a service logged during one step.
setup: [{run: mkfifo requests}]
services:
  # It logs each line that is written to the FIFO.
  web:
    run: sh -c 'exec 3<> requests; echo ready; exec cat <&3'
    ready: {log: ready}
tests:
  - name: only this step's lines
    steps:
      - run: sh -c 'echo one > requests'
      - run: sh -c 'echo two > requests'
        expect: {logs: {web: "two\n"}}
  - name: a line of the step before
    xfail: that one is not this step's
    steps:
      - run: sh -c 'echo one > requests'
      - run: sh -c 'echo two > requests'
        expect: {logs: {web: "one\ntwo\n"}}

  - name: nothing is logged
    run: "true"
    expect: {logs: {web: ""}}
  - name: something is logged
    xfail: the command made a request
    run: sh -c 'echo one > requests'
    expect: {logs: {web: ""}}
