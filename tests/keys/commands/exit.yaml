version: 1
description: How a command ends.
tests:
  - name: no expect means exit 0
    run: sh -c 'exit 0'
  - name: exit 1 with no expect
    xfail: only 0 will do
    run: sh -c 'exit 1'

  - name: exit is still checked beside other keys
    run: sh -c 'echo hi; exit 0'
    expect:
      stdout: "hi\n"
  - name: exit 1 with the right output
    xfail: the output does not excuse the code
    run: sh -c 'echo hi; exit 1'
    expect:
      stdout: "hi\n"

  - name: a code
    run: sh -c 'exit 3'
    expect:
      exit: 3
  - name: the code below
    xfail: 2 is not 3
    run: sh -c 'exit 2'
    expect:
      exit: 3
  - name: the code above
    xfail: 4 is not 3
    run: sh -c 'exit 4'
    expect:
      exit: 3
  - name: success where a code is expected
    xfail: 0 is not 3
    run: sh -c 'exit 0'
    expect:
      exit: 3

  - name: the first of a list
    run: sh -c 'exit 1'
    expect:
      exit: [1, 3]
  - name: the last of a list
    run: sh -c 'exit 3'
    expect:
      exit: [1, 3]
  - name: between the listed codes
    xfail: a list is not a range
    run: sh -c 'exit 2'
    expect:
      exit: [1, 3]

  - name: nonzero
    run: sh -c 'exit 1'
    expect:
      exit: nonzero
  - name: zero for nonzero
    xfail: the command succeeded
    run: sh -c 'exit 0'
    expect:
      exit: nonzero
  - name: a signal for nonzero
    xfail: death by a signal is no exit code
    run: sh -c 'kill -TERM $$'
    expect:
      exit: nonzero

  - name: a named code
    vars: {code: 3}
    run: sh -c 'exit 3'
    expect:
      exit: ${code}
  - name: another named code
    xfail: the value is 4
    vars: {code: 4}
    run: sh -c 'exit 3'
    expect:
      exit: ${code}
  - name: a named code in a list
    vars: {code: 3}
    run: sh -c 'exit 3'
    expect:
      exit: [0, "${code}"]
  - name: another named code in a list
    xfail: 3 is neither 0 nor 4
    vars: {code: 4}
    run: sh -c 'exit 3'
    expect:
      exit: [0, "${code}"]

  - name: nonzero as a named value
    vars: {code: nonzero}
    run: sh -c 'exit 3'
    expect:
      exit: ${code}
  - name: zero for a named nonzero
    xfail: the command succeeded
    vars: {code: nonzero}
    run: sh -c 'exit 0'
    expect:
      exit: ${code}

  - name: the code that a shell gives for a signal
    run: sh -c 'exit 143'
    expect:
      exit: 143
  - name: the signal itself
    xfail: death by TERM is not the code 143
    run: sh -c 'kill -TERM $$'
    expect:
      exit: 143

  - name: a signal by name
    run: sh -c 'kill -TERM $$'
    expect:
      signal: TERM
  - name: another signal
    xfail: KILL is not TERM
    run: sh -c 'kill -KILL $$'
    expect:
      signal: TERM
  - name: no signal
    xfail: the command ended by itself
    run: sh -c 'exit 0'
    expect:
      signal: TERM

  - name: a signal by number
    run: sh -c 'kill -TERM $$'
    expect:
      signal: 15
  - name: an exit code with that number
    xfail: the code 15 is no signal
    run: sh -c 'exit 15'
    expect:
      signal: 15
