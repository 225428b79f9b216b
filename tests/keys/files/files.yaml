version: 1
description: Single files.
# By name, so that a bintest which runs this in the wrong folder cannot empty it.
x-clean: &clean [{run: rm -rf a.txt b.txt a.log b.log .a.log a.logs}]
tests:
  - name: a file exists
    setup: *clean
    run: touch a.txt
    expect:
      files: [{path: a.txt, exists: true}]
  - name: another path
    xfail: there is only a.txt
    setup: *clean
    run: touch a.txt
    expect:
      files: [{path: b.txt, exists: true}]
  - name: a file that must not exist
    xfail: a.txt is there
    setup: *clean
    run: touch a.txt
    expect:
      files: [{path: a.txt, exists: false}]
  - name: a link to nothing
    xfail: its target is missing
    setup: *clean
    run: ln -s nowhere a.txt
    expect:
      files: [{path: a.txt, exists: true}]

  - name: a file does not exist
    setup: *clean
    run: touch b.txt
    expect:
      files: [{path: a.txt, exists: false}]
  - name: a file that must exist
    xfail: there is only b.txt
    setup: *clean
    run: touch b.txt
    expect:
      files: [{path: a.txt, exists: true}]
  - name: the forbidden file
    xfail: a.txt is there
    setup: *clean
    run: touch a.txt
    expect:
      files: [{path: a.txt, exists: false}]
  - name: a forbidden link to nothing
    xfail: the link itself is there
    setup: *clean
    run: ln -s nowhere a.txt
    expect:
      files: [{path: a.txt, exists: false}]

  - name: contents
    setup: *clean
    run: sh -c 'echo one > a.txt'
    expect:
      files: [{path: a.txt, contents: "one\n"}]
  - name: one other byte
    xfail: the case differs
    setup: *clean
    run: sh -c 'echo One > a.txt'
    expect:
      files: [{path: a.txt, contents: "one\n"}]

  - name: empty contents
    setup: *clean
    run: touch a.txt
    expect:
      files: [{path: a.txt, contents: ""}]
  - name: no file
    xfail: a missing file is not empty
    setup: *clean
    run: touch b.txt
    expect:
      files: [{path: a.txt, contents: ""}]
  - name: a folder
    xfail: a folder has no contents
    setup: *clean
    run: mkdir a.txt
    expect:
      files: [{path: a.txt, contents: ""}]

  - name: each file of a list
    setup: *clean
    run: touch a.txt b.txt
    expect:
      files: [{path: a.txt, exists: true}, {path: b.txt, exists: true}]
  - name: the last of a list
    xfail: b.txt is missing
    setup: *clean
    run: touch a.txt
    expect:
      files: [{path: a.txt, exists: true}, {path: b.txt, exists: true}]

  - name: a glob that matches
    setup: *clean
    run: touch a.log b.log
    expect:
      files: [{path: "*.log", exists: true}]
  - name: a glob without a match
    xfail: there is no log
    setup: *clean
    run: touch a.logs
    expect:
      files: [{path: "*.log", exists: true}]

  - name: a glob that must not match
    setup: *clean
    run: touch a.logs
    expect:
      files: [{path: "*.log", exists: false}]
  - name: a hidden file that matches
    xfail: a leading dot is no exception
    setup: *clean
    run: touch .a.log
    expect:
      files: [{path: "*.log", exists: false}]

  - name: the contents of the one match
    setup: *clean
    run: sh -c 'echo ok | tee a.log'
    expect:
      files: [{path: "*.log", contents: {not_contains: error}}]
  - name: two matches
    xfail: contents needs exactly one
    setup: *clean
    run: sh -c 'echo ok | tee a.log b.log'
    expect:
      files: [{path: "*.log", contents: {not_contains: error}}]
  - name: no match
    xfail: contents needs a file
    setup: *clean
    run: touch a.txt
    expect:
      files: [{path: "*.log", contents: {not_contains: error}}]
  - name: other contents in the match
    xfail: the log has an error
    setup: *clean
    run: sh -c 'echo error > a.log'
    expect:
      files: [{path: "*.log", contents: {not_contains: error}}]

  - name: a file in HOME
    setup: *clean
    run: touch ${HOME}/rc
    expect:
      files: [{path: ~/rc, exists: true}]
  - name: a file in HOME for one in the working folder
    xfail: a plain path is not in HOME
    setup: *clean
    run: touch ${HOME}/rc
    expect:
      files: [{path: rc, exists: true}]
