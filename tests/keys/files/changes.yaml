version: 1
description: All that a command changed in the working folder and in HOME.
# By name, so that a bintest which runs this in the wrong folder cannot empty it.
x-fresh: &fresh
  - run: rm -rf old new more a.log b.log b.txt
  - write_file: {path: old, contents: "one\n"}
  - remove_file: ~/new
  - write_file: {path: ~/old, contents: "one\n"}
tests:
  - name: nothing changed
    setup: *fresh
    run: cat old
    expect:
      changes: {files: {}}
  - name: the same contents written again
    setup: *fresh
    run: sh -c 'echo one > old'
    expect:
      changes: {files: {}}
  - name: an added file
    xfail: new is not listed
    setup: *fresh
    run: touch new
    expect:
      changes: {files: {}}
  - name: contents of the same size
    xfail: old was modified
    setup: *fresh
    run: sh -c 'echo two > old'
    expect:
      changes: {files: {}}
  - name: another mode
    xfail: modes count
    setup: *fresh
    run: chmod +x old
    expect:
      changes: {files: {}}
  - name: a removed file
    xfail: old is gone
    setup: *fresh
    run: rm old
    expect:
      changes: {files: {}}

  - name: added
    setup: *fresh
    run: touch new
    expect:
      changes: {files: {added: [new]}}
  - name: added under another name
    xfail: new was added, and not other
    setup: *fresh
    run: touch new
    expect:
      changes: {files: {added: [other]}}
  - name: added with one more
    xfail: more is not listed
    setup: *fresh
    run: touch new more
    expect:
      changes: {files: {added: [new]}}
  - name: added, but not really
    xfail: nothing was added
    setup: *fresh
    run: touch old
    expect:
      changes: {files: {added: [new]}}

  - name: added by a glob
    setup: *fresh
    run: touch a.log b.log
    expect:
      changes: {files: {added: ["*.log"]}}
  - name: added beside the glob
    xfail: b.txt does not match
    setup: *fresh
    run: touch a.log b.txt
    expect:
      changes: {files: {added: ["*.log"]}}

  - name: added by a named value
    vars: {name: new}
    setup: *fresh
    run: touch new
    expect:
      changes: {files: {added: ["${name}"]}}
  - name: added by another named value
    xfail: new was added
    vars: {name: more}
    setup: *fresh
    run: touch new
    expect:
      changes: {files: {added: ["${name}"]}}

  - name: added by its full path
    setup: *fresh
    run: touch new
    expect:
      changes: {files: {added: ["${SANDBOX}/new"]}}
  - name: added by the full path of another
    xfail: more was added
    setup: *fresh
    run: touch more
    expect:
      changes: {files: {added: ["${SANDBOX}/new"]}}

  - name: an added empty folder
    setup: *fresh
    run: mkdir new
    expect:
      changes: {files: {added: [new/]}}
  - name: an empty folder that did not come
    xfail: nothing was added
    setup: *fresh
    run: cat old
    expect:
      changes: {files: {added: [new/]}}

  - name: an empty folder beside a file
    setup: *fresh
    run: sh -c 'mkdir new; touch more'
    expect:
      changes: {files: {added: [more, new/]}}
  - name: an empty folder without its slash
    xfail: a name without a slash means a file
    setup: *fresh
    run: sh -c 'mkdir new; touch more'
    expect:
      changes: {files: {added: [more, new]}}

  - name: modified
    setup: *fresh
    run: sh -c 'echo two > old'
    expect:
      changes: {files: {modified: [old]}}
  - name: modified to the same contents
    xfail: nothing changed
    setup: *fresh
    run: sh -c 'echo one > old'
    expect:
      changes: {files: {modified: [old]}}
  - name: modified with one more listed
    xfail: there is no other
    setup: *fresh
    run: sh -c 'echo two > old'
    expect:
      changes: {files: {modified: [old, other]}}

  - name: removed
    setup: *fresh
    run: rm old
    expect:
      changes: {files: {removed: [old]}}
  - name: removed by a move
    xfail: new was added too
    setup: *fresh
    run: mv old new
    expect:
      changes: {files: {removed: [old]}}
  - name: removed with one more listed
    xfail: there was no other
    setup: *fresh
    run: rm old
    expect:
      changes: {files: {removed: [old, other]}}

  - name: HOME is unchanged
    setup: *fresh
    run: touch new
    expect:
      changes: {home: {}}
  - name: a file added to HOME
    xfail: it is not listed
    setup: *fresh
    run: touch ${HOME}/new
    expect:
      changes: {home: {}}

  - name: HOME by its variable
    setup: *fresh
    run: touch ${HOME}/new
    expect:
      changes: {home: {added: ["${HOME}/new"]}}
  - name: another file under HOME's variable
    xfail: new was added
    setup: *fresh
    run: touch ${HOME}/new
    expect:
      changes: {home: {added: ["${HOME}/more"]}}

  - name: changes in HOME
    setup: *fresh
    run: sh -c 'cd; touch new; rm old'
    expect:
      changes: {files: {}, home: {added: [new], removed: [~/old]}}
  - name: the same changes in the working folder
    xfail: both sections are wrong
    setup: *fresh
    run: sh -c 'touch new; rm old'
    expect:
      changes: {files: {}, home: {added: [new], removed: [~/old]}}
