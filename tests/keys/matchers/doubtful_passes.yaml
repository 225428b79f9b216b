version: 1
description: Checks that hold, but probably by accident. The report beside this spec has the warning for each.
tests:
  - name: an anchor that was meant for lines
    run: printf 'fine\nerror\n'
    expect:
      stdout: {not_regex: ^error}

  - name: text that only redact took away
    redact: [{regex: error, as: E}]
    run: echo error
    expect:
      stdout: {not_contains: error}

  - name: an empty list within json_contains
    run: echo '{"errors":["late"]}'
    expect:
      stdout: {json_contains: {errors: []}}

  - name: nonzero from a program that did not run
    run: sh -c 'exit 127'
    expect:
      exit: nonzero

  - name: nonzero from a crash below a shell
    run: sh -c 'exit 139'
    expect:
      exit: nonzero

  - name: globs that do not look in subfolders
    run: sh -c 'mkdir sub; touch sub/a.tmp'
    expect:
      files: [{path: "*.tmp", exists: false}]
      tree: {excludes: ["*.tmp"]}

  - name: an empty folder that is not listed
    run: mkdir empty
    expect:
      changes: {files: {}}
