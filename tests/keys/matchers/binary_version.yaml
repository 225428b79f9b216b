version: 1
description: A matcher on --version only warns, so the report beside this spec has the miss.
binary:
  path: ../fixtures/version_2
  version: {contains: "2.1"}
tests:
  - name: another version fails no test
    run: ${BINARY}
    expect:
      stdout: "tool 2.0\n"
