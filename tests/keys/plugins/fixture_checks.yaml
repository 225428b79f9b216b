version: 1
description: The checks that fixtures bring.
fixtures: [{queue: {depth: 2}}, lamp]
tests:
  - name: a check that raises
    expect:
      fixtures: {queue: 2}
  - name: another number
    xfail: the depth is 2
    expect:
      fixtures: {queue: 3}
  - name: the number as text
    xfail: the check gets the value with its type
    expect:
      fixtures: {queue: "2"}

  - name: a check that returns its verdict
    expect:
      fixtures: {queue: 2, lamp: {"on": true}}
  - name: a check that returns False
    xfail: the lamp is on
    expect:
      fixtures: {queue: 2, lamp: {"on": false}}
