version: 1
tests:
  - {name: red, run: "false"}
  - {name: green, run: "true"}
