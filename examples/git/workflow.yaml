version: 1
description: The tests of a file share one sandbox, so each builds on the one before.
tests:
  - name: a new file is untracked
    run: git status --short
    expect:
      stdout: "?? notes.txt\n"

  - name: a commit holds the file
    steps:
      - run: git add notes.txt
      - run: git commit -m "Add notes"
        capture:
          commit: {stdout: 'root-commit\) (\w+)'}
      - run: git show ${commit}:notes.txt
        expect:
          stdout: "one\n"

  - name: a conflicting merge stops and marks the file
    setup:
      - run: git switch -q -c side
      - write_file: {path: notes.txt, contents: "side\n"}
      - run: git commit -qam Side
      - run: git switch -q main
      - write_file: {path: notes.txt, contents: "main\n"}
      - run: git commit -qam Main
    run: git merge side
    expect:
      exit: 1
      stdout: {contains: CONFLICT}
      files:
        - path: notes.txt
          contents: |
            <<<<<<< HEAD
            main
            =======
            side
            >>>>>>> side
