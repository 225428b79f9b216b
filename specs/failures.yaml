version: 1
description: The report of each kind of failure, pinned whole. The inner specs are in fixtures/.
setup:
  - copy_dir: {from: fixtures/failing, to: .}
tests:
  - name: report
    matrix:
      kind: [text, exit, rows, files, setup, dialog]
    run: ${BINARY} run ${kind}.yaml
    expect:
      exit: 1
      stderr: ""
      stdout: {snapshot: "__snapshots__/failures.yaml/${kind}.txt"}
