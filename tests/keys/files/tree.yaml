version: 1
description: What a folder holds.
# By name, so that a bintest which runs this in the wrong folder cannot empty it.
x-clean: &clean [{run: rm -rf a.txt b.txt .b a.log out other core sub sub.txt link}]
tests:
  - name: contains
    setup: *clean
    run: touch a.txt b.txt
    expect:
      tree: {contains: [{path: a.txt}]}
  - name: contains another path
    xfail: c.txt is missing
    setup: *clean
    run: touch a.txt b.txt
    expect:
      tree: {contains: [{path: c.txt}]}

  - name: contains with contents
    setup: *clean
    run: sh -c 'echo one > a.txt'
    expect:
      tree: {contains: [{path: a.txt, contents: "one\n"}]}
  - name: contains with one other byte
    xfail: the case differs
    setup: *clean
    run: sh -c 'echo One > a.txt'
    expect:
      tree: {contains: [{path: a.txt, contents: "one\n"}]}

  - name: a root
    setup: *clean
    run: sh -c 'mkdir out; touch out/a.txt'
    expect:
      tree: {root: out, contains: [{path: a.txt}]}
  - name: another root
    xfail: a.txt is not at the top
    setup: *clean
    run: sh -c 'mkdir out; touch out/a.txt'
    expect:
      tree: {root: ., contains: [{path: a.txt}]}

  - name: a root with nothing forbidden
    setup: *clean
    run: mkdir out
    expect:
      tree: {root: out, excludes: [a.txt]}
  - name: a missing root
    xfail: a missing folder is not an empty one
    setup: *clean
    run: mkdir other
    expect:
      tree: {root: out, excludes: [a.txt]}
  - name: a file as the root
    xfail: out is no folder
    setup: *clean
    run: touch out
    expect:
      tree: {root: out, excludes: [a.txt]}

  - name: excludes
    setup: *clean
    run: touch a.txt
    expect:
      tree: {excludes: [core, b.txt]}
  - name: excludes a file that is there
    xfail: b.txt is there
    setup: *clean
    run: touch b.txt
    expect:
      tree: {excludes: [core, b.txt]}
  - name: excludes a folder that is there
    xfail: a folder counts too
    setup: *clean
    run: mkdir core
    expect:
      tree: {excludes: [core, b.txt]}

  - name: excludes at any depth
    setup: *clean
    run: sh -c 'mkdir sub; touch sub/a.txt'
    expect:
      tree: {excludes: ["**/*.tmp"]}
  - name: excludes a match in a subfolder
    xfail: sub/a.tmp matches
    setup: *clean
    run: sh -c 'mkdir sub; touch sub/a.tmp'
    expect:
      tree: {excludes: ["**/*.tmp"]}

  - name: exact
    setup: *clean
    run: touch a.txt
    expect:
      tree: {contains: [{path: a.txt}], exact: true}
  - name: exact with one more file
    xfail: b.txt is not listed
    setup: *clean
    run: touch a.txt b.txt
    expect:
      tree: {contains: [{path: a.txt}], exact: true}
  - name: exact with a hidden file
    xfail: hidden files count
    setup: *clean
    run: touch a.txt .b
    expect:
      tree: {contains: [{path: a.txt}], exact: true}

  - name: exact with a folder and a glob
    setup: *clean
    run: sh -c 'mkdir sub; touch a.log sub/b.txt'
    expect:
      tree: {contains: [{path: sub}, {path: "*.log"}], exact: true}
  - name: exact with a file beside the folder
    xfail: sub does not cover sub.txt
    setup: *clean
    run: sh -c 'mkdir sub; touch a.log sub.txt'
    expect:
      tree: {contains: [{path: sub}, {path: "*.log"}], exact: true}

  - name: exact with the root itself
    setup: *clean
    run: sh -c 'mkdir sub; touch a.txt'
    expect:
      tree: {contains: [{path: .}], exact: true}
  - name: exact with only a subfolder
    xfail: a.txt is outside it
    setup: *clean
    run: sh -c 'mkdir sub; touch a.txt'
    expect:
      tree: {contains: [{path: sub}], exact: true}

  - name: exact with a nested folder
    setup: *clean
    run: sh -c 'mkdir -p sub/in; touch sub/in/a.txt'
    expect:
      tree: {contains: [{path: sub/in}], exact: true}
  - name: exact with a file above the nested folder
    xfail: sub/in does not cover sub
    setup: *clean
    run: sh -c 'mkdir -p sub/in; touch sub/a.txt'
    expect:
      tree: {contains: [{path: sub/in}], exact: true}

  - name: exact with nothing listed
    setup: *clean
    run: "true"
    expect:
      tree: {exact: true}
  - name: exact with any file
    xfail: the folder must be empty
    setup: *clean
    run: touch a.txt
    expect:
      tree: {exact: true}

  - name: a snapshot of a tree
    setup: *clean
    run: sh -c 'mkdir sub; printf "\0" > sub/bin; printf one > a.txt; chmod 755 a.txt; ln -s a.txt link'
    expect:
      tree: {snapshot: true}
  - name: a snapshot with another mode
    xfail: a.txt is not executable
    setup: *clean
    run: sh -c 'mkdir sub; printf "\0" > sub/bin; printf one > a.txt; chmod 644 a.txt; ln -s a.txt link'
    expect:
      tree: {snapshot: true}
  - name: a snapshot with another link
    xfail: the link leads elsewhere
    setup: *clean
    run: sh -c 'mkdir sub; printf "\0" > sub/bin; printf one > a.txt; chmod 755 a.txt; ln -s sub link'
    expect:
      tree: {snapshot: true}
  - name: a snapshot with other binary contents
    xfail: one byte more changes the hash
    setup: *clean
    run: sh -c 'mkdir sub; printf "\0\0" > sub/bin; printf one > a.txt; chmod 755 a.txt; ln -s a.txt link'
    expect:
      tree: {snapshot: true}

  - name: a snapshot by its path
    setup: *clean
    run: sh -c 'echo one > a.txt'
    expect:
      tree: {snapshot: ../fixtures/one_file.tree}
  - name: a snapshot with other text
    xfail: the case differs
    setup: *clean
    run: sh -c 'echo One > a.txt'
    expect:
      tree: {snapshot: ../fixtures/one_file.tree}
  - name: a snapshot with an empty folder more
    xfail: folders are listed too
    setup: *clean
    run: sh -c 'echo one > a.txt; mkdir sub'
    expect:
      tree: {snapshot: ../fixtures/one_file.tree}
