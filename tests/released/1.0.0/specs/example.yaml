# `bintest schema` describes every key, and gives editors completion.
version: 1
tests:
  - name: prints a greeting
    run: echo hello
    expect:
      stdout: "hello\n"
  - name: sorts a file into another
    setup:
      - write_file: {path: names.txt, contents: "Bo\nAnn\n"}
    run: sort -o sorted.txt names.txt
    expect:
      files:
        - {path: sorted.txt, contents: "Ann\nBo\n"}
