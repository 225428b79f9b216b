version: 1
description: Patterns with wildcards, lines in any order, and their number.
vars: {n: 2, word: "[..]"}
tests:
  - name: any part of a line
    run: printf 'took 12ms\ndone\n'
    expect: {stdout: {like: "took [..]ms\ndone\n"}}
  - name: other text beside the wildcard
    xfail: the unit is another
    run: printf 'took 12s\ndone\n'
    expect: {stdout: {like: "took [..]ms\ndone\n"}}
  - name: a part that spans lines
    xfail: a wildcard stays within its line
    run: printf 'took 1\n2ms\ndone\n'
    expect: {stdout: {like: "took [..]ms\ndone\n"}}
  - name: a line after the pattern
    xfail: the whole text has to fit
    run: printf 'took 12ms\ndone\nbye\n'
    expect: {stdout: {like: "took [..]ms\ndone\n"}}
  - name: no final newline
    xfail: the pattern has one
    run: printf 'took 12ms\ndone'
    expect: {stdout: {like: "took [..]ms\ndone\n"}}

  - name: any lines
    run: seq 5
    expect: {stdout: {like: "...\n2\n3\n...\n"}}
  - name: lines that are not neighbours
    xfail: 3 lies between them
    run: seq 5
    expect: {stdout: {like: "...\n2\n4\n...\n"}}

  - name: a named value is literal
    run: echo 'a [..]'
    expect: {stdout: {like: "a ${word}\n"}}
  - name: a named value as a wildcard
    xfail: only the spec can write one
    run: echo 'a b'
    expect: {stdout: {like: "a ${word}\n"}}

  - name: lines in any order
    run: printf 'b\na\nb\n'
    expect: {stdout: {lines: [a, b, b]}}
  - name: another line twice
    xfail: duplicates count
    run: printf 'b\na\na\n'
    expect: {stdout: {lines: [a, b, b]}}

  - name: lines as one text
    run: printf 'b\na\n'
    expect: {stdout: {lines: "a\nb\n"}}
  - name: an empty line too
    xfail: it is a line
    run: printf 'b\na\n\n'
    expect: {stdout: {lines: "a\nb\n"}}

  - name: a count of lines
    run: printf 'a\nb'
    expect: {stdout: {line_count: "${n}"}}
  - name: a last line without its newline
    xfail: it counts
    run: printf 'a\nb\nc'
    expect: {stdout: {line_count: "${n}"}}

  - name: greater_than
    run: seq 2
    expect: {stdout: {line_count: {greater_than: 1}}}
  - name: greater_than the count itself
    xfail: 2 is not more than 2
    run: seq 2
    expect: {stdout: {line_count: {greater_than: 2}}}

  - name: less_than
    run: seq 2
    expect: {stdout: {line_count: {less_than: 3}}}
  - name: less_than the count itself
    xfail: 2 is not less than 2
    run: seq 2
    expect: {stdout: {line_count: {less_than: 2}}}
