version: 1
description: The keys of a matcher that look at text.
tests:
  - name: equals
    run: printf hello
    expect:
      stdout: {equals: hello}
  - name: equals with one byte more
    xfail: a part is not enough
    run: printf hello!
    expect:
      stdout: {equals: hello}

  - name: contains
    run: echo say hello twice
    expect:
      stdout: {contains: hello}
  - name: contains at the very start
    run: echo hello twice
    expect:
      stdout: {contains: hello}
  - name: contains in another case
    xfail: the case counts
    run: echo say Hello twice
    expect:
      stdout: {contains: hello}

  - name: contains takes no pattern
    run: echo a.c
    expect:
      stdout: {contains: a.c}
  - name: contains with the dot as a wildcard
    xfail: a dot is only a dot
    run: echo abc
    expect:
      stdout: {contains: a.c}

  - name: contains each of a list
    run: echo two one
    expect:
      stdout: {contains: [one, two]}
  - name: contains without the first
    xfail: one is missing
    run: echo two on
    expect:
      stdout: {contains: [one, two]}
  - name: contains without the last
    xfail: two is missing
    run: echo tw one
    expect:
      stdout: {contains: [one, two]}

  - name: not_contains
    run: echo erro
    expect:
      stdout: {not_contains: error}
  - name: not_contains at the very start
    xfail: the text is there
    run: echo error
    expect:
      stdout: {not_contains: error}

  - name: not_contains any of a list
    run: printf 'fine\nwar\n'
    expect:
      stdout: {not_contains: [error, warn]}
  - name: not_contains with the last
    xfail: warn is on the second line
    run: printf 'fine\nwarn\n'
    expect:
      stdout: {not_contains: [error, warn]}

  - name: not_contains a variable that the command sees
    env: {TOKEN: s3cret}
    run: echo s3cre
    expect:
      stdout: {not_contains: "${TOKEN}"}
  - name: not_contains with the variable's value
    xfail: the value was printed
    env: {TOKEN: s3cret}
    run: echo s3cret
    expect:
      stdout: {not_contains: "${TOKEN}"}

  - name: regex
    run: echo took 12 ms
    expect:
      stdout: {regex: '\d{2} ms'}
  - name: regex with one digit
    xfail: two are needed
    run: echo took 1 ms
    expect:
      stdout: {regex: '\d{2} ms'}

  - name: regex anchors mean the whole text
    run: printf 'one\ntwo\n'
    expect:
      stdout: {regex: '(?m)^two$'}
  - name: regex without the flag for lines
    xfail: the text starts with one
    run: printf 'one\ntwo\n'
    expect:
      stdout: {regex: '^two$'}

  - name: regex finds each of a list
    run: echo a1
    expect:
      stdout: {regex: ['[a-z]', '\d']}
  - name: regex without the last
    xfail: there is no digit
    run: echo aa
    expect:
      stdout: {regex: ['[a-z]', '\d']}

  - name: regex escapes a named value
    vars: {version: "1.2"}
    run: echo v1.2
    expect:
      stdout: {regex: 'v${version}'}
  - name: regex with the value as a pattern
    xfail: its dot is only a dot
    vars: {version: "1.2"}
    run: echo v1x2
    expect:
      stdout: {regex: 'v${version}'}

  - name: not_regex
    run: printf 'done\nerrors 0\n'
    expect:
      stdout: {not_regex: 'errors [1-9]'}
  - name: not_regex with a match
    xfail: the second line matches
    run: printf 'done\nerrors 1\n'
    expect:
      stdout: {not_regex: 'errors [1-9]'}

  - name: not_regex finds none of a list
    run: echo ab
    expect:
      stdout: {not_regex: ['[A-Z]', '\d']}
  - name: not_regex with the last
    xfail: there is a digit
    run: echo a1
    expect:
      stdout: {not_regex: ['[A-Z]', '\d']}

  - name: every key must hold
    run: echo one two
    expect:
      stdout: {contains: one, regex: two, not_contains: three}
  - name: all keys but the last
    xfail: three is there
    run: echo one two three
    expect:
      stdout: {contains: one, regex: two, not_contains: three}
  - name: no key
    xfail: each is wrong, and each is reported
    run: echo three
    expect:
      stdout: {contains: one, regex: two, not_contains: three}
