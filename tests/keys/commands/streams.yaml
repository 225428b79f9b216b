version: 1
description: Exact text on stdout and stderr. Bytes are compared, and nothing is normalised.
tests:
  - name: stdout
    run: printf 'hello\n'
    expect:
      stdout: "hello\n"
  - name: one other byte
    xfail: the case differs
    run: printf 'Hello\n'
    expect:
      stdout: "hello\n"
  - name: no final newline
    xfail: the newline is missing
    run: printf 'hello'
    expect:
      stdout: "hello\n"
  - name: one more newline
    xfail: a blank line follows
    run: printf 'hello\n\n'
    expect:
      stdout: "hello\n"
  - name: a carriage return
    xfail: CRLF is not LF
    run: printf 'hello\r\n'
    expect:
      stdout: "hello\n"
  - name: a byte that is no UTF-8
    xfail: there is one byte more
    run: printf 'hello\377\n'
    expect:
      stdout: "hello\n"

  - name: several lines
    run: printf 'one\ntwo\nthree\n'
    expect:
      stdout: "one\ntwo\nthree\n"
  - name: a space at the end of a line
    xfail: white space counts
    run: printf 'one\ntwo\040\nthree\n'
    expect:
      stdout: "one\ntwo\nthree\n"

  - name: empty stdout
    run: printf ''
    expect:
      stdout: ""
  - name: a lone newline
    xfail: that is not empty
    run: printf '\n'
    expect:
      stdout: ""

  - name: a bare scalar is its source text
    run: printf 1.10
    expect:
      stdout: 1.10
  - name: the same number in other digits
    xfail: 1.1 is not the text 1.10
    run: printf 1.1
    expect:
      stdout: 1.10

  - name: a named value
    vars: {who: Ann}
    run: printf Ann
    expect:
      stdout: ${who}
  - name: another named value
    xfail: the value is Bo
    vars: {who: Bo}
    run: printf Ann
    expect:
      stdout: ${who}

  - name: stderr
    run: sh -c 'echo oops >&2'
    expect:
      stderr: "oops\n"
  - name: one other byte on stderr
    xfail: the case differs
    run: sh -c 'echo Oops >&2'
    expect:
      stderr: "oops\n"
  - name: the text on the other stream
    xfail: it went to stdout
    run: sh -c 'echo oops >&1'
    expect:
      stderr: "oops\n"

  - name: empty stderr
    run: sh -c 'echo hi >&1'
    expect:
      stderr: ""
  - name: something on stderr
    xfail: stderr is not empty
    run: sh -c 'echo hi >&2'
    expect:
      stderr: ""

  - name: the code and both streams
    run: sh -c 'echo out; echo err >&2; exit 1'
    expect:
      exit: 1
      stdout: "out\n"
      stderr: "err\n"
  - name: all three wrong
    xfail: each is wrong, and each is reported
    run: sh -c 'echo err; echo out >&2; exit 2'
    expect:
      exit: 1
      stdout: "out\n"
      stderr: "err\n"
