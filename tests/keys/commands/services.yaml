version: 1
description: The logs of services.
services:
  web:
    run: sh -c 'echo listening; echo ready >&2; exec sleep 600'
    ready: {log: ready}
  worker:
    run: sh -c 'echo idle; exec sleep 600'
    ready: {log: idle}
tests:
  - name: the whole log, with both streams
    expect:
      services: {web: "listening\nready\n"}
  - name: a part of the log
    xfail: exact text means all of it
    expect:
      services: {web: "ready\n"}

  - name: each service has its own log
    expect:
      services: {web: {contains: listening}, worker: {contains: idle}}
  - name: a line of the other service
    xfail: only web printed that
    expect:
      services: {web: {contains: listening}, worker: {contains: ready}}
