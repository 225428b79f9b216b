version: 1
description: Permissions.
setup:
  - write_file: {path: keys/a.key, contents: "", mode: "600"}
  - write_file: {path: keys/b.key, contents: "", mode: "600"}
tests:
  - name: a mode
    run: chmod 640 keys/a.key
    expect: {files: [{path: keys/a.key, mode: "640"}]}
  - name: one more permission
    xfail: others may read it
    run: chmod 644 keys/a.key
    expect: {files: [{path: keys/a.key, mode: "640"}]}
  - name: a special bit
    xfail: the setuid bit counts
    run: chmod 4640 keys/a.key
    expect: {files: [{path: keys/a.key, mode: "640"}]}

  - name: the mode of every match
    run: chmod 600 keys/a.key
    expect: {files: [{path: "keys/*.key", mode: 0600}]}
  - name: one match with another mode
    xfail: only b.key has it
    run: chmod 660 keys/a.key
    expect: {files: [{path: "keys/*.key", mode: 0600}]}
  - name: no match
    xfail: a glob needs at least one
    run: chmod 600 keys/a.key
    expect: {files: [{path: "keys/*.pem", mode: 0600}]}

  - name: a mode in a tree
    run: chmod 700 keys
    expect: {tree: {contains: [{path: keys, mode: 0o700}]}}
  - name: another mode in a tree
    xfail: the group may enter
    run: chmod 710 keys
    expect: {tree: {contains: [{path: keys, mode: 0o700}]}}
