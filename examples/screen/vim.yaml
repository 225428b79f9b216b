version: 1
require: [{cmd: vim --version}]
timeout: 10
tests:
  - name: a typo is mended and the file is saved
    run:
      cmd: vim
      args: [--clean, list.txt]
      tty: {rows: 4, cols: 60}
      dialog:
        - key: i
        - screen: {contains: INSERT}
        - send: mik
        - key: left
        - send: l
        - key: esc
        - screen: {contains: milk, not_contains: INSERT}
        - send: ":wq\n"
    expect:
      screen:
        like: |
          milk
          ~
          ~
          "list.txt" [..] written[..]
      files: [{path: list.txt, contents: "milk\n", mode: "644"}]
      changes: {files: {added: [list.txt]}, home: {}}
