version: 1
description: A commit's hash covers its time, so it is the same on every run only if the clock is.
clock: 2024-02-29 12:00:00
tests:
  - name: the hash is the same on every run
    setup:
      - run: git add notes.txt
      - run: git commit -qm "Add notes"
    run: git log --format='%H %aI'
    expect:
      stdout: {regex: '^f70952a03de0de2cbbf448a40519a610d1257cc5 2024-02-29T12:00:00(Z|\+00:00)$'}
      stderr: ""
      changes: {files: {}, home: {}}
