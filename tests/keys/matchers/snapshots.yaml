version: 1
description: Text against a stored file.
tests:
  - name: a snapshot named after its test
    run: printf 'one\ntwo\n'
    expect:
      stdout: {snapshot: true}
  - name: one other byte than the snapshot
    xfail: the case differs
    run: printf 'one\ntwO\n'
    expect:
      stdout: {snapshot: true}
  - name: a missing snapshot
    xfail: no file is stored for this test
    run: printf 'one\nthree\n'
    expect:
      stdout: {snapshot: true}

  - name: a snapshot by its path
    run: printf 'hello\n'
    expect:
      stdout: {snapshot: ../fixtures/greeting.txt}
  - name: no final newline
    xfail: the file has one
    run: printf 'hello'
    expect:
      stdout: {snapshot: ../fixtures/greeting.txt}
  - name: no output
    xfail: the file is not empty
    run: printf ''
    expect:
      stdout: {snapshot: ../fixtures/greeting.txt}

  - name: a snapshot names the sandbox
    run: echo ${SANDBOX}
    expect:
      stdout: {snapshot: true}
  - name: the name in place of the path
    xfail: the program printed the very word
    run: echo '$${SANDBOX}'
    expect:
      stdout: {snapshot: true}

  - name: a snapshot is redacted
    redact: [duration]
    run: echo took 12ms
    expect:
      stdout: {snapshot: true}
  - name: other text beside the redaction
    xfail: only the duration may vary
    redact: [duration]
    run: echo Took 12ms
    expect:
      stdout: {snapshot: true}
