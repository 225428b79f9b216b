version: 1
description: The tests of a file share one sandbox, so each builds on the one before.
tests:
  - name: a new file is untracked
    run: git status --short
    expect:
      stdout: "?? notes.txt\n"
      stderr: ""
      changes: {files: {}, home: {}}

  - name: a commit holds the file
    setup:
      - run: git add notes.txt
    steps:
      - run: git commit -m "Add notes"
        capture:
          commit: {stdout: 'root-commit\) (\w+)'}
        expect:
          stdout: |
            [main (root-commit) ${commit}] Add notes
             1 file changed, 1 insertion(+)
             create mode 100644 notes.txt
          stderr: ""
          changes: {files: {added: [.git/**], modified: [.git/**]}, home: {}}
      - run: git show ${commit}:notes.txt
        expect:
          stdout: "one\n"
          stderr: ""
          changes: {files: {}, home: {}}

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
      stdout:
        like: |
          Auto-merging notes.txt
          CONFLICT (content): Merge conflict in notes.txt
          Automatic merge failed; [..]
      stderr: ""
      changes: {files: {added: [.git/**], modified: [.git/**, notes.txt]}, home: {}}
      files:
        - path: notes.txt
          mode: "644"
          contents: |
            <<<<<<< HEAD
            main
            =======
            side
            >>>>>>> side
