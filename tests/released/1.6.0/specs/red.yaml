version: 1
tests:
  - {name: red, run: "echo [1]", expect: {stdout: {json_path: {"$[0]": 2}}}}
  - {name: green, run: "true"}
