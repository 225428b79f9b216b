version: 1
description: What a terminal shows, at the end and during a dialog.
tests:
  - name: what is left on the screen
    run: {cmd: printf, args: ['old\033[2J\033[H10%%\r100%%  \n\n'], tty: true}
    expect:
      screen: "100%\n"
  - name: what was drawn over
    xfail: the screen has only what a person still sees
    run: {cmd: printf, args: ['old\033[2J\033[H10%%\r100%%  \n\n'], tty: true}
    expect:
      screen: "10%\n"

  - name: a screen that comes
    run:
      cmd: sh
      args: [-c, 'printf "\033[2;3Hready"']
      dialog: [{screen: "\n  ready"}]
  - name: a screen that never comes
    xfail: the word is in another row
    run:
      cmd: sh
      args: [-c, 'printf "\033[2;3Hready"']
      dialog: [{screen: "  ready"}]

  - name: an answer on the screen
    run:
      cmd: sh
      args: [-c, 'read line; echo "$line"']
      dialog: [{send: "ping\n"}, {screen: {contains: ping}}]
  - name: only the echo on the screen
    xfail: the echo of a send is no answer
    run:
      cmd: sh
      args: [-c, 'read line']
      dialog: [{send: "ping\n"}, {screen: {contains: ping}}]

  - name: absent from a wrapped line
    run: {cmd: echo, args: [a fatal error], tty: {rows: 4, cols: 10}}
    expect:
      screen: {not_contains: warning}
  - name: present in a wrapped line
    xfail: the edge of the screen hides nothing
    run: {cmd: echo, args: [a fatal error], tty: {rows: 4, cols: 10}}
    expect:
      screen: {not_contains: error}

  - name: a coloured prompt
    redact: [ansi]
    run:
      cmd: printf
      args: ['\033[1mName\033[0m? ']
      dialog: [{expect: 'Name\? '}]
  - name: a coloured prompt without the redaction
    xfail: an escape code is in the way
    run:
      cmd: printf
      args: ['\033[1mName\033[0m? ']
      dialog: [{expect: 'Name\? '}]
