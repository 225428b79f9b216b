version: 1
description: What an invalid spec is told.
tests:
  - name: a misspelled key is located and corrected
    setup:
      - write_file:
          path: typo.yaml
          contents: |
            version: 1
            tests:
              - name: t
                run: touch ran
                expect:
                  stdot: {contains: saved}
    run: ${BINARY} run typo.yaml
    expect:
      exit: 2
      stdout: |
        typo.yaml:6:7: unknown key 'stdot' in expect; did you mean 'stdout'?
           6 |       stdot: {contains: saved}
             |       ^^^^^

        0 passed, 1 failed (nothing ran)

  - name: one test has a fault
    cases:
      - {fault: "run: ls | wc", message: "'|' needs a shell"}
      - {fault: "run: ls, timeout: soon", message: a duration is a number of seconds}
      - {fault: "run: ls, Expect: {}", message: "keys are lower case: did you mean 'expect'?"}
      - {fault: "run: ls, run: pwd", message: duplicate key 'run'}
      - {fault: "run: ls, expect: {stdout: {}}", message: checks nothing}
      - {fault: "run: ls, expect: {stdout: {regex: (}}", message: bad regex}
      - {fault: "run: ls, expect: {stdout: {json_path: {a: 1}}}", message: a path starts with $}
      - {fault: "expect: {sql: [{table_exists: t}]}", message: the database 'default' is not defined}
      - {fault: "run: ls, expect: {calls: {gh: 1}}", message: the stub 'gh' is not defined}
      - {fault: "run: ls, parallel: true, expect: {changes: {files: {}}}", message: a parallel test cannot use 'changes'}
      - {fault: "run: ls, fixtures: [queue]", message: no plugin has the fixture 'queue'}
    setup:
      - write_file: {path: one.yaml, contents: "version: 1\ntests:\n  - {name: t, ${fault}}\n"}
    run: ${BINARY} validate one.yaml
    expect:
      exit: 2
      stdout: {regex: '^one\.yaml:3:\d+: ', contains: "${message}"}

  - name: the problems of all files come at once
    setup:
      - write_file: {path: many/a.toml, contents: "version = 2\n"}
      - write_file: {path: many/b.json, contents: '{"version": 1, "tests": [{"name": "t", "rnu": "ls"}]}'}
      - write_file: {path: many/c.yaml, contents: "name: not a spec\n"}
    run: ${BINARY} validate many -o json
    expect:
      exit: 2
      stdout:
        json_contains:
          ok: false
          failed: 3
          errors:
            - {file: many/a.toml, line: 1}
            - {file: many/b.json, path: "tests[0].rnu"}
            - {file: many/c.yaml}
        contains: [unsupported spec version 2, "did you mean 'run'?", exclude]
