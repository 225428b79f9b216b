version: 1
description: What a dialog waits for.
tests:
  - name: a prompt and an answer
    run:
      cmd: sh
      args: [-c, 'printf "Name? "; read name; echo "Hi $name"']
      dialog: [{expect: 'Name\? '}, {send: "Ann\n"}, {expect: Hi Ann}]
  - name: another answer
    xfail: the program greets Ann
    run:
      cmd: sh
      args: [-c, 'printf "Name? "; read name; echo "Hi $name"']
      dialog: [{expect: 'Name\? '}, {send: "Ann\n"}, {expect: Hi Anna}]

  - name: a program that repeats its input
    run:
      cmd: sh
      args: [-c, 'printf "> "; read line; echo "$line"']
      dialog: [{expect: "> "}, {send: "ping\n"}, {expect: ping}]
  - name: only the terminal's echo
    xfail: the echo of a send is no answer
    run:
      cmd: sh
      args: [-c, 'printf "> "; read line']
      dialog: [{expect: "> "}, {send: "ping\n"}, {expect: ping}]

  - name: turns in order
    run:
      cmd: echo
      args: [one two]
      dialog: [{expect: one}, {expect: two}]
  - name: turns out of order
    xfail: each search goes on from the last match
    run:
      cmd: echo
      args: [two one]
      dialog: [{expect: one}, {expect: two}]

  - name: the transcript
    run: {cmd: sh, args: [-c, "echo out; echo err >&2"], tty: true}
    expect:
      stdout: "out\nerr\n"
  - name: no terminal
    xfail: without one, stderr is apart
    run: {cmd: sh, args: [-c, "echo out; echo err >&2"], tty: false}
    expect:
      stdout: "out\nerr\n"
