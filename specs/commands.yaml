version: 1
description: A newcomer's first commands, in order.
tests:
  - name: the version is printed
    run: ${BINARY} --version
    expect:
      stdout: {regex: '^bintest 1\.\d+\.\d+\n\Z'}

  - name: with no specs yet, run points to init
    run: ${BINARY} run
    expect:
      exit: 2
      stdout: {contains: "'bintest init' starts one"}

  - name: init writes a spec that passes
    steps:
      - run: ${BINARY} init
        expect:
          changes: {files: {added: [specs/example.yaml]}}
      - run: ${BINARY} run
        expect:
          stdout: |
            ok    specs/example.yaml (2 tests)

            2 passed, 0 failed
          changes: {files: {}}

  - name: init never overwrites
    run: ${BINARY} init
    expect:
      exit: 2
      stderr: {contains: exists already}
      changes: {files: {}}

  - name: list prints ids
    run: ${BINARY} list -f sorts
    expect:
      stdout: "specs/example.yaml::sorts a file into another\n"

  - name: a converted spec passes too
    steps:
      - run: ${BINARY} convert specs/example.yaml specs/example.toml
      - run: ${BINARY} run specs/example.toml -o json
        expect:
          stdout: {json_contains: {ok: true, passed: 2}}

  - name: record pins a command, and audit agrees that it bites
    setup:
      - write_file: {path: names.txt, contents: "b\na\n"}
    steps:
      - run: ${BINARY} record specs/sort.yaml --input names.txt -- sort -o sorted.txt names.txt
        expect:
          files:
            - path: specs/sort.yaml
              contents: {snapshot: true}
      - run: ${BINARY} audit specs/sort.yaml
        expect:
          stdout: "1 test audited, 0 hollow\n"

  - name: wrong usage
    cases:
      - {words: rnu, message: "did you mean 'run'?"}
      - {words: run --fliter x, message: "did you mean '--filter'?"}
      - {words: run --shard 3/2, message: I from 1 to N}
      - {words: run -j 0, message: not a whole number from 1}
      - {words: run --report pdf=x, message: FORMAT=PATH}
      - {words: run --report json=specs/example.yaml, message: it would overwrite a spec}
      - {words: record specs/x.yaml, message: give the command after --}
    run: {cmd: '"$BINARY" $words', shell: true}
    expect:
      exit: 2
      stdout: ""
      stderr: {contains: "${message}"}
