version: 1
require: [{cmd: less --version}]
timeout: 10
env: {LESSHISTFILE: "-"}
setup:
  - write_file:
      path: planets.txt
      contents: "Mercury\nVenus\nEarth\nMars\nJupiter\nSaturn\nUranus\nNeptune\n"
tests:
  - name: an arrow scrolls by one line, and a search jumps to its match
    run:
      cmd: less
      args: [planets.txt]
      tty: {rows: 4, cols: 40}
      dialog:
        - screen: {contains: Mercury}
        - key: down
        - screen: {contains: Mars, not_contains: Mercury}
        - send: /Jup
        - key: enter
        - screen: {contains: Uranus}
        - key: q
    expect:
      screen: |
        Jupiter
        Saturn
        Uranus
        :
      changes: {files: {}, home: {}}
