version: 1
description: Named values from what a command printed.
tests:
  - name: the first group on stdout
    run: echo saved as 42
    capture: {id: {stdout: 'as (\d+)'}}
    expect:
      stdout: "saved as ${id}\n"
  - name: the whole match
    xfail: without a group the value is "as 42"
    run: echo saved as 42
    capture: {id: {stdout: 'as \d+'}}
    expect:
      stdout: "saved as ${id}\n"

  - name: a pattern on stdout
    run: sh -c 'echo id 42 >&1'
    capture: {id: {stdout: 'id \d+'}}
  - name: a pattern that stdout lacks
    xfail: no letters follow
    run: sh -c 'echo id 42 >&1'
    capture: {id: {stdout: 'id [a-z]+'}}
  - name: stdout's pattern on stderr
    xfail: only stdout is searched
    run: sh -c 'echo id 42 >&2'
    capture: {id: {stdout: 'id \d+'}}

  - name: a pattern on stderr
    run: sh -c 'echo id 42 >&2'
    capture: {id: {stderr: 'id \d+'}}
  - name: a pattern that stderr lacks
    xfail: no letters follow
    run: sh -c 'echo id 42 >&2'
    capture: {id: {stderr: 'id [a-z]+'}}
  - name: stderr's pattern on stdout
    xfail: only stderr is searched
    run: sh -c 'echo id 42 >&1'
    capture: {id: {stderr: 'id \d+'}}

  - name: a JSON path
    run: echo '{"id":42}'
    capture: {id: {json_path: $.id}}
  - name: a path that selects nothing
    xfail: the key is id
    run: echo '{"id":42}'
    capture: {id: {json_path: $.ID}}
  - name: a path that selects null
    xfail: null is no value
    run: echo '{"id":null}'
    capture: {id: {json_path: $.id}}
  - name: output that is no JSON
    xfail: the brace is missing
    run: echo '{"id":42'
    capture: {id: {json_path: $.id}}

  - name: values reach later steps
    steps:
      - run: echo '{"id":42,"name":"Ann"}'
        capture: {id: {json_path: $.id}, name: {json_path: $.name}}
      - run: printf '%s %s' ${id} ${name}
        expect: {stdout: 42 Ann}
  - name: another value in a later step
    xfail: 43 was captured
    steps:
      - run: echo '{"id":43,"name":"Ann"}'
        capture: {id: {json_path: $.id}, name: {json_path: $.name}}
      - run: printf '%s %s' ${id} ${name}
        expect: {stdout: 42 Ann}

  - name: a capture sees what redact hides
    redact: [{regex: '\d+', as: N}]
    steps:
      - run: echo id 42
        capture: {id: {stdout: 'id (\w+)'}}
      - run: test ${id} = 42
  - name: the replacement as the captured value
    xfail: the value is 42
    redact: [{regex: '\d+', as: N}]
    steps:
      - run: echo id 42
        capture: {id: {stdout: 'id (\w+)'}}
      - run: test ${id} = N
