version: 1
description: Rewriting text before matchers see it.
tests:
  - name: a uuid
    redact: [uuid]
    run: printf 123e4567-e89b-12d3-a456-426614174000
    expect:
      stdout: "[UUID]"
  - name: a uuid with one digit fewer
    xfail: that is no uuid
    redact: [uuid]
    run: printf 123e4567-e89b-12d3-a456-42661417400
    expect:
      stdout: "[UUID]"
  - name: a uuid under another redaction
    xfail: only timestamps are replaced
    redact: [timestamp]
    run: printf 123e4567-e89b-12d3-a456-426614174000
    expect:
      stdout: "[UUID]"

  - name: a timestamp
    redact: [timestamp]
    run: printf 2024-02-29T12:00:00Z
    expect:
      stdout: "[TIMESTAMP]"
  - name: a date alone
    xfail: that is no timestamp
    redact: [timestamp]
    run: printf 2024-02-29
    expect:
      stdout: "[TIMESTAMP]"

  - name: a duration
    redact: [duration]
    run: printf 'took 1.5s'
    expect:
      stdout: took [DURATION]
  - name: a number without a unit
    xfail: that is no duration
    redact: [duration]
    run: printf 'took 1.5'
    expect:
      stdout: took [DURATION]

  - name: escape codes
    redact: [ansi]
    run: printf '\033[31mred\033[0m'
    expect:
      stdout: red
  - name: other text between escape codes
    xfail: only the codes go
    redact: [ansi]
    run: printf '\033[31mrod\033[0m'
    expect:
      stdout: red

  - name: a pattern of one's own
    redact: [{regex: 'pid \d+', as: pid N}]
    run: printf 'pid 12, pid 345'
    expect:
      stdout: pid N, pid N
  - name: a narrower pattern
    xfail: it leaves digits behind
    redact: [{regex: 'pid \d', as: pid N}]
    run: printf 'pid 12, pid 345'
    expect:
      stdout: pid N, pid N
  - name: another replacement
    xfail: the text now reads pid X
    redact: [{regex: 'pid \d+', as: pid X}]
    run: printf 'pid 12, pid 345'
    expect:
      stdout: pid N, pid N

  - name: not_contains a value that redact would hide
    vars: {token: "4711"}
    redact: [{regex: '\d+', as: N}]
    run: echo token 4712
    expect:
      stdout: {not_contains: "${token}"}
  - name: a value that redact hides
    xfail: it was printed all the same
    vars: {token: "4711"}
    redact: [{regex: '\d+', as: N}]
    run: echo token 4711
    expect:
      stdout: {not_contains: "${token}"}
