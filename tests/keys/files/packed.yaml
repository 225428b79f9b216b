version: 1
description: The inside of packed files.
tests:
  - name: the inside
    run: sh -c 'echo hello | gzip > a.gz'
    expect: {files: [{path: a.gz, decompress: true, contents: "hello\n"}]}
  - name: another inside
    xfail: a letter differs
    run: sh -c 'echo hullo | gzip > a.gz'
    expect: {files: [{path: a.gz, decompress: true, contents: "hello\n"}]}
  - name: a file that is not packed
    xfail: only its name says so
    run: sh -c 'echo hello > a.gz'
    expect: {files: [{path: a.gz, decompress: true, contents: "hello\n"}]}
  - name: a file that is cut short
    xfail: its checksum is missing
    run: sh -c 'echo hello | gzip | head -c 20 > a.gz'
    expect: {files: [{path: a.gz, decompress: true, contents: "hello\n"}]}

  - name: the packed bytes
    run: sh -c 'echo hello | gzip > a.gz'
    expect: {files: [{path: a.gz, decompress: false, contents: {not_contains: hello}}]}
  - name: the inside in place of the packed bytes
    xfail: the word is in there
    run: sh -c 'echo hello | gzip > a.gz'
    expect: {files: [{path: a.gz, decompress: true, contents: {not_contains: hello}}]}
  - name: plain bytes
    xfail: nothing hides the word
    run: sh -c 'echo hello > a.gz'
    expect: {files: [{path: a.gz, decompress: false, contents: {not_contains: hello}}]}

  - name: the packed bytes in a tree
    run: sh -c 'echo hello | gzip > a.gz'
    expect: {tree: {contains: [{path: a.gz, decompress: false, contents: {not_contains: hello}}]}}
  - name: the inside in place of the packed bytes in a tree
    xfail: the word is in there
    run: sh -c 'echo hello | gzip > a.gz'
    expect: {tree: {contains: [{path: a.gz, decompress: true, contents: {not_contains: hello}}]}}
  - name: plain bytes in a tree
    xfail: nothing hides the word
    run: sh -c 'echo hello > a.gz'
    expect: {tree: {contains: [{path: a.gz, decompress: false, contents: {not_contains: hello}}]}}

  - name: the inside in a tree
    run: sh -c 'echo hello | gzip > a.gz'
    expect: {tree: {contains: [{path: a.gz, decompress: true, contents: "hello\n"}]}}
  - name: a file in a tree that is not packed
    xfail: only its name says so
    run: sh -c 'echo hello > a.gz'
    expect: {tree: {contains: [{path: a.gz, decompress: true, contents: "hello\n"}]}}
