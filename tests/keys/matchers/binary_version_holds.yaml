version: 1
description: A version that matches gives no warning, so the report beside this spec is empty.
binary:
  path: ../fixtures/version_2
  version: {contains: "2.0"}
tests:
  - name: the version is the one asked for
    run: ${BINARY}
    expect:
      stdout: "tool 2.0\n"
