version: 1
description: Two ways to save leave the same file. Only a crash or a full disk tells them apart.
inherit_env: [PATH]
x-notes: &notes
  - write_file: {path: notes.txt, contents: "pears\napples\n"}
tests:
  - name: a save by rename loses nothing, wherever it dies
    setup: *notes
    run: python3 ${SPEC_DIR}/fixtures/tidy.py notes.txt
    expect: &sorted
      stdout: ""
      stderr: ""
      files: [{path: notes.txt, contents: "apples\npears\n", mode: "644"}]
      changes: {files: {modified: [notes.txt]}, home: {}}
    crash: &everything {atomic: true, resumable: true, by: [kill, disk_full]}

  - name: its twin that saves in place
    xfail: a kill or a full disk leaves notes.txt empty
    setup: *notes
    run: python3 ${SPEC_DIR}/fixtures/tidy.py notes.txt --in-place
    expect: *sorted
    crash: *everything
